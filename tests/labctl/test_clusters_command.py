import json

import pytest
from matplotlib.image import imread


def test_the_json_has_each_state_beside_the_phase_model_and_null_where_there_is_none(cli):
    words = "theory clusters brusselator -p B=3 --kappa -0.2 --json"
    found = json.loads(cli(*words.split()).out)
    assert list(found["states"]) == list("123456")
    four = found["states"]["4"]
    assert [four["period"], four["within"], four["between"]] == pytest.approx(
        [8.585378, -0.0256, -0.05234017]
    )
    assert four["stable"] is True and four["phase_model"] == pytest.approx(0.2 * 0.151719, rel=1e-5)

    # Out of phase, the mean is constant, and the steady state is stable once κ(1 + d) > B − 1 − A².
    words = "theory clusters brusselator -p B=3 --kappa 1 --up-to 2 --json"
    found = json.loads(cli(*words.split()).out)
    assert found["states"]["2"] is None and f"dies at κ = {1 / 1.7:.4f}" in found["notes"]["2"]


def test_the_simulated_cell_is_a_model_by_name(cli):
    """By finite differences of the cell, three clusters at 1.09 V split at 0.045 /s."""
    words = "theory clusters simulated-cell -p V=1.09 --kappa -0.88 --up-to 3 --json"
    assert json.loads(cli(*words.split()).out)["states"]["3"]["within"] == pytest.approx(0.045, abs=0.005)


def test_sizes_are_keyed_as_typed(cli):
    words = "theory clusters brusselator -p B=3 --kappa -0.1 --sizes 25:20:19 --sizes 4:4:4 --json"
    found = json.loads(cli(*words.split()).out)
    assert list(found["states"]) == ["25:20:19", "4:4:4"]
    assert found["states"]["4:4:4"]["period"] == pytest.approx(7.7316794)
    assert len(found["other_states"]["25:20:19"]) >= 1  # the other way round the circle


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("clusters brusselator -p B=4 --kappa -0.1 --up-to 2 --sizes 3:2", "stable (differs)"),
        ("clusters brusselator -p B=3 --kappa 1 --up-to 2", "not found"),
        ("scan brusselator -p B=3 --over kappa=-0.2,1 --up-to 4 --workers 1", "2, 3, 4           2, 3"),
        ("scan brusselator --over B=1,3 --over κ=-0.2,1 --up-to 2 --workers 1", "dies at κ = 0.5882"),
    ],
)
def test_the_table_and_the_figure_are_made(cli, tmp_path, words, expected):
    done = cli("theory", *words.split(), "--plot", tmp_path / "figure.png")
    assert done.status == 0 and expected in done.out
    assert imread(tmp_path / "figure.png").std() > 0.05


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("--kappa 0", 2, "other than 0"),
        ("--kappa -0.1 --sizes 3:x", 2, "25:20:19"),
        ("--kappa -0.1 --sizes 3:0", 2, "positive"),
        ("--kappa -0.1 --up-to 99", 2, "1 to 16"),
        ("--kappa -0.1 -p B=1", 1, "steady state"),
    ],
)
def test_a_failure_names_its_cause(cli, words, status, cause):
    done = cli("theory", "clusters", "brusselator", *words.split())
    assert done.status == status and cause in done.err
