"""The detector on wires that differ, slip and share a ripple."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.signals import CircuitSettings, TooShortError, check_wires, electrode_potentials, find_clusters
from simulators.nickel import load_calibration
from tests.analysis.signals import cell_truth, hard_arrays, real_arrays
from tests.analysis.signals.known_arrays import TAU, balanced, mistake, plain

RATE = cell_truth.RATE_HZ


def circuit_at(potential):
    return CircuitSettings(-0.88, cell_truth.TOTAL_OHMS, potential)


@pytest.fixture(scope="module")
def realistic():
    """The currents and the true potentials of three clusters with drifting wires."""
    return cell_truth.held(load_calibration("realistic"), 1.05, -0.88, seed=1)


@pytest.mark.parametrize("name", real_arrays.IMITATIONS)
def test_imitations_of_real_recordings_get_the_verdict_of_their_plot(name):
    assert real_arrays.mistake(name, 0) is None


def test_wires_that_keep_their_place_are_members_and_those_that_slip_are_drifting(realistic):
    currents, potentials = realistic
    found, true = find_clusters(currents, RATE, circuit=circuit_at(1.05)), cell_truth.truth(potentials)
    assert (found.n_clusters, found.doubt, found.signal) == (true.leading, "", "potentials")
    assert true.slipped and true.slipped <= set(found.drifting)
    assert len(true.kept) > 20 and true.kept.isdisjoint(found.drifting)
    assert found.order_parameters[2] == pytest.approx(true.order, abs=0.03)
    assert found.means == pytest.approx(currents[found.start :].mean(axis=0), rel=0.01)


def test_a_window_moved_by_a_few_cycles_gives_the_same_count(realistic):
    for seconds in range(2, 30, 5):
        found = find_clusters(realistic[0][: -seconds * RATE], RATE, circuit=circuit_at(1.05))
        assert (found.n_clusters, found.doubt) == (3, "")


@pytest.mark.parametrize("gain", [-1, 30])
def test_one_faulty_ammeter_does_not_spoil_the_potentials_of_the_others(gain, realistic):
    currents = realistic[0].copy()
    currents[:, 5] *= gain
    found = find_clusters(currents, RATE, circuit=circuit_at(1.05))
    assert found.labels == find_clusters(realistic[0], RATE, circuit=circuit_at(1.05)).labels
    assert any("opposite sign" in note or "Wire 6 swings" in note for note in found.notes)


def test_the_circuit_gives_the_cells_own_potentials_and_their_order_parameters():
    currents, potentials = cell_truth.held(load_calibration(), 1.22, -0.88, seed=0)
    computed = electrode_potentials(currents, circuit_at(1.22))[3::4]
    # R_p = 5.4 kΩ turns the ammeters' noise of 1 µA into 5.4 mV.
    assert np.std(computed - potentials) == pytest.approx(0.0054, rel=0.05)
    assert abs(np.mean(computed - potentials)) < 1e-4
    found = find_clusters(currents, RATE, circuit=circuit_at(1.22))
    assert found.n_clusters == cell_truth.truth(potentials).leading == 3
    assert found.order_parameters == pytest.approx(find_clusters(potentials, 25).order_parameters, abs=0.02)
    assert found.order_parameters[2] > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_no_healthy_wire_is_dead_soon_after_switching_on(seed):
    calibration = load_calibration("realistic" if seed else "ideal")
    currents, _ = cell_truth.held(calibration, 1.09, -0.88, seed, seconds=40, kept=40)
    for seconds in range(16, 41, 3):
        try:
            found = find_clusters(currents[: seconds * RATE], RATE, circuit=circuit_at(1.09))
        except TooShortError:
            continue
        assert found.state != "steady"
        assert not [reason for _, reason in found.excluded if reason.startswith(("dead", "noisy"))]


def test_wires_that_slip_together_are_no_cluster_but_as_many_that_hold_are():
    def offsets(time, slip_hz):
        return balanced(30, 31).tolist() + [1.5] * 3 + TAU * slip_hz * time * (np.arange(64) > 60)

    slipping = find_clusters(plain(lambda time: offsets(time, 0.02)), 50)
    assert (slipping.sizes, slipping.drifting) == ((31, 30), (61, 62, 63))
    assert find_clusters(plain(lambda time: offsets(time, 0)), 50).sizes == (31, 30, 3)
    assert find_clusters(plain(balanced(7, 6, 2)), 50).sizes == (7, 6, 2)


def test_phases_that_gather_without_locking_are_not_called_desynchronized_with_confidence():
    detuning = np.linspace(-0.04, 0.04, 16)
    passing = plain(lambda time: balanced(8, 8) + TAU * 0.45 * np.roll(detuning, 4) * (time - 13), seconds=26)
    found = find_clusters(passing, 50)
    assert found.order_parameters[1] > 0.5
    assert found.doubt


def test_a_slow_drifter_is_no_member_in_a_short_window():
    assert hard_arrays.mistake("combined", 9001) is None


def test_the_tail_of_a_cluster_is_no_further_cluster():
    offsets = np.append(balanced(30, 30) + np.tile(np.linspace(-0.25, 0.25, 30), 2), [0.4, 0.65, 0.9])
    assert find_clusters(plain(offsets), 50).n_clusters == 2


def test_clusters_that_are_still_forming_get_no_confident_count():
    start = np.random.default_rng(0).uniform(-np.pi / 3, np.pi / 3, 63)
    forming = plain(lambda time: balanced(21, 21, 21) + start / (1 + np.exp((time - 65) / 6)))
    assert find_clusters(forming, 50).describe().startswith("uncertain (still changing)")


@pytest.mark.parametrize("wires", [4, 16, 80])
def test_a_splay_state_is_locked_but_has_no_clusters(wires):
    found = find_clusters(plain(balanced(*[1] * wires)), 50)
    assert found.describe() == "desynchronized; locked and evenly spaced (splay)"
    assert found.locked_groups == (tuple(range(wires)),)


@pytest.mark.parametrize(
    ("name", "seed"), [("two wires change cluster", 9085), ("alternately early and late", 9019)]
)
def test_the_calm_after_the_last_spike_is_not_steady(name, seed):
    assert real_arrays.mistake(name, seed) is None


def test_wherever_a_record_of_spikes_ends_it_is_not_steady():
    currents = plain([0.0, 0.1], seconds=16, rate=100, waveform="spiky")
    for stop in range(400, 1600, 13):
        with suppress(TooShortError):
            assert find_clusters(currents[:stop], 100).describe().endswith("1 cluster, 2")


def test_hum_that_was_set_aside_is_named():
    hum = 6e-5 * np.sin(TAU * 60 * np.arange(8000)[:, None] / 200)
    found = find_clusters(plain(balanced(3, 3), seconds=40, rate=200) + hum, 200)
    assert "Mains hum at 60 Hz was set aside." in found.notes


def test_a_full_oscillation_at_an_alias_of_the_mains_is_not_steady():
    assert mistake("12 wires in 1 to 3 clusters", 8056) is None


def test_two_narrow_clusters_of_four_are_not_one_wide_one():
    assert mistake("12 wires in 1 to 3 clusters", 9017) is None


def test_the_array_check_judges_a_wire_by_the_spread_of_its_array():
    def odd_wires(spread):
        detuning = np.random.default_rng(0).normal(0, spread, 64)
        detuning[7] = 0.1
        reports = check_wires(find_clusters(plain(lambda time: TAU * 0.45 * detuning * time), 50))
        return [wire for wire, report in enumerate(reports) if report.problems]

    assert odd_wires(0.036) == []
    assert odd_wires(0.003) == [7]


@pytest.mark.parametrize("change", [{"coupling": -1}, {"total_ohms": 0}, {"coupling": float("nan")}])
def test_an_impossible_circuit_is_refused(change):
    with pytest.raises(InputError, match=r"K|R_tot"):
        find_clusters(plain([0.0, 1.0]), 50, circuit=replace(circuit_at(1.05), **change))
