"""The phase model under a law, with the wires' own frequencies, from scattered phases and the rival states.

Eigenvalues cover only equal clusters of identical wires, at one frequency. These trials also find unequal
splits, wires that slip, and what the delays do when a rival state has another frequency.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial
from math import ceil

import numpy as np

from analysis.feedback.law import FeedbackLaw
from analysis.feedback.search import HARMONICS, Spectrum, powers, spectrum, terms
from analysis.feedback.wires import Wires
from analysis.signals.phase import TAU, phasors
from analysis.signals.sampling import Array
from analysis.signals.states import judge

TRIALS = 20
_START_SPREAD = 0.1
"""Radians, within a cluster."""
_EVENNESS = 4.0
"""Of the Dirichlet distribution of the clusters' sizes. Two of them are then mostly between 1:3 and 3:1."""
_AMPLITUDE_SPREAD = 0.03
"""How far the feedback, or a drift, may move the amplitude."""
_CYCLES_JUDGED = 30
_FEWEST_STEPS, _MOST_STEPS = 8, 32
"""For each cycle."""


def likely_responses(wires: Wires, count: int, random: np.random.Generator) -> Spectrum:
    """So many spectra of Z, drawn within its error."""
    noise = random.normal(0, wires.error / np.sqrt(2), (2, count, len(HARMONICS)))
    return spectrum(wires.Z) + noise[0] + 1j * noise[1]


def run_trials(wires: Wires, law: FeedbackLaw, clusters: int, duration: float, seed: int) -> Counter[int]:
    """How many trials ended in each number of clusters. 0 stands for any state but a certain `clustered`."""
    return _ends(wires, law, duration, seed, partial(_starts, len(wires.detuning), clusters))


def can_stay_short(wires: Wires, law: FeedbackLaw, clusters: int, duration: float, seed: int) -> bool:
    """Whether wires that fill all but one of the clusters' places can stay so.

    Harmonic n holds each wire in its place, empty places or not. Only the lower harmonics can undo that.
    """
    if clusters < 3:  # With one of two places empty the state is balanced, and the eigenvalues cover it.
        return False
    ends = _ends(wires, law, duration, seed, partial(_one_place_empty, len(wires.detuning), clusters))
    return any(0 < end < clusters for end in ends)


def _ends(
    wires: Wires, law: FeedbackLaw, duration: float, seed: int, starts: Callable[[np.random.Generator], Array]
) -> Counter[int]:
    random = np.random.default_rng(seed)
    gains, delays = np.array(law.gains), np.array(law.delays)
    sizes = random.normal(1, _AMPLITUDE_SPREAD, (TRIALS, 1)) ** np.arange(1, len(gains) + 1)
    h = terms(
        spectrum(powers(wires.x, len(gains))), gains * sizes, np.tile(wires.omega * delays, (TRIALS, 1))
    )
    gammas = likely_responses(wires, TRIALS, random)[:, None] * h.conj()
    period = TAU / wires.omega
    cycles = max(round(duration / period), _CYCLES_JUDGED)
    course = _integrate(starts(random), wires.detuning, gammas, delays, period, cycles)
    verdicts = [judge(trial, 1.0) for trial in course[-_CYCLES_JUDGED:].transpose(1, 2, 0)]
    return Counter(len(end.clusters) if end.state == "clustered" and not end.doubt else 0 for end in verdicts)


def _starts(count: int, clusters: int, random: np.random.Generator) -> Array:
    """Trials × wires. Half are scattered, and the rest are in 1, 2, … clusters of random sizes."""
    phases = random.uniform(0, TAU, (TRIALS, count))
    rivals = [n for n in range(1, clusters + 2) if n != clusters]
    for trial, n in enumerate(np.resize(rivals, TRIALS // 2)):
        phases[trial] = TAU / n * random.integers(n, size=count) + random.normal(0, _START_SPREAD, count)
    return phases


def _one_place_empty(count: int, clusters: int, random: np.random.Generator) -> Array:
    shares = random.dirichlet(np.full(clusters - 1, _EVENNESS), TRIALS)
    places = np.array([random.choice(clusters - 1, count, p=share) for share in shares])
    return TAU / clusters * places + random.normal(0, _START_SPREAD, places.shape)


def _integrate(
    phases: Array, detuning: Array, gammas: Spectrum, delays: Array, period: float, cycles: int
) -> Array:
    """Cycles × trials × wires of phase, by the two-step Adams–Bashforth method.

    dφᵢ/dt = ωᵢ + (1/N) Σⱼ Σₙ Γₙ(φᵢ(t) − φⱼ(t − τₙ)), in a frame that turns at the median frequency.
    `gammas` is trials × orders × harmonics, and holds that frame's turn during each delay.

    SciPy has no solver for delay equations. With a fixed step, each delay is a whole number of steps.
    tests/analysis/feedback/test_design.py checks the result against Adler's locking range.
    """
    fastest = 2 * (np.abs(gammas.sum(axis=1)) @ HARMONICS).max()
    steps = int(np.clip(ceil(2 * fastest * period), _FEWEST_STEPS, _MOST_STEPS))
    step = period / steps
    lags = np.round(delays / step).astype(int)
    weights = (2 * gammas[..., 1:].transpose(1, 2, 0)).astype(np.complex64)
    waves = np.empty((len(HARMONICS) - 1, *phases.shape), np.complex64)
    # Each harmonic acts through its order parameter, so only those are remembered.
    past = np.zeros((lags.max() + 1, *waves.shape[:2]), np.complex64)
    course, before = [], None
    for now in range(cycles * steps):
        waves[0] = phasors(phases)
        for harmonic in range(1, len(waves)):
            np.multiply(waves[harmonic - 1], waves[0], out=waves[harmonic])
        past[now % len(past)] = waves.mean(axis=2).conj()
        fields = (weights * past[np.maximum(now - lags, 0) % len(past)]).sum(axis=0)
        rates = detuning + (fields.T[:, None] @ waves.swapaxes(0, 1))[:, 0].real
        phases = phases + step * (rates if before is None else 1.5 * rates - 0.5 * before)
        before = rates
        if now % steps == 0:
            course.append(phases)
    return np.array(course)
