import re

import numpy as np
import pytest

import labctl
from analysis import theory
from protocols.array_check import array_check
from protocols.find_hopf import find_hopf
from protocols.hold import hold
from simulators.nickel import wire_model


@labctl.protocol
def scan_then_hold(bench):
    find_hopf(bench, highest=1.025, step=0.007, duration=70)
    hold(bench, potential=0.05, coupling=0, duration=1, relative_to="hopf")


def test_the_hopf_point_is_the_models_own_and_later_steps_can_be_counted_from_it(run, report_of, cli):
    recording = run(scan_then_hold)
    found = recording.results["hopf"]["potential"]
    assert found == pytest.approx(theory.find_hopf(wire_model(1.0), "V").critical, abs=0.003)
    assert min(row["potential"] for row in recording.results["hopf_scan"]) > 0.97
    last = recording.segments[-1]
    assert np.median(recording.monitor("potential", last.start, last.stop)) == pytest.approx(
        found + 0.05, abs=0.001
    )
    assert f"Hopf point at {found:.4f}" in report_of(recording, "find_hopf")[1]

    relative = ["-p", f"relative_to={recording.path}", "-p", "potentials=20mV,0.1"]
    listing = cli("run", "potential_sweep", *relative, "--dry-run").out
    listed = [float(volts) for volts in re.findall(r"potential to (\S+) V", listing)]
    assert listed == pytest.approx([found + 0.02, found + 0.1], abs=0.0006)


def test_a_scan_that_finds_no_oscillation_says_so_and_keeps_its_points(run, report_of):
    with pytest.raises(labctl.RunFailed, match="Nothing oscillates") as failure:
        run("find_hopf", highest=0.96, duration=30)
    with labctl.read(failure.value.result.path) as recording:
        assert len(recording.results["hopf_scan"]) == 3
        assert "not found" in report_of(recording)[1]


def test_the_array_check_marks_exactly_the_broken_wires_on_the_grid(run, report_of):
    @labctl.protocol
    def checked(bench):
        assert array_check(bench, duration=80, exclude=True) == sorted(bench.excluded) == [4, 11]

    recording = run(checked, faults=["open-wire:wire=5", "noisy-wire:wire=12"])
    good = [wire for wire in recording.results["wires"] if not wire["problems"]]
    frequency = 1 / theory.reduce_phase(wire_model(1.05)).period
    assert [wire["frequency_hz"] for wire in good] == pytest.approx([frequency] * 14, rel=0.05)
    assert max(abs(wire["offset"]) for wire in good) < 1e-6
    figure, text = report_of(recording, "array_check")
    red = [patch.center for patch in figure.axes[0].patches if patch.get_facecolor()[1] < 0.1]
    assert red == [(1, 2), (4, 3)]
    assert "14 of 16 wires are good; bad: 5, 12" in text


def test_a_pretreatment_holds_each_potential_and_its_charge_is_the_current_monitors(run, report_of):
    recording = run("pretreat", holds="1.1,12; 0.97,8", rate=0.05)
    for row, (volts, seconds) in zip(recording.results["holds"], [(1.1, 12), (0.97, 8)], strict=True):
        potential, current = (
            recording.monitor(name, row["start"], row["stop"]) for name in ("potential", "current")
        )
        assert np.median(potential) == pytest.approx(volts, abs=0.001)
        assert len(potential) == pytest.approx(100 * seconds, abs=2)
        assert row["charge"] == pytest.approx(current.sum() / 100, rel=0.02)
    assert "in 2 holds" in report_of(recording)[1]
