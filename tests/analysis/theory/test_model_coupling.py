from dataclasses import replace

import pytest

from analysis.errors import InputError
from analysis.theory import Model, load_model
from labctl.cli.theory.options import chosen_model

ALONE = Model({"V": 1, "w": 0}, {"Gain": 3}, {"V": "w", "w": "-Gain*V"})


def test_couple_replaces_the_whole_diagonal():
    assert chosen_model("brusselator", None, couple=["y"]).coupling_matrix.tolist() == [[0, 0], [0, 1]]


def test_a_weight_that_names_a_parameter_follows_it():
    model = chosen_model("brusselator", ["A=2"], ["y=5"], ["x=-0.5", "y=A"])
    assert model.with_parameters(A=7).coupling_matrix.tolist() == [[-0.5, 0], [0, 7]]
    assert model.variables["y"] == 5


@pytest.mark.parametrize(
    ("couple", "cause"),
    [(["z"], "no variable 'z'"), (["x=q"], "no parameter 'q'"), (["x="], "of x")],
)
def test_a_bad_couple_is_refused_with_its_cause(couple, cause):
    with pytest.raises(InputError, match=cause):
        chosen_model("brusselator", None, couple=couple)


def test_no_coupling_is_chosen_for_a_model_that_gives_none():
    assert load_model("nickel").is_coupled and ALONE.with_coupling({"V": 1}).is_coupled
    assert not ALONE.is_coupled
    with pytest.raises(InputError, match=r"--couple NAME.*V, w"):
        ALONE.require_coupling()


def test_names_are_found_in_either_case_only_where_the_model_ignores_it():
    model = replace(ALONE, ignore_case=True)
    model = model.with_parameters(GAIN=4).with_start({"W": 2}).with_coupling({"v": "gain"})
    assert model.rhs(model.start).tolist() == [2, -4]
    assert model.coupling_matrix.tolist() == [[4, 0], [0, 0]]
    with pytest.raises(InputError, match="twice"):
        model.with_parameters(gain=1, GAIN=2)
    with pytest.raises(InputError, match="no parameter 'gain'"):
        ALONE.with_parameters(gain=4)
