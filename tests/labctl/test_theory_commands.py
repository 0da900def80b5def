import json

import pytest
from matplotlib.image import imread

VAN_DER_POL = """
[variables]
x = 2
y = 0
[parameters]
mu = 1
[equations]
x = "y"
y = "mu*(1 - x^2)*y - x"
"""


@pytest.fixture
def van_der_pol(tmp_path):
    (path := tmp_path / "vdp.toml").write_text(VAN_DER_POL, encoding="utf-8")
    return path


@pytest.fixture
def theory(cli):
    """Run `labctl theory WORDS ARGUMENTS`, which must succeed, and give what it printed."""

    def run(words, *arguments):
        result = cli("theory", *words.split(), *arguments)
        assert result.status == 0, result.err
        return json.loads(result.out) if "--json" in words else result.out

    return run


def test_hopf_json_follows_the_papers_conventions(theory):
    found = theory("hopf brusselator --vary B -p A=2.8 -p d=0.4 --harmonics 3 --latex --json")
    assert [found["critical"], found["omega"], *found["alpha"]] == pytest.approx([8.84, 2.8, 0.5, 0])
    assert found["supercritical"] is True
    assert found["beta"] + found["gamma"] == pytest.approx([0.62755102, 1.48036929, 0.7, -0.84])
    assert found["delta"] == pytest.approx([-0.06849808, 0.43820214])
    assert found["a"] == pytest.approx([2.491, -2.491, 0.600, 0.357], abs=1e-3)
    assert found["b"] == pytest.approx([0, 1.282, -0.965, 0.250], abs=1e-3)
    assert found["latex"]["omega"] == r"\omega_0 = A"


def test_hopf_without_a_closed_form_still_gives_the_numbers(cli):
    result = cli("theory", "hopf", "nickel", "--vary", "V", "--latex")
    assert result.status == 0
    assert "supercritical Hopf point at V = 10.20796" in result.out
    assert "no closed form" in result.err


def test_hopf_predicts_no_clusters_at_a_subcritical_point(theory):
    printed = theory("hopf fitzhugh-nagumo --vary I")
    assert "subcritical" in printed and "Cluster states" not in printed


def test_hopf_reports_a_degenerate_point(theory, van_der_pol, tmp_path):
    assert "degenerate" in theory("hopf --vary mu --plot", tmp_path / "point.svg", van_der_pol)
    found = theory("hopf --vary mu --json", van_der_pol)
    assert (found["supercritical"], found["kind"], found["b"][1]) == (False, "degenerate", None)


def test_reduce_json_has_the_reference_values(theory):
    found = theory("reduce brusselator -p B=4 --kappa -1 --sizes 25:20:19 --json")
    assert found["period"] == pytest.approx(9.04369396)
    assert found["floquet_multipliers"][0] == pytest.approx([1, 0])
    assert [found["a"][2], found["b"][3]] == pytest.approx([-0.534110, 0.140978], abs=1e-6)
    assert list(found["stability"]) == list("12345678")
    assert found["stability"]["3"] == pytest.approx(-0.462282, abs=1e-6)
    assert found["states"][0]["largest"] < 0


def test_reduce_finds_slow_switching_only_in_its_narrow_window(theory):
    def switches(A):
        B = (1 + A**2) * (1 + 0.01 * (2 + A**2) / (A**2 * (1 + A**2)))
        return "slow switching" in theory(f"reduce brusselator -p A={A} -p B={B} -p d=0.4 --kappa -1")

    assert [switches(A) for A in (2.008, 2.012, 2.016)] == [False, True, False]


def test_reduce_says_when_nothing_is_coupled(theory, van_der_pol):
    printed = theory("reduce", van_der_pol)
    assert "period 6.6632868" in printed and "[coupling]" in printed


def test_scan_json_has_null_where_there_is_no_cycle(theory):
    found = theory("scan brusselator --over B=1:4:4 --kappa -1 --workers 1 --json")
    assert found["axes"] == {"B": [1, 2, 3, 4]}
    assert found["period"] == [None, None, pytest.approx(7.15691992), pytest.approx(9.04369396)]
    assert found["most_stable"] == [-1, -1, 2, 3]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("hopf brusselator --vary B --kappa -1", "3 equal clusters"),
        ("reduce nickel --kappa -1 --sizes 40:24", "States of 40:24"),
        ("scan brusselator --over B=1.5:4:30 --kappa -1 --workers 1", "2, 3, 4"),
        (
            "scan brusselator --over A=1.1,1.8,2.8 --over d=0.3,0.4 --vary B --radius 0.1 --leading-order "
            "--kappa -1 --workers 1",
            "0.4   2 3 1",
        ),
    ],
    ids=["hopf", "reduce", "line", "map"],
)
def test_each_command_prints_a_table_and_draws_a_figure(theory, tmp_path, words, expected):
    assert expected in theory(words, "--plot", tmp_path / "figure.png")
    assert imread(tmp_path / "figure.png").std() > 0.05


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("reduce brusselator -p B=1", 1, "no stable limit cycle"),
        ("hopf brusselator --vary d", 1, "no Hopf point"),
        ("scan brusselator --over B=1,1.5 --workers 1", 1, "No point"),
        ("reduce oregonator", 2, "stuart-landau"),
        ("reduce brusselator -p C=1", 2, "A, B, d"),
        ("reduce brusselator -p B=fast", 2, "finite number"),
        ("reduce brusselator --start z=1", 2, "x, y"),
        ("reduce brusselator --kappa nan", 2, "finite"),
        ("reduce brusselator --sizes many", 2, "25:20:19"),
        ("reduce brusselator --plot figure.doc", 2, ".png"),
        ("reduce nickel -p R=0", 2, "not finite"),
        ("hopf brusselator --vary Z", 2, "no parameter"),
        ("hopf brusselator --vary B --harmonics 0", 2, "1 to 30"),
        ("scan brusselator --over B=2:3", 2, "B=2.1:4:200"),
        ("scan brusselator --over B=3 --over B=4", 2, "two different"),
    ],
)
def test_a_failure_is_one_line_with_its_cause(cli, words, status, cause):
    result = cli("theory", *words.split(), "--json")
    assert (result.status, result.out) == (status, "")
    assert cause in result.err and len(result.err.strip().splitlines()) == 1
