import json

import pytest

BRUSSELATOR = """
[variables]
x = 1
y = 2
[parameters]
A = 1
B = 3
d = 0.7
[equations]
x = "A - (B + 1)*x + x**2*y"
y = "B*x - x**2*y"
"""


def test_a_model_without_coupling_is_refused_until_one_is_given(cli, tmp_path):
    (tmp_path / "b.toml").write_text(BRUSSELATOR)
    command = "theory", "ensemble", tmp_path / "b.toml", "-n", 4, "--starts", 1, "--json"
    refused = cli(*command)
    assert refused.status == 2 and "--couple" in refused.err
    result = json.loads(cli(*command, "--couple", "x", "--couple", "y=d").out)
    assert (result["kappa"], result["time"], result["notes"]) == (-0.01, 50_000, [])
    assert (result["counts"], result["starts"][0]["resting"]) == ({"2 clusters": 1}, [])


@pytest.mark.parametrize("kappa", [0.002, 1e-7])
def test_the_table_and_the_figure_show_resting_oscillators_and_a_weak_coupling(cli, tmp_path, kappa):
    model = "brusselator", "-p", "B=2.2", "--spread", "B=0.7", "--kappa", kappa
    done = cli("theory", "ensemble", *model, "--starts", 1, "--time", 3000, "--plot", tmp_path / "a.svg")
    assert "resting" in done.out and "Resting" in done.out
    assert ("too weak" in done.out) == (kappa == 1e-7)
    assert "all rest" in (tmp_path / "a.svg").read_text("utf-8")
