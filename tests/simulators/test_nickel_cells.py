"""The realistic and published cells have the figures that they state."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from analysis.theory import find_hopf, load_model
from simulators.circuit import Circuit
from simulators.nickel import NickelCell, load_calibration, wire_model
from tests.simulators.test_nickel_states import hold, rising_times

REALISTIC = load_calibration("realistic")
ALIKE = replace(load_calibration(), noise=0.0, frequency_spread=0.0)
UNCOUPLED = Circuit(True, 1.05, 652.0, 0.0)


def only(*figures, **changes):
    return replace(ALIKE, **{name: getattr(REALISTIC, name) for name in figures}, **changes)


def periods(calibration, cycles):
    """Wires × cycles, in seconds."""
    currents = NickelCell(128, calibration=calibration).advance(UNCOUPLED, 250 * cycles + 4000, 100)[3000:]
    return np.array([np.diff(rising_times(current, 0.22e-3))[:cycles] for current in currents.T])


def test_frequencies_differ_by_one_percent():
    means = periods(only("frequency_spread"), 5).mean(axis=1)
    assert means.std() / means.mean() == pytest.approx(0.01, rel=0.15)


def test_periods_jitter_by_a_quarter_percent():
    each = periods(only("period_jitter"), 20)
    assert each.std() / each.mean() == pytest.approx(0.0025, rel=0.12)


def test_each_frequency_wanders_with_its_correlation_time():
    each = periods(only("frequency_wander"), 200)
    assert each.std() / each.mean() == pytest.approx(0.003, rel=0.15)
    lag = round(200 / each.mean())
    assert np.corrcoef(each[:, :-lag].ravel(), each[:, lag:].ravel())[0, 1] == pytest.approx(
        1 / np.e, abs=0.15
    )


def test_hopf_potentials_differ_and_drift_together():
    below = replace(UNCOUPLED, potential=0.95)
    # A wire whose Hopf point is higher by x rests as the average wire does at a potential lower by x.
    volts = np.linspace(0.94, 0.96, 5)
    resting = [hold(NickelCell(1, calibration=ALIKE), potential, 100)[-1] for potential in volts]

    def shifts(calibration, wires, seconds):
        currents = NickelCell(wires, calibration=calibration).advance(below, 20 * seconds, 20)[-1]
        return 0.95 - np.interp(currents, resting, volts)

    assert shifts(only("hopf_spread"), 128, 100).std() == pytest.approx(0.002, rel=0.2)
    assert shifts(only("hopf_drift"), 2, 1800) == pytest.approx([0.0015] * 2, rel=0.05)


def test_how_a_run_is_cut_into_blocks_changes_nothing():
    whole, pieces = (NickelCell(4, seed=2, calibration=REALISTIC) for _ in range(2))
    parts = [pieces.advance(UNCOUPLED, samples, 200) for samples in (7, 93, 1, 399)]
    np.testing.assert_array_equal(np.vstack(parts), whole.advance(UNCOUPLED, 500, 200))


def test_the_published_cell_is_the_theorys_model_changed_only_in_scale():
    calibration = replace(load_calibration("published"), noise=0.0, frequency_spread=0.0)
    model = load_model("nickel").with_parameters(V=20)
    path = solve_ivp(
        lambda _, x: model.rhs(x), (0, 300), [-2, 0.8], "LSODA", np.arange(200, 300, 0.02), rtol=1e-8
    )
    e = path.y[0]
    # Hopf point and homoclinic end, at V = 10.208 and 26.536 of the model, are 1.00 and 1.31 V.
    width = 0.31 / (26.536 - 10.208)
    current = hold(NickelCell(1, calibration=calibration), 1 + (20 - 10.208) * width, 80)[-2000:]
    assert 652 * np.ptp(current) == pytest.approx(width * np.ptp(e), rel=0.005)
    period = np.diff(rising_times(current, current.mean())).mean()
    assert period == pytest.approx(0.16 * np.diff(rising_times(e, e.mean(), 50)).mean(), rel=0.002)


def test_the_published_cell_oscillates_from_one_volt_and_ends_with_a_growing_period():
    calibration = replace(load_calibration("published"), noise=0.0, frequency_spread=0.0)
    assert find_hopf(wire_model(1.0, calibration=calibration), "V").critical == pytest.approx(1, abs=1e-4)
    *before, beyond = (
        hold(NickelCell(1, calibration=calibration), potential, 120)[-3000:]
        for potential in (1.3, 1.308, 1.3095, 1.311)
    )
    found = [np.diff(rising_times(current, current.mean())).mean() for current in before]
    assert found[0] + 0.5 < found[1] < found[2] - 0.5
    assert np.ptp(beyond) < 1e-7
