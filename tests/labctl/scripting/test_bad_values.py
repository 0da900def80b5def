"""Every bad value that is given to the bench, to `run` or to `resume` is an InputError."""

import inspect
from functools import partial
from math import inf, nan

import numpy as np
import pytest

import labctl
from analysis.feedback import FeedbackLaw
from labctl import Bench, InputError
from labctl.engine.dry_run import _Listing
from labctl.engine.planning import plan_job
from protocols.pulse_trains import measure_wires

LAW = FeedbackLaw([0.1], [1.0])
NOT_NUMBERS = ["1", nan, inf, True, [1.0], 1j]
NOT_TIMES = [*NOT_NUMBERS, None, -1]
NOT_WAVEFORMS = ["sine", None, [], [0, nan], [[0.01]], lambda: 0.0]
NOT_STORABLE = [{1, 2}, object(), b"bytes"]

# For each method, each argument has a good value and then the bad ones.
ARGUMENTS = {
    "check": {
        "potential": (1.05, [*NOT_NUMBERS, 50]),
        "coupling": (0, [*NOT_NUMBERS, -1, -0.99]),
        "total_ohms": (652, [*NOT_NUMBERS, 0, -652]),
        "output": (0.01, [*NOT_NUMBERS, 5]),
    },
    "set_potential": {"volts": (1.05, [*NOT_NUMBERS, None, 50, 10**400])},
    "ramp": {
        "volts": (1.06, [*NOT_NUMBERS, None, 50]),
        "rate": (0.01, ["1", nan, True, [1.0], None, 0, -0.01]),
    },
    "set_coupling": {
        "coupling": (0.1, [*NOT_NUMBERS, None, -1, -0.99]),
        "total_ohms": (652, [*NOT_NUMBERS, 0, 1e12]),
    },
    "pulse": {"amplitude": (0.01, [*NOT_NUMBERS, None, 50]), "width": (0.05, NOT_TIMES)},
    "play": {
        "waveform": ([0, 0.01], NOT_WAVEFORMS),
        "duration": (1, [*NOT_NUMBERS, 0, -1]),
        "rate_hz": (2, [*NOT_NUMBERS, 0, -1]),
    },
    "playing": {"waveform": ([0, 0.01], NOT_WAVEFORMS), "rate_hz": (2, [*NOT_NUMBERS, 0])},
    "feedback": {
        "law": (LAW, [None, 0.1, lambda: 0.0, FeedbackLaw([0.1], [0.0])]),
        "duration": (1, [*NOT_TIMES, 0]),
        "history": (1, NOT_TIMES),
    },
    "feeding_back": {"law": (lambda recent: 0.0, [None, "law"]), "history": (1, [*NOT_TIMES, 1e6])},
    "wait": {"seconds": (1, NOT_TIMES)},
    "wait_until": {"time": (1, NOT_TIMES)},
    "wait_until_settled": {"limit": (100, NOT_TIMES), "at_least": (0, NOT_TIMES), "every": (25, NOT_TIMES)},
    "attempts": {"candidates": (range(3), [3, None])},
    "segment": {"name": ("part", []), "tag": (1, NOT_STORABLE)},
    "step": {"label": ("one", []), "function": (lambda: 1, [None, 1, object])},
    "currents": {"seconds": (1, NOT_TIMES)},
    "analyze": {"function": (len, [None, "len"]), "in_dry_run": (0, [])},
    "exclude": {"wire": (np.int64(3), [*NOT_NUMBERS, None, -1, 64, 1.5, np.True_, np.array([1, 2])])},
    "result": {"name": ("x", []), "value": (1, NOT_STORABLE)},
    "append": {"name": ("x", []), "entry": (1, NOT_STORABLE)},
}


@pytest.fixture
def bench():
    """The checks are in `Bench` itself, so a dry run's backend will do."""
    bench = Bench(_Listing(plan_job("hold")))
    bench.set_potential(1.05)
    bench.cell_on()
    return bench


def use(bench, method, arguments):
    value = getattr(bench, method)(**arguments)
    if inspect.isgenerator(value):
        list(value)
    elif hasattr(value, "__enter__"):
        with value:
            pass


def test_every_method_that_can_be_given_a_bad_value_is_listed():
    methods = {name for name, value in vars(Bench).items() if inspect.isfunction(value) and name[0] != "_"}
    assert methods - ARGUMENTS.keys() == {"cell_on", "cell_off", "clusters", "note", "ask"}


@pytest.mark.parametrize("method", ARGUMENTS)
def test_the_bench_refuses_each_bad_value_and_changes_nothing(bench, method):
    good = {name: value for name, (value, _) in ARGUMENTS[method].items()}
    before = bench.potential, bench.coupling, bench.is_on, bench.time, bench.excluded
    for name, (_, bad_values) in ARGUMENTS[method].items():
        for bad in bad_values:
            with pytest.raises(InputError):
                use(bench, method, good | {name: bad})
                pytest.fail(f"{name}={bad!r} was accepted")
    assert (bench.potential, bench.coupling, bench.is_on, bench.time, bench.excluded) == before
    assert not bench.results
    use(bench, method, good)


@pytest.mark.parametrize("name", ["width", "pulses", "amplitude", "interval", "tries"])
@pytest.mark.parametrize("bad", [0, -1, nan, "1"])
def test_a_pulse_train_refuses_a_bad_size_before_any_pulse(bench, name, bad):
    with pytest.raises(InputError, match=f"{name} cannot be"):
        measure_wires(bench, **{name: bad})
    assert bench.time == 0


BAD_OPTIONS = [
    *({"protocol": bad} for bad in ("no_such_protocol", "missing.py", 5, print, partial(print))),
    *({"bench": bad} for bad in ("missing.toml", 5)),
    *({"out": bad} for bad in (5, ".", "a\0b")),
    *({"speed": bad} for bad in ("fast", nan, 0, -1)),
    *({"faults": bad} for bad in ("daq-overrun", 5, [5], ["no-such-fault"], ["daq-overrun@soon"])),
    *({"cell": bad} for bad in ("perfect", 5)),
    {"rehearse": "no"},
    {"report": "picture.png"},
    {"progress": nan},
]
BAD_PARAMETERS = [5, ["duration"], {5: 1}, {"duratoin": 1}, {"duration": nan}, {"duration": "2 V"}]
IMPOSSIBLE = [{"potential": 50}, {"coupling": -0.99}, {"total_ohms": 0}]


@pytest.mark.parametrize(
    "bad",
    [
        *BAD_OPTIONS,
        *({"parameters": bad} for bad in BAD_PARAMETERS + IMPOSSIBLE),
        *({"seed": bad} for bad in ("1", 1.5, nan, -1, True)),
        {"protocol": None},
        {"bench": None},
    ],
    ids=lambda bad: next(iter(bad)),
)
def test_run_refuses_a_bad_argument_and_records_nothing(bad, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError):
        labctl.run(**{"protocol": "hold", "parameters": {"duration": 1}} | bad)
    assert not list(tmp_path.rglob("*.h5*"))


@labctl.protocol
def stops_early(bench):
    bench.step("first", lambda: bench.wait(0.1))
    bench.step("second", lambda: bench.wait(1 if bench.dry_run else nan))


def test_resume_refuses_a_bad_argument(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(labctl.RunFailed) as failure:
        labctl.run(stops_early, report=False)
    stopped = failure.value.result
    assert isinstance(failure.value, InputError)
    assert isinstance(stopped.error, InputError) and stopped.resumable
    for bad in [*BAD_OPTIONS, *({"recording": bad} for bad in (None, 5, "missing.h5", "."))]:
        with pytest.raises(InputError):
            labctl.resume(**{"recording": stopped.path, "protocol": stops_early} | bad)
    assert list(tmp_path.rglob("*.h5")) == [stopped.path]


def test_an_unknown_fault_can_still_be_caught_as_a_failed_run(tmp_path):
    with pytest.raises(labctl.RunFailed, match="no fault called"):
        labctl.run("hold", out=tmp_path / "run.h5", faults=["no-such-fault"])
