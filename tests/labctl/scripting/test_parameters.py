from typing import Annotated, Literal

import pydantic
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labctl
from labctl import Bench, Duration, InputError, Parameter, Potential, protocol


@protocol
def everything(
    bench: Bench,
    potential: Annotated[Potential, Parameter(min=0, max=2)] = 1,
    settle: Duration = 300,
    potentials: tuple[Potential, ...] = (1.0,),
    holds: list[tuple[float, float]] = [(1.0, 5.0)],  # noqa: B006
    repeats: Annotated[int, pydantic.Field(gt=0, description="How often")] = 1,
    restart: bool = True,
    order: Literal["up", "down"] = "up",
    ohms: Annotated[float, "Ω"] | None = None,
    label="none",
):
    """Every kind of parameter."""


FIELDS = {field.name: field for field in everything.fields}


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("potential", "1.05", 1.05),
        ("potential", "1050 mV", 1.05),
        ("settle", "2.5min", 150.0),
        ("settle", "1 h", 3600.0),
        ("potentials", "−0.5, 1", (-0.5, 1.0)),
        ("potentials", "[1, 1.02:1.08:0.02]", (1.0, 1.02, 1.04, 1.06, 1.08)),
        ("potentials", "1.1:1:-0.05", (1.1, 1.05, 1.0)),
        ("holds", "-0.7, 60; 1.1, 300", [(-0.7, 60.0), (1.1, 300.0)]),
        ("repeats", "3", 3),
        ("restart", "No", False),
        ("order", "down", "down"),
        ("ohms", "5.433 kΩ", 5433.0),
        ("ohms", "", None),
        ("label", "=1,2:3", "=1,2:3"),
    ],
)
def test_typed_text_becomes_the_declared_type(name, text, value):
    bound = everything.bind({name: text})[name]
    assert bound == value and type(bound) is type(value)


@pytest.mark.parametrize(
    ("name", "text", "clue"),
    [
        ("potential", "1050", "0 to 2 V"),
        ("potential", "1,05", "decimal point"),
        ("potential", "1 mA", "number in V"),
        ("potential", "nan", "number"),
        ("settle", "1e999", "number"),
        ("settle", "1e308", "at most 365 days"),
        ("potentials", "", "at least one"),
        ("potentials", "1:2:1e-9", "FIRST:LAST:STEP"),
        ("potentials", "2:1:0.1", "FIRST:LAST:STEP"),
        ("holds", "1, 2, 3", "rows of 2"),
        ("repeats", "0", "repeats"),
        ("repeats", "1.5", "whole"),
        ("restart", "maybe", "true or false"),
        ("order", "sideways", "up or down"),
        ("setle", "1", "Did you mean settle"),
    ],
)
def test_a_bad_value_is_refused_with_what_would_do(name, text, clue):
    with pytest.raises(InputError, match=clue):
        everything.bind({name: text})


def test_marks_are_merged_from_the_alias_outwards():
    assert FIELDS["potential"].about == Parameter("V", 0, 2, "Circuit potential")
    assert FIELDS["repeats"].about.help == "How often"


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_a_shown_value_reads_back_the_same(values):
    field = FIELDS["potentials"]
    assert field.parse(field.format(values)) == tuple(values)


@given(st.sampled_from(sorted(FIELDS)), st.text("0123456789.,:;e- mVk[]"))
def test_any_text_gives_a_value_or_our_own_error(name, text):
    try:
        value = FIELDS[name].parse(text)
    except InputError as error:
        assert name in str(error)
    else:
        assert FIELDS[name].parse(value) == value


def test_a_function_that_cannot_be_a_protocol_is_refused():
    def generator(bench):
        yield

    def untypeable(bench, table: dict): ...

    for function, clue in ((generator, "no yield"), (untypeable, "table"), (lambda: None, "the bench")):
        with pytest.raises(InputError, match=clue):
            protocol(function)


@pytest.mark.parametrize(
    ("hint", "given", "expected"),
    [
        (list[float], "1,2", [1.0, 2.0]),
        (list[int], (1.0, 2), [1, 2]),
        (tuple[float, ...], [1, 2], (1.0, 2.0)),
        (tuple[float, int], "1, 2", (1.0, 2)),
        (list[tuple[float, int]], "1.05,3; 1.1,4", [(1.05, 3), (1.1, 4)]),
        (list[tuple[Potential, Duration]], "1050 mV, 2 min", [(1.05, 120.0)]),
        (list[tuple[str, bool, int]], "a:b, yes, 2; c, no, 3", [("a:b", True, 2), ("c", False, 3)]),
        (list[list[int]], "1,2; 3", [[1, 2], [3]]),
        (list[int] | None, "1:3:1", [1, 2, 3]),
        (int | float, "1.5", 1.5),
        (int, str(2**60 + 1), 2**60 + 1),
    ],
)
def test_values_and_defaults_arrive_as_their_declared_types(hint, given, expected):
    def steps(bench, value: hint = expected): ...

    declared = protocol(steps)
    assert repr(declared.bind({"value": given})["value"]) == repr(expected)
    assert repr(declared.bind({})["value"]) == repr(expected)


def test_each_place_of_a_row_is_checked_as_its_own_type():
    def steps(bench, rows: list[tuple[float, int]], names=["a"]): ...  # noqa: B006

    assert protocol(steps).bind({"rows": "1,2", "names": "b,c"})["names"] == ["b", "c"]
    with pytest.raises(InputError, match="whole number"):
        protocol(steps).bind({"rows": "1.05, 2.5"})


def test_a_list_that_the_dry_run_empties_is_whole_in_the_real_run(tmp_path):
    @protocol(check_first=True)
    def steps(bench, potentials: list[float] = [1.05, 1.09]):  # noqa: B006
        while potentials:
            bench.append("set", bench.set_potential(potentials.pop()))

    assert labctl.run(steps, out=tmp_path / "run.h5", report=False).results["set"] == [1.09, 1.05]
