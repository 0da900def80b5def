"""Benches that are cabled otherwise than their files say."""

import numpy as np
import pytest

from drivers.daq import expand_channels
from labctl.bench.dummy_record import last_dummy_test
from labctl.bench.loading import load_bench
from labctl.commissioning.findings import RESISTOR_TESTS, WORKING_RANGE

MISCABLED = {
    "wire_channels": tuple(expand_channels("Dev1/ai1,Dev1/ai0,Dev1/ai2,Dev1/ai5,Dev1/ai3,Dev1/ai4")),
    "gains": (1e-3, -1e-3, 1.1e-3, 2e-4, 1e-3, 0.95e-3),
    "offsets": (0.0, 0.02, -0.05, 0.0, 0.1, 0.0),
}
SINGLE_ENDED = {"terminal": "nrse", "potential_monitor": "Dev1/ai64", "current_monitor": "Dev1/ai65"}


def not_proven(states):
    return {name: states[name] for name in RESISTOR_TESTS if states[name] != "proven"}


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"daq": SINGLE_ENDED | {"board": "USB-6225", "terminals": {"rse": "Dev1/ai64:65"}}},
        {"daq": {"across_rp": True, "gain": -1, "range_volts": 5, "rate_hz": 20}},
        {"array": {"rows": 1, "columns": 2}, "daq": {"channels": "Dev1/ai0:1"}},
        {"parallel": {"kind": "manual", "minimum": 100, "maximum": 2e4, "step": 10}},
        {"limits": {"potential": [-1.0, 0.0]}},
    ],
)
def test_a_sound_bench_passes_and_its_file_is_left_alone(laboratory, tables):
    lab = laboratory(**tables)
    before = lab.path.read_bytes()
    assert not_proven(lab.states()) == {} and lab.path.read_bytes() == before


def test_order_signs_gains_and_offsets_are_measured_and_written(laboratory):
    lab = laboratory(wiring=MISCABLED)
    lab.skips.append("Write the measured")
    findings = lab.commission()
    assert [findings[name].state for name in ("Channel order", "Signs", "Gains", "Offsets")] == ["failed"] * 4
    assert (
        "wire 2 is on Dev1/ai0" in findings["Channel order"].text
        and "negative on wire 2." in findings["Signs"].text
    )
    assert "off on wires 3, 4, 6." in findings["Gains"].text

    lab.skips.clear()
    assert not_proven(lab.states()) == {}
    inputs = load_bench(lab.path).wire_inputs
    assert tuple(each.channel for each in inputs) == MISCABLED["wire_channels"]
    np.testing.assert_allclose([each.gain for each in inputs], MISCABLED["gains"], rtol=0.005)
    np.testing.assert_allclose([each.offset for each in inputs], MISCABLED["offsets"], atol=2e-3)

    lab.skips.append("Write the measured")
    assert not_proven(lab.states()) == {}


def test_swapped_leads_change_only_the_channels(laboratory):
    lab = laboratory(wiring={"wire_channels": MISCABLED["wire_channels"]})
    assert not_proven(lab.states()) == {}
    daq = load_bench(lab.path).daq
    assert (daq.channels, daq.gain, daq.offset) == ("Dev1/ai1,Dev1/ai0,Dev1/ai2,Dev1/ai5,Dev1/ai3:4", 1e-3, 0)


def test_a_broken_lead_is_named_and_no_gain_is_guessed(laboratory):
    lab = laboratory("open-wire:wire=5")
    before, findings = lab.path.read_bytes(), lab.commission()
    assert findings["Channel order"].text.startswith("No input, or more than one, shows wire 5.")
    assert findings["Gains"].state == "open" and lab.path.read_bytes() == before


def test_wrong_test_resistors_are_not_taken_for_wrong_gains(laboratory):
    lab = laboratory()
    lab.true_ohms = 3900.0
    before, findings = lab.path.read_bytes(), lab.commission()
    assert findings["Gains"].state == findings[WORKING_RANGE].state == "open"
    assert "disagrees with the resistors" in findings["Gains"].text and lab.path.read_bytes() == before


def test_a_meter_too_coarse_to_confirm_the_resistors_is_not_relied_on(laboratory):
    assert "value is assumed" in laboratory(potentiostat={"current_range": 0.1}).commission()["Gains"].text
    assert "value is assumed" not in laboratory().commission()["Gains"].text


def test_a_clipped_input_gives_no_gain(laboratory):
    findings = laboratory(wiring={"gains": (1e-3, 5e-5, *[1e-3] * 4)}).commission()
    assert findings["Gains"].state == "open" and "too small on wire 2." in findings["Gains"].text


def test_ghosts_are_measured_as_crosstalk(laboratory):
    findings = laboratory(wiring={"source_ohms": 3e3}, daq={"align": False}).commission()
    share = float(findings["Crosstalk"].text.partition("shows ")[2].partition("%")[0]) / 100
    assert findings["Crosstalk"].state == "failed" and findings["Gains"].state == "open"
    assert share > np.exp(-11e-6 / 3e-6) * 0.9


def test_noise_that_would_hide_crosstalk_leaves_it_open(laboratory):
    findings = laboratory("noisy-wire:wire=2,amplitude=2e-5").commission()
    assert findings["Crosstalk"].state == "open" and "wire 2 is too noisy" in findings["Crosstalk"].text


def test_monitors_read_against_the_wires_common_node_fail(laboratory):
    lab = laboratory(daq=SINGLE_ENDED)
    assert not_proven(lab.states()) == {"Monitors": "failed"}
    assert any('terminals = { rse = "Dev1/ai64,Dev1/ai65" }' in text for text in lab.heard)


def test_compensation_that_is_wrong_only_on_the_working_range_withdraws_the_dummy_test(laboratory):
    lab = laboratory()
    lab.heading = lambda text: "Known" in text and lab.rig.inject("wrong-compensation:factor=0.5")
    states = lab.states()
    assert states[WORKING_RANGE] == states["Dummy-cell test"] == "failed"
    assert last_dummy_test(load_bench(lab.path), None) is False

    lab.heading = lambda text: None
    lab.rig.clear_faults()
    lab.skips.append("equal resistors")
    assert (
        lab.states()["Dummy-cell test"] == "failed" and last_dummy_test(load_bench(lab.path), None) is False
    )
    lab.skips.clear()
    assert lab.states()["Dummy-cell test"] == "proven" and last_dummy_test(load_bench(lab.path), None)


def test_noise_is_not_taken_for_wrong_compensation(laboratory):
    states = laboratory(wiring={"ammeter_noise": 1e-5}, daq={"rate_hz": 50}).states()
    assert states[WORKING_RANGE] == "open" and states["Dummy-cell test"] == "proven"


def test_results_are_remembered_until_the_file_changes(laboratory):
    lab = laboratory()
    lab.commission()
    lab.skips += ["equal resistors", "switch to dummy"]
    states = lab.states()
    assert not_proven(states) == {} and states["Dummy-cell test"] == "proven"
    lab.path.write_text(lab.path.read_text().replace("gain = 0.001", "gain = 0.002"))
    states = lab.states()
    assert (
        not_proven(states) == dict.fromkeys(RESISTOR_TESTS, "open") and states["Dummy-cell test"] == "proven"
    )
