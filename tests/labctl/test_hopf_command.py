import json
from pathlib import Path

import pytest

SMALL_UNITS = Path(__file__).parents[1] / "analysis" / "theory" / "cases" / "bruss_um.toml"


@pytest.fixture
def hopf(cli):
    def run(model, words):
        result = cli("theory", "hopf", model, *words.split())
        assert result.status == 0, result.err
        return json.loads(result.out) if "--json" in words else result.out

    return run


@pytest.mark.parametrize("unit", [1e-12, 1e-3, 1, 1e12])
def test_the_default_radius_gives_the_same_clusters_in_any_units(hopf, unit):
    found = hopf(SMALL_UNITS, f"--vary B --kappa -1 -p c0={unit} --json")
    assert [n for n, growth in found["stability"].items() if growth < 0] == ["2", "3"]
    assert 0.05 * unit < found["radius"] <= 0.1 * unit and found["warnings"] == []


@pytest.mark.parametrize("A", [1.1, 2.8])
def test_the_papers_settings_keep_the_papers_radius(hopf, A):
    assert hopf("brusselator", f"--vary B -p A={A} -p d=0.4 --json")["radius"] == 0.1


def test_a_radius_beyond_the_expansion_gets_no_verdict(hopf):
    printed = hopf(SMALL_UNITS, "--vary B --kappa -1 --radius 0.1")
    assert "too large" in printed and "Cluster states" not in printed
    assert "rough guide" in hopf(SMALL_UNITS, "--vary B --kappa -1 --radius 0.0004")


def test_coefficients_beyond_floating_point_are_null(hopf):
    found = hopf(SMALL_UNITS, "--vary B -p c0=1e-12 --harmonics 30 --json")
    assert found["b"][30] is None and len(found["stability"]) == 30


def test_an_unphysical_point_and_a_missing_coupling_are_named(hopf, tmp_path):
    (path := tmp_path / "model.toml").write_text(
        "variables = {x = 0, y = 0, z = 1}\nparameters = {s = 1}\n"
        'equations = {x = "(z + 1)*x - y - x^3", y = "x", z = "s - z"}\n',
        encoding="utf-8",
    )
    printed = hopf(path, "--vary s")
    assert "z is negative" in printed and "--couple" in printed
    found = hopf(path, "--vary s --couple x --json")
    assert "z is negative" in found["unphysical"] and found["gamma"] == pytest.approx([0.5, 0])
