"""Parameters and files read the same units, and every package raises the same InputError."""

import pytest

import labctl
from analysis import errors
from analysis.signals import find_clusters
from analysis.theory import load_model
from labctl.units import parse_quantity
from simulators import Fault


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1050 mV", "V", 1.05),
        ("1050mv", "V", 1.05),
        ("−5 millivolts", "V", -0.005),
        ("2 hours", "s", 7200),
        ("10min", "s", 600),
        ("70 ms", "s", 0.07),
        ("5.433 kΩ", "Ω", 5433),
        ("5.433 kOhm", "Ω", 5433),
        ("652 \N{OHM SIGN}", "Ω", 652),
        ("300 µA", "A", 3e-4),
        ("450 mHz", "Hz", 0.45),
        ("10 mV/s", "V/s", 0.01),
        ("3", "cycles", 3),
    ],
)
def test_a_value_with_a_unit_is_exactly_the_float_that_one_would_type(text, unit, value):
    assert float(parse_quantity(text, unit)) == value


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("1 MΩ", "Ω"),
        ("1 MV", "V"),
        ("1 MHz", "Hz"),
        ("1 V vs. SCE", "V"),
        ("2 V", "s"),
        ("2 m", "s"),
        ("2 m", ""),
    ],
)
def test_a_unit_that_could_mean_something_else_is_refused(text, unit):
    assert parse_quantity(text, unit) is None


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: labctl.read("missing.h5"),
        lambda: labctl.run("hold", {"coupling": -0.99}),
        lambda: find_clusters([[0.0]] * 100, -1),
        lambda: load_model("no such model"),
        lambda: Fault("no-such-fault"),
    ],
)
def test_one_class_catches_bad_input_to_any_package(mistake):
    with pytest.raises(labctl.InputError) as caught:
        mistake()
    # Programs that were written for release 1.0 catch one of these.
    for kind in (errors.InputError, errors.AnalysisError, labctl.LabctlError, ValueError):
        assert isinstance(caught.value, kind)
