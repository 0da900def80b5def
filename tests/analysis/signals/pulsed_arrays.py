"""Pulse experiments on oscillators whose response curve is known."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import lfilter

from analysis.signals import find_pulses, measure_response

TAU = 2 * np.pi
OHMS = 652.0
PHASES = np.linspace(0, TAU, 128, endpoint=False)


def pulse_train(rng, rate, *, count, height, spacing, width=0.05, lead=None):
    """Volts above the baseline: alternating pulses that come late, and last longer, by varying amounts."""
    parts = [np.zeros(round((lead or spacing) * rate))]
    for index in range(count):
        parts.append(np.full(round((width + rng.uniform(0, 0.03)) * rate), height * (-1) ** index))
        parts.append(np.zeros(round((spacing + rng.uniform(0, 0.5)) * rate)))
    return np.concatenate(parts)


@dataclass(frozen=True)
class StuartLandau:
    """dw/dt = iωw + μ(1 + i·shear)(1 − |w|²)w + gain·v, seen through a current with a second harmonic."""

    shear: float = 1.0
    mu: float = 0.5
    gain: float = 20.0

    def Z(self, phase):
        return -self.gain * (np.sin(phase) + self.shear * np.cos(phase))

    def current(self, w):
        return 1.7e-4 + 5e-5 * (w.real + 0.3 * (w**2).imag)

    def E(self, phase):
        return 1.05 - OHMS * self.current(np.exp(1j * phase))

    def run(self, volts, rate, rng, *, wires=24, jitter=0.002, drift=0.0):
        """Exact between samples; each sample's share of a pulse is a kick at that sample."""
        omega = TAU * 0.45 * rng.normal(1, 0.014, wires)
        w = np.exp(1j * rng.uniform(0, TAU, wires))
        path = np.empty((len(volts), wires), dtype=complex)
        edges = [0, *np.flatnonzero(volts), len(volts)]
        for start, stop in pairwise(edges):
            w = w + self.gain * volts[start] / rate
            time = np.arange(stop - start + 1)[:, None] / rate
            radius = (1 + (np.abs(w) ** -2 - 1) * np.exp(-2 * self.mu * time)) ** -0.5
            wander = np.cumsum(rng.normal(0, TAU * jitter * (0.45 / rate) ** 0.5, radius.shape), axis=0)
            turned = omega * time * (1 + drift * (start / rate + time / 2)) + wander - wander[0]
            piece = radius * np.exp(1j * (np.angle(w) + turned + self.shear * np.log(radius / np.abs(w))))
            path[start:stop], w = piece[:-1], piece[-1]
        return self.current(path) + rng.normal(0, 1e-6, path.shape)


def with_slow_film(volts, rate, rng, *, wires=24, tau=9.0, drag=-1.5, gain=20.0):
    """dφ/dt = ω − gain·sin φ·v + drag·f with df/dt = v − f/τ, so that Z = drag·τ − gain·sin φ.

    The film f moves the mean current and leaves the amplitude alone.
    """
    film = lfilter([1 / rate], [1, -np.exp(-1 / (tau * rate))], volts)[:, None]
    pace = TAU * 0.45 * rng.normal(1, 0.014, wires) + drag * film
    phase = rng.uniform(0, TAU, wires) + np.cumsum(pace, axis=0) / rate
    for sample in np.flatnonzero(volts):
        phase[sample:] -= gain * np.sin(phase[sample]) * volts[sample] / rate
    return 1.7e-4 + 5e-5 * np.cos(phase) + 2e-4 * film + rng.normal(0, 1e-6, phase.shape)


def measure(currents, volts, rate, rng, **options):
    pulses = find_pulses(volts + rng.normal(0, 1e-4, len(volts)), rate)
    return measure_response(currents, rate, pulses, OHMS, **options)


def measure_stuart_landau(oscillator, seed=0, *, height=0.1, count=20, rate=40.0, harmonics=4, **run):
    rng = np.random.default_rng(seed)
    volts = pulse_train(rng, rate, count=count, height=height, spacing=13, width=run.pop("width", 0.05))
    return measure(oscillator.run(volts, rate, rng, **run), 1.05 + volts, rate, rng, harmonics=harmonics)


def measure_nickel(potential, seed=0, *, height, count=30, spacing=30, wires=64, rate=100.0):
    """The response of the simulated cell, pulsed directly and read with 1 µA of meter noise."""
    from simulators.circuit import Circuit
    from simulators.nickel import NickelCell

    rng = np.random.default_rng(seed)
    volts = potential + pulse_train(rng, rate, count=count, height=height, spacing=spacing)
    cell = NickelCell(wires, seed=seed)
    cell.advance(Circuit(True, potential, OHMS, 0.0), 150 * 20, 20.0)
    levels = np.split(volts, np.flatnonzero(np.diff(volts)) + 1)
    currents = np.vstack([cell.advance(Circuit(True, v[0], OHMS, 0.0), len(v), rate) for v in levels])
    return measure(currents + rng.normal(0, 1e-6, currents.shape), volts, rate, rng)


def nickel_adjoint(potential):
    """Z on PHASES, with phase zero at the crest of the current's fundamental, and Γ."""
    from analysis.theory import reduce_phase
    from simulators.nickel import potential_response, wire_model

    reduction = reduce_phase(wire_model(potential, OHMS))
    crest = np.angle(np.sum(-reduction.cycle[:, 0] * np.exp(1j * reduction.phases)))
    Z = potential_response(reduction)
    return np.interp(PHASES + crest, reduction.phases, Z, period=TAU), reduction.interaction


def relative_rms(value, truth):
    return float(np.sqrt(np.mean((value - truth) ** 2) / np.mean(truth**2)))
