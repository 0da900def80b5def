from dataclasses import replace

import numpy as np
import pytest

from analysis.theory import find_hopf, reduce_phase
from simulators.circuit import Circuit
from simulators.nickel import NickelCell, load_calibration, potential_response, wire_model
from studies.calibration.trial import run_trial


def lone_wire():
    return NickelCell(1, calibration=replace(load_calibration(), noise=0.0, frequency_spread=0.0))


def hold(cell, potential, seconds, rate_hz=100):
    return cell.advance(Circuit(True, potential, 652.0, 0.0), round(seconds * rate_hz), rate_hz)[:, 0]


def rising_times(current, level, rate_hz=100):
    before = np.flatnonzero((current[:-1] < level) & (current[1:] >= level))
    return (before + (level - current[before]) / (current[before + 1] - current[before])) / rate_hz


def test_the_cell_starts_to_oscillate_where_and_as_the_theory_says():
    hopf = find_hopf(wire_model(1.0), "V")
    assert hopf.supercritical
    assert hopf.critical == pytest.approx(1.0, abs=0.01)
    below, above = (hold(lone_wire(), hopf.critical + offset, 600)[-1000:] for offset in (-0.001, 0.001))
    assert np.ptp(below) < 1e-8
    # E = E₀ + 2 r cos ωt, since the eigenvector's first component is 1.
    assert 652 * np.ptp(above) == pytest.approx(4 * hopf.radius(hopf.critical + 0.001), rel=0.05)


def test_a_wire_has_the_frequency_and_the_current_of_a_real_one():
    current = hold(lone_wire(), 1.05, 100)[-3000:]
    period = np.diff(rising_times(current, 0.22e-3)).mean()
    assert period == pytest.approx(reduce_phase(wire_model(1.05)).period, rel=1e-3)
    assert 1 / period == pytest.approx(0.45, rel=0.2)
    assert 0.1e-3 < current.min() < current.max() < 0.4e-3


def test_the_oscillation_ends_at_full_amplitude_near_the_papers_potential():
    early, late, beyond = (hold(lone_wire(), potential, 200)[-2000:] for potential in (1.11, 1.29, 1.33))
    assert np.ptp(late) > np.ptp(early) > 1e-4
    assert np.ptp(beyond) < 1e-7


def test_pulses_shift_the_phase_as_the_adjoint_says():
    reduction = reduce_phase(wire_model(1.05))
    expected = potential_response(reduction)

    def last_minimum(delay, amplitude):
        """The time of a late minimum of the current, where the phase is zero, and the phase of the pulse."""
        cell = lone_wire()
        before = hold(cell, 1.05, 60 + delay, 200)[-round(reduction.period * 200) :]
        phase = reduction.omega * ((len(before) - 1 - before.argmin()) / 200 + 0.025)
        hold(cell, 1.05 + amplitude, 0.05, 200)
        return rising_times(hold(cell, 1.05, 40, 200), 0.22e-3, 200)[-2], phase

    for delay in (0.0, 0.4, 0.8, 1.2, 1.6):
        (pushed, phase), (pulled, _) = last_minimum(delay, 0.02), last_minimum(delay, -0.02)
        shift = np.angle(np.exp(1j * reduction.omega * (pulled - pushed)))
        response = np.interp(phase, reduction.phases, expected, period=2 * np.pi)
        assert shift / (2 * 0.02 * 0.05) == pytest.approx(response, abs=0.03 * np.ptp(expected))


@pytest.mark.parametrize(
    ("potential", "coupling", "clusters"),
    [(1.015, -0.88, 2), (1.05, -0.88, 3), (1.09, -0.88, 4), (1.11, -0.88, 5), (1.05, 0.05, 1)],
)
def test_the_papers_clusters_emerge_within_the_current_range(potential, coupling, clusters):
    trials = [run_trial(load_calibration(), potential, seed, coupling) for seed in (0, 1)]
    # Neighbouring states coexist, and which one a seed finds can turn on the processor's rounding.
    if not all(trial.shows(clusters) for trial in trials):
        trials += [run_trial(load_calibration(), potential, seed, coupling) for seed in (2, 3)]
    assert np.mean([trial.shows(clusters) for trial in trials]) >= 0.75
    assert max(trial.peak_amperes for trial in trials) < 20e-3
