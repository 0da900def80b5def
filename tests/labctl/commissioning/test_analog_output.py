"""Commissioning the output, on simulators whose cable differs from the bench file."""

import itertools
import zipfile

import numpy as np
import pytest

import labctl
from drivers.daq import AnalogOutput
from drivers.par273a import Par273A
from labctl.bench.loading import load_bench
from labctl.bench.tables import OutputTable
from labctl.commissioning import sequence
from labctl.commissioning.findings import OUTPUT_TESTS, all_findings
from labctl.commissioning.output_findings import judge_lag, judge_speed, lag_of
from labctl.commissioning.output_readings import OutputCircuit

HIDDEN = {"output_gain": -0.37, "output_offset": 0.012, "output_lag": 0.035}


@pytest.fixture
def lab_with(laboratory, monkeypatch):
    """Only the connections and the output are tested."""

    def skip(test, **options):
        raise sequence.Skipped

    monkeypatch.setattr(sequence, "run_dummy_test", skip)
    monkeypatch.setattr(sequence, "run_resistor_tests", skip)
    return lambda *faults, **changes: laboratory(*faults, **{"output": {}} | changes)


def states(lab):
    found = lab.commission()
    return "".join(found[name].state[0] for name in OUTPUT_TESTS), found


@pytest.mark.parametrize(
    ("lacking", "meter", "expected", "lag"),
    [
        ((), "E MONITOR", "pppppp", 0.035),
        (("potential_monitor",), "I MONITOR", "pppppp", 0.035),
        (("potential_monitor", "current_monitor"), "converter", "ppppop", 0),
    ],
)
def test_sign_gain_offset_and_lag_are_measured_and_written(lab_with, lacking, meter, expected, lag):
    lab = lab_with(wiring=HIDDEN, daq=dict.fromkeys(lacking), output={"latency": 0.2})
    assert states(lab)[0] == expected and any(meter in line for line in lab.heard)
    found = load_bench(lab.path).output
    assert found.gain == pytest.approx(-0.37, rel=0.005) and found.offset == pytest.approx(0.012, abs=0.002)
    assert (found.lag, found.latency) == pytest.approx((lag, 0.2 + lag))
    assert lab.rig.output_volts == pytest.approx(found.offset, abs=2e-4)
    assert "# Our own bench." in lab.path.read_text(encoding="utf-8")


def test_a_large_unknown_gain_stays_within_the_limit_and_a_refused_correction_stays_failed(
    lab_with, tmp_path
):
    lab = lab_with(wiring={"output_gain": -30}, output={"limit": 0.1})
    lab.skips, text = ["measured values"], lab.path.read_bytes()
    assert states(lab)[0] == "ffpppp" and lab.path.read_bytes() == text
    assert 0.05 < np.abs(lab.rig.added_volts()).max() <= 0.1

    def kept():
        return {each.name: each.state for each in all_findings(load_bench(lab.path), None, [])}

    assert kept()["Output sign"] == "failed"
    with zipfile.ZipFile(labctl.save_support_bundle(tmp_path / "b.zip", bench=lab.path)) as bundle:
        assert b"wrong sign" in bundle.read("lab.output-test.json")
    lab.path.write_bytes(text.replace(b"Dev1/ao0", b"Dev1/ao1"))
    assert kept()["Output sign"] == "open"


def test_a_strong_divider_lowers_the_limit_and_a_dead_monitor_is_passed_over(lab_with):
    lab = lab_with(wiring={"output_gain": 0.02, "potential_monitor": None})
    assert states(lab)[0] == "pppppp" and any("E MONITOR moved by" in line for line in lab.heard)
    found = load_bench(lab.path).output
    assert found.gain == pytest.approx(0.02, rel=0.005) and 0.18 < found.limit < 0.2


@pytest.mark.parametrize(
    ("fault", "words"), [("output-unplugged", "Nothing arrives"), ("unknown-command:command=EXT", "(EXT)")]
)
def test_what_cannot_be_measured_stays_open(lab_with, fault, words):
    lab = lab_with(fault)
    marks, found = states(lab)
    assert marks == "oooooo" and words in found["Output gain"].text and lab.rig.output_volts == 0


@pytest.mark.parametrize(("noise", "marks"), [(0.025, "poooop"), (0.25, "oooooo")])
def test_noise_is_called_noise(lab_with, monkeypatch, noise, marks):
    monkeypatch.setattr("simulators.daq.converter._INPUT_NOISE_VOLTS", noise)
    lab = lab_with(wiring={"output_gain": 0.9})
    seen, found = states(lab)
    assert seen == marks and "too noisy" in found["Output gain"].text
    assert load_bench(lab.path).output.gain == 1


def test_an_input_that_stays_connected_fails(lab_with, monkeypatch):
    switch = Par273A.set_external_input
    monkeypatch.setattr(Par273A, "set_external_input", lambda self, on: switch(self, True))
    assert states(lab_with())[0] == "ppofpp"


def test_a_computer_that_stands_still_fails_the_speed(lab_with, monkeypatch):
    lab, write = lab_with(), AnalogOutput.write
    monkeypatch.setattr(AnalogOutput, "write", lambda *given: (lab.rig.advance(0.2), write(*given)))
    marks, found = states(lab)
    assert marks == "ppppof" and all("ran out" in found[name].text for name in OUTPUT_TESTS[-2:])
    assert judge_speed(0.13, 0.145).state == "failed"


def test_ctrl_c_leaves_the_output_at_zero_and_disconnected(lab_with, monkeypatch):
    lab, read = lab_with(), OutputCircuit._read

    def interrupt(*given):
        if lab.rig.external_input and lab.rig.output_volts > 0.1:
            raise KeyboardInterrupt
        return read(*given)

    monkeypatch.setattr(OutputCircuit, "_read", interrupt)
    with pytest.raises(KeyboardInterrupt):
        lab.commission()
    assert (lab.rig.output_volts, lab.rig.external_input, lab.rig.cell_on) == (0, False, False)


@pytest.mark.parametrize("fault", ["daq-removed@6", "cell-enable-off@6"])
def test_a_fault_in_mid_test_fails_the_step_and_is_not_laid_to_the_cable(lab_with, fault):
    lab = lab_with(fault)
    marks, found = states(lab)
    assert marks == "oooooo" and found["Analog output"].state == "failed" and lab.rig.added_volts().any()


def test_a_missing_channel_fails_only_the_outputs_connection(laboratory):
    lab = laboratory(output={})
    lab.path.write_bytes(lab.path.read_bytes().replace(b"Dev1/ao0", b"Dev1/ao9"))
    found = lab.states()
    assert [found[name] for name in ("Output connection", "Output gain", "Gains")] == [
        "failed",
        "open",
        "proven",
    ]


def test_a_bench_without_an_output_skips_it_in_one_line(laboratory):
    lab = laboratory()
    lab.skips = ["dummy", "equal resistors"]
    assert not set(OUTPUT_TESTS) & set(lab.states())
    assert sum("output" in line for line in lab.heard) == 1


def test_a_step_is_timed_at_its_middle_through_noise():
    noise = np.random.default_rng(0).normal(0, 0.005, 400)
    for lag, size in itertools.product((-3, 0, 40), (0.2, -0.2)):
        rise = np.clip((np.arange(400) - 100 - lag + 1.5) / 2, 0, 1)
        assert lag_of(0.3 + size * rise + noise, 100, size) == lag
    assert lag_of(noise, 100, 0.2) is None


@pytest.mark.parametrize(
    ("lags", "state", "written"),
    [([2, 3, 2], "failed", 0.01), ([0, 1, 0], "proven", None), ([0, 4, 1], "failed", None),
     ([-2, -2, -2], "failed", None), ([0, None, 0], "open", None)],
)  # fmt: skip
def test_only_a_lag_that_repeats_is_written(lags, state, written):
    verdict = judge_lag(OutputTable(channel="Dev1/ao0", gain=1.0, limit=0.1), lags, 200)
    assert (verdict.finding.state, verdict.corrections.get("output.lag")) == (state, written)
