"""The gains and delays that best meet the conditions on Γ, for the least output.

One wire adds h(φ) = Σ g_n x(φ − θ_n)ⁿ to V, where θ_n is the delay as a phase. Harmonic l of Γ is Z_l
times the conjugate of h_l. So every condition is proportional to the gains, and the search is for a shape:
its strength is chosen afterwards.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from analysis.feedback.wires import Wires
from analysis.signals.sampling import Array
from analysis.theory.phase_model.balanced import balanced_eigenvalues
from analysis.theory.phase_model.interaction import Interaction

Spectrum = NDArray[np.complex128]

HARMONICS = np.arange(16)
SMOOTHING = 0.05
"""The law's smoothing, in cycles. It takes a tenth off harmonic 5, which the gains make up for."""
_PHASES = 64
_GUESSES, _REFINED = 4000, 50
_STEP = 1e-6
_GROWTH = 10.0
"""How many factors of e each wanted mode should gain or lose within the duration."""
_STANDARD_ERRORS = 2.0
_LOCKED_SHARE = 0.95
_LOCKING = 2.0
"""The pull on a wire, over the detuning that it must hold. Frequencies wander, and clusters are unequal."""
_REACH = 0.8
"""Radians from a cluster's centre within which that pull must be reached, so that the cluster is narrow."""
_AGAINST_SPREAD = 0.5
"""Mode n of scattered phases grows if its rate passes about 0.6 n σ, for a normal spread σ of ω."""
_SWING = 0.6
"""The most that the rms of h may be, over that of x."""
_SHIFT = 0.1
"""The most that any balanced state may shift the frequency, as a fraction and times n. A shift turns harmonic
n of Γ during the delay, by up to 2π times this, and a rival can then become stable at its own frequency."""


@dataclass(frozen=True)
class Bounds:
    """What the output may do in any arrangement of the wires, in volts."""

    limit: float
    headroom: float


@dataclass(frozen=True)
class Aim:
    """What the law is to do."""

    clusters: int
    rivals: int
    """The balanced states of up to this many clusters are to be unstable, except the chosen one."""
    duration: float
    evening: float
    """How fast the modes below n must decay, over how fast mode n must grow."""


@dataclass(frozen=True, eq=False)
class Shape:
    """A law at the greatest strength that the bounds allow, before its delays are put in seconds."""

    gains: Array
    lags: Array
    """θ_n, in radians."""
    margin: float
    """The share of its need that the worst condition gets. At 0 or less, no strength would do."""
    bound: str
    """What stops it from being stronger: "limit", "headroom", "amplitude" or "frequency"."""


def spectrum(samples: Array) -> Spectrum:
    """The coefficients of exp(ilφ) along the last axis, for l in `HARMONICS`."""
    return np.fft.rfft(samples, norm="forward")[..., HARMONICS]


def powers(x: Array, orders: int) -> Array:
    """Orders × phases of xⁿ, smoothed as the law does it."""
    spectra = np.fft.rfft(x ** np.arange(1, orders + 1)[:, None])
    return np.fft.irfft(spectra * np.sinc(SMOOTHING * np.arange(spectra.shape[1])), len(x))


def terms(power_spectra: Spectrum, gains: Array, lags: Array) -> Spectrum:
    """… × orders × harmonics of h. Its mean is left out, because the law takes it away."""
    turns = np.repeat(np.exp(-1j * lags)[..., None], len(HARMONICS), axis=-1)
    turns[..., 0] = gains
    return np.cumprod(turns, axis=-1) * power_spectra * (HARMONICS > 0)


def most_rivals(clusters: int) -> int:
    """The balanced states of up to this many clusters are weighed."""
    return max(clusters + 2, 6)


def find_shapes(wires: Wires, aim: Aim, orders: int, bounds: Bounds, seed: int) -> list[Shape]:
    """The widest margin first. It has many local maxima, so the best of many guesses are each refined."""
    conditions, usage = _Conditions(wires, aim), _Usage(wires, aim.clusters, bounds)
    power_spectra = spectrum(powers(wires.x, orders))
    # In these units a gain of 1 gives about the wires' own swing, whatever its order.
    units = wires.x.std() / np.linalg.norm(power_spectra[:, 1:], axis=1)

    def shares(points: Array) -> tuple[Array, Array]:
        """A point is the gains, the lags and the margin."""
        parts = terms(power_spectra, units * points[:, :orders], points[:, orders:-1])
        return conditions(parts.sum(axis=1)), usage(parts)

    def slack(points: Array) -> Array:
        met, used = shares(points)
        return np.hstack([met - points[:, -1:], 1 - used])

    def at_full_strength(points: Array) -> Array:
        met, used = shares(points)
        most = np.maximum(used.max(axis=1), 1e-300)
        gains, lags = points[:, :orders] / most[:, None], points[:, orders:-1]
        points = np.column_stack([gains, lags, met.min(axis=1) / most])
        return points[np.argsort(-points[:, -1])]

    random, size = np.random.default_rng(seed), (_GUESSES, orders)
    guesses = np.column_stack(
        [random.normal(size=size), random.uniform(0, 2 * np.pi, size), np.zeros(_GUESSES)]
    )
    found = at_full_strength(
        np.array([_refine(slack, guess) for guess in at_full_strength(guesses)[:_REFINED]])
    )
    return [
        Shape(units * point[:orders], point[orders:-1], float(point[-1]), usage.names[used.argmax()])
        for point, used in zip(found, shares(found)[1], strict=True)
    ]


def _refine(slack: Callable[[Array], Array], guess: Array) -> Array:
    """Raise the point's last entry as far as `slack` stays at 0 or above, or else give the guess back."""
    axes = np.eye(len(guess))

    def slopes(point: Array) -> Array:
        values = slack(np.vstack([point, point + _STEP * axes]))
        return (values[1:] - values[0]).T / _STEP

    point = minimize(
        lambda point: -point[-1],
        guess,
        jac=lambda _: -axes[-1],
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda point: slack(point[None])[0], "jac": slopes},
        options={"maxiter": 80, "ftol": 1e-4},
    ).x
    return point if np.isfinite(point).all() and point[: len(point) // 2].any() else guess


class _Conditions:
    """From laws × harmonics of h to laws × conditions: the share of its need that each condition gets.

    A rate counts for what is left of it at two standard errors of Z.
    """

    def __init__(self, wires: Wires, aim: Aim) -> None:
        clusters, self._evening = aim.clusters, aim.evening
        self._n, self._Z, self._error = clusters, spectrum(wires.Z), wires.error
        counts = np.arange(1, aim.rivals + 1)
        self._firsts = np.cumsum(counts) - counts
        self._weights = np.hstack([_eigenvalue_weights(count) for count in counts.tolist()])
        self._rate = _GROWTH / aim.duration
        held = float(np.quantile(np.abs(wires.detuning), _LOCKED_SHARE))
        self._pull = self._rate + _LOCKING * held
        # Half of `held` is σ, and one faulty wire does not change it.
        self._growth = self._rate + _AGAINST_SPREAD * clusters * held
        # Only the multiples of n act on a wire among n equal clusters. It is tried on both sides of its own.
        away = np.linspace(-1, 1, 16) * min(np.pi / clusters, _REACH)
        self._shifts = (np.exp(1j * np.outer(HARMONICS, away)) - 1) * (HARMONICS % clusters == 0)[:, None]

    def __call__(self, h: Spectrum) -> Array:
        n, gamma = self._n, self._Z * h.conj()
        b, doubt = -2 * gamma.imag, _STANDARD_ERRORS * np.sqrt(2) * self._error * np.abs(h)
        eigenvalues, errors = b @ self._weights, np.sqrt(doubt**2 @ self._weights**2)
        stable = -(eigenvalues + errors)[:, self._firsts[n - 1] : self._firsts[n - 1] + n]
        unstable = np.delete(np.maximum.reduceat(eigenvalues - errors, self._firsts, axis=1), n - 1, axis=1)
        # Among scattered phases, mode l grows at −l b_l/2. If lower modes decay, clusters fill evenly.
        grows, decays = HARMONICS * (-b - doubt) / 2, HARMONICS * (b - doubt) / 2
        speed = 2 * (gamma @ self._shifts).real
        behind, ahead = np.split(speed, 2, axis=1)
        shares = [
            stable / self._growth,
            unstable / self._growth,
            grows[:, n] / self._growth,
            decays[:, 1:n] / (self._evening * self._growth),
            behind.max(axis=1) / self._pull,
            -ahead.min(axis=1) / self._pull,
        ]
        return np.column_stack(shares)


def _eigenvalue_weights(count: int) -> Array:
    """Harmonics × eigenvalues: what b_l = 1 adds to the real parts for so many equal clusters."""
    sines = np.diag(np.sign(HARMONICS))
    states = [balanced_eigenvalues(Interaction(0 * b, b), count) for b in sines]
    return np.array([[state.intra, *state.inter.real] for state in states])


class _Usage:
    """From laws × orders × harmonics of h to laws × bounds: the share of each that is used.

    ΔV and the total current are means over the wires, so both are greatest with all the wires in phase.
    """

    def __init__(self, wires: Wires, clusters: int, bounds: Bounds) -> None:
        self._limit, self._swing = bounds.limit, _SWING * wires.x.std()
        counts = np.arange(1, most_rivals(clusters) + 1)
        self.names = (
            ["limit"] * _PHASES + ["headroom"] * _PHASES + ["amplitude"] + ["frequency"] * len(counts)
        )
        # Only the multiples of m shift the frequency of m equal clusters.
        acting = HARMONICS[:, None] % counts == 0
        self._shifts = 2 * spectrum(wires.Z)[:, None] * acting / (_SHIFT * wires.omega / clusters)
        phases = np.linspace(0, 2 * np.pi, _PHASES, endpoint=False)
        self._turns = np.exp(1j * np.outer(HARMONICS, phases))
        own_phases = np.linspace(0, 2 * np.pi, len(wires.x), endpoint=False)
        self._room = bounds.headroom + np.interp(phases, own_phases, wires.x, period=2 * np.pi)

    def __call__(self, parts: Spectrum) -> Array:
        h = parts.sum(axis=1)
        volts = 2 * (h @ self._turns).real
        # Z says nothing of the amplitude, so the feedback is kept below the wires' own swing. Terms that
        # cancel count in part: they stop cancelling when the amplitude changes.
        power = 2 * _power(h).sum(axis=1) + _power(parts).sum(axis=(1, 2)) / 2
        shifts = np.abs((h.conj() @ self._shifts).real)
        return np.column_stack(
            [np.abs(volts) / self._limit, volts / self._room, np.sqrt(power) / self._swing, shifts]
        )


def _power(values: Spectrum) -> Array:
    return values.real**2 + values.imag**2
