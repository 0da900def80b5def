"""Clusters under a waveform on V. The currents are made from known potentials."""

import numpy as np
import pytest

from analysis.signals import CircuitSettings, find_clusters, phase_series

RATE, OHMS, WIRES = 50, 600.0, 8
TIMES = np.arange(100 * RATE)[:, None] / RATE
DRIVE = 2 * np.pi * 0.4 * TIMES


def measured(swings, amplitude, *, forced=True, dead=()):
    output = amplitude * np.sin(DRIVE)
    E = 0.9 + swings + np.random.default_rng(0).normal(0, 3e-4, (len(TIMES), WIRES))
    currents = (1.1 + output - E) / OHMS
    currents[:, list(dead)] = np.random.default_rng(1).normal(0, 5e-7, (len(TIMES), len(dead)))
    return currents, CircuitSettings(0, OHMS, 1.1, output=lambda a, b: output[a:b, 0], forced=forced)


def judged(swings, amplitude, **options):
    currents, circuit = measured(swings, amplitude, **options)
    return find_clusters(currents, RATE, circuit=circuit)


def test_currents_that_swing_while_the_potentials_stand_still_are_steady():
    currents, circuit = measured(0, 0.1)
    assert find_clusters(currents, RATE).sizes == (WIRES,)
    assert find_clusters(currents, RATE, circuit=circuit).state == "steady"


def test_potentials_that_follow_a_larger_waveform_are_no_certain_cluster():
    assert "only follow the output" in judged(0.02 * np.sin(DRIVE - 1), 0.1).describe()
    assert judged(0.05 * np.sin(DRIVE - 1), 0.02).describe() == "1 cluster, 8"
    assert judged(0.05 * np.sin(DRIVE / 2), 0.1).describe() == "1 cluster, 8"


def test_what_feedback_sustains_is_not_doubted():
    assert judged(0.02 * np.sin(DRIVE - 1), 0.1, forced=False).describe() == "1 cluster, 8"


def test_resting_and_dead_wires_are_left_out_of_an_entrained_array():
    resting = np.arange(WIRES) >= 6
    found = judged(np.where(resting, 0.006 * np.sin(DRIVE - 2.5), 0.055 * np.sin(DRIVE - 1)), 0.03, dead=[0])
    assert found.labels == (-1, 0, 0, 0, 0, 0, -1, -1) and not found.doubt
    reasons = {wire: reason.partition(":")[0] for wire, reason in found.excluded}
    assert reasons == {0: "dead", 6: "at rest", 7: "at rest"}


def test_wires_that_are_not_entrained_keep_their_own_frequency_and_not_that_of_the_beat():
    own = 2 * np.pi * 0.5 * TIMES
    swings = 0.05 * np.sin(own + np.pi * (np.arange(WIRES) % 2) + 0.8 * np.sin(own - DRIVE))
    currents, circuit = measured(swings, 0.03)
    found = find_clusters(currents, RATE, circuit=circuit)
    assert found.sizes == (4, 4) and found.frequencies_hz == pytest.approx([0.5] * WIRES, abs=0.01)
    phases = phase_series(currents, RATE, circuit=circuit).phases
    assert (phases[-1] - phases[0]) / (2 * np.pi) == pytest.approx([50] * WIRES, abs=0.5)
