import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from simulators.circuit import Circuit
from simulators.errors import SimulatorError
from simulators.nickel import NickelCell, load_calibration, wire_model

UNCOUPLED = Circuit(True, 1.05, 652.0, 0.0)
COUPLED = Circuit(True, 1.05, 5433.0, -74.7)
OFF = replace(COUPLED, connected=False)


def quiet_cell(wires, spread=0.0):
    return NickelCell(wires, calibration=replace(load_calibration(), noise=0.0, frequency_spread=spread))


def kirchhoff(circuit, E):
    """Solve E_k = V - R_p I_k - R_s ΣI as it stands, with a dense matrix."""
    E = np.array(E)
    E[list(circuit.shorted_wires)] = 0
    closed = [k for k in range(len(E)) if k not in circuit.open_wires]
    matrix = circuit.parallel_ohms * np.eye(len(closed)) + circuit.series_ohms
    currents = np.zeros(len(E))
    currents[closed] = np.linalg.solve(matrix, circuit.potential - E[closed])
    return currents


def by_scipy(cell, circuit, samples, rate_hz):
    """The next currents, from the symbolic model and the dense circuit. Behind 1 Ω, V = E + I drives I."""
    model = wire_model(0.0, 1.0)
    per_volt = model.symbolic.f.diff(model.symbolic.p[0])

    def slopes(_, flat):
        x = flat.reshape(-1, 3)
        potential = x[:, :1] + kirchhoff(circuit, x[:, 0])[:, None]
        lone = model.rhs(x) + potential * model.evaluate(per_volt, x)[..., 0]
        return (cell.relative_frequencies[:, None] * lone).ravel()

    times = np.arange(1, samples + 1) / rate_hz
    solution = solve_ivp(slopes, (0, times[-1]), cell.state.ravel(), "DOP853", times, rtol=1e-7, atol=1e-9)
    return np.array([kirchhoff(circuit, E) for E in solution.y[::3].T])


@pytest.mark.parametrize(
    "circuit",
    [
        UNCOUPLED,
        COUPLED,
        Circuit(True, 1.1, 100.0, 8.6),
        replace(COUPLED, open_wires=frozenset({0, 9}), shorted_wires=frozenset({5, 9})),
    ],
)
def test_currents_obey_kirchhoffs_laws(circuit):
    cell = quiet_cell(64, spread=0.05)
    currents = cell.advance(circuit, 2000, 200)[-1]
    np.testing.assert_allclose(currents, kirchhoff(circuit, cell.state[:, 0]), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("rate_hz", "rms"), [(10, 3e-3), (200, 3e-3), (2000, 1e-4)])
def test_a_coupled_array_follows_scipy(rate_hz, rms):
    circuit = Circuit(True, 1.11, 5433.0, -74.7 * 64 / 5)
    cell = quiet_cell(5, spread=0.05)
    cell.advance(circuit, 60 * 200, 200)
    expected = by_scipy(cell, circuit, 3 * rate_hz, rate_hz)
    error = (cell.advance(circuit, 3 * rate_hz, rate_hz) - expected) / np.ptp(expected)
    assert np.sqrt(np.mean(error**2)) < rms
    assert np.abs(error).max() < 10 * rms  # on the fast flank of a spike


def test_a_pulse_and_its_aftermath_follow_scipy():
    cell = quiet_cell(1)
    cell.advance(UNCOUPLED, 4000, 200)
    for circuit, samples in (replace(UNCOUPLED, potential=1.25), 10), (UNCOUPLED, 400):
        expected = by_scipy(cell, circuit, samples, 200)
        np.testing.assert_allclose(cell.advance(circuit, samples, 200), expected, rtol=0, atol=3e-7)


def test_noise_is_as_strong_at_any_rate():
    def fluctuation(rate_hz):
        cell = NickelCell(64, calibration=replace(load_calibration(), frequency_spread=0.0))
        return cell.advance(replace(UNCOUPLED, potential=0.95), 10 * rate_hz, rate_hz).std(axis=1).mean()

    assert fluctuation(10_000) == pytest.approx(fluctuation(10), rel=0.15)


def test_samples_do_not_depend_on_how_the_calls_are_cut():
    def run(pieces):
        cell = NickelCell(seed=3)
        stretches = [replace(circuit) for circuit in (COUPLED, OFF, UNCOUPLED) for _ in pieces]
        return np.concatenate([cell.advance(c, n, 200) for c, n in zip(stretches, pieces * 3, strict=True)])

    np.testing.assert_array_equal(run([100]), run([1, 0, 7, 2, 90]))


def test_a_seed_fixes_every_sample():
    first, again, other = (NickelCell(seed=seed).advance(COUPLED, 200, 200) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first[-1] != other[-1]).all()


def test_the_run_that_compiles_gives_the_same_samples_as_later_ones(tmp_path):
    program = (
        "from simulators import Circuit; from simulators.nickel import NickelCell;"
        f"print(NickelCell(seed=1).advance({COUPLED!r}, 4000, 200)[-1].tolist())"
    )
    environment = os.environ | {"LABCTL_CACHE": str(tmp_path)}
    first, later = (
        subprocess.check_output([sys.executable, "-c", program], env=environment) for _ in range(2)
    )
    assert first == later


def test_a_rest_gives_no_current_and_then_a_fresh_start():
    cell = quiet_cell(64, spread=0.01)
    fresh = cell.advance(COUPLED, 20_000, 200)[:400]
    assert not cell.advance(OFF, 1000, 200).any()
    np.testing.assert_allclose(cell.advance(COUPLED, 400, 200), fresh, rtol=0, atol=1e-8)
    assert 5e-3 < fresh[0].sum() < 20e-3


@pytest.mark.parametrize("potential", [-8.0, 0.0, 8.0])
@pytest.mark.parametrize(
    ("parallel", "series"), [(652, 0), (5433, -74.7), (652, -74.7), (640, -10), (0, 0), (10, 1e4)]
)
def test_any_circuit_stays_within_the_compliance_and_is_recovered_from(potential, parallel, series):
    cell = quiet_cell(64)
    fresh = cell.advance(COUPLED, 100, 100)
    total = cell.advance(Circuit(True, potential, parallel, series), 200, 100).sum(axis=1)
    assert np.abs(total).max() <= 1.0001
    cell.advance(OFF, 1000, 100)
    np.testing.assert_allclose(cell.advance(COUPLED, 100, 100), fresh, rtol=0, atol=1e-8)


def test_a_negative_total_resistance_runs_away():
    total = NickelCell().advance(Circuit(True, 1.05, 652.0, -74.7), 20, 200).sum(axis=1)
    np.testing.assert_allclose(total, 1.0, rtol=1e-4)


def test_a_cell_with_every_wire_open_carries_nothing():
    assert not NickelCell(2).advance(replace(COUPLED, open_wires=frozenset({0, 1})), 50, 200).any()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: NickelCell(0), "at least one wire"),
        (lambda: NickelCell(seed=-1), "seed is -1"),
        (lambda: NickelCell().advance(COUPLED, 1, 0), "at 0 Hz"),
        (lambda: NickelCell().advance(replace(COUPLED, potential=np.nan), 1, 200), "finite"),
        (lambda: NickelCell(4).advance(replace(COUPLED, open_wires=frozenset({4})), 1, 200), "no wire 5"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(SimulatorError, match=message):
        mistake()
