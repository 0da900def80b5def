"""The response curve Z and the waveform of E, from pulses on all the uncoupled wires at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import AnalysisError, InputError
from analysis.signals.detection import clusters_of
from analysis.signals.phase import TAU
from analysis.signals.phase_shifts import FEWEST_CYCLES_APART, Shifts, isochron, measure_shifts
from analysis.signals.pulses import Pulse
from analysis.signals.sampling import Array, Mask, Read, TooShortError, reader, resolve_stop

GRID = np.linspace(0, TAU, 128, endpoint=False)
_FEWEST_PULSES = 8
_LINEAR = 0.6
_EARLY = 3
"""How many readings after a pulse give its shift. Later ones add the wire's own jitter."""


class TooSmallError(AnalysisError):
    """There is no oscillation for the pulses to shift."""


@dataclass(frozen=True, eq=False)
class Band:
    """A curve on `phases`, with a 95 % bootstrap interval at each."""

    phases: Array
    value: Array
    low: Array
    high: Array

    @classmethod
    def around(cls, value: Array, resampled: Array) -> Band:
        low, high = np.percentile(resampled, [2.5, 97.5], axis=0)
        return cls(GRID.copy(), value, low, high)

    def as_dict(self) -> dict[str, list[float]]:
        return {name: values.tolist() for name, values in vars(self).items()}


@dataclass(frozen=True, eq=False)
class Response:
    """Phase zero is the crest of the current's fundamental."""

    Z: Band
    """rad/(V s)"""
    waveform: Band
    """E = V − I R_tot, in volts."""
    frequency_hz: float
    harmonics: int
    wires: tuple[int, ...]
    pulses: int
    """The wires and the number of pulses that were used."""
    points: Array
    """One row of (phase, shift over area) for each wire and pulse, to draw behind Z."""
    rms_shift: float
    """Radians."""
    nonlinearity: float
    """The steepest slope of shift against phase, which grows with the pulses' area. Aim for 0.2 to 0.5."""
    relative_error: float
    """The rms standard error of Z over the rms of Z."""
    resampled: tuple[Array, Array]
    """Z and the waveform from each bootstrap resample."""
    frequencies_hz: tuple[float, ...] = ()
    """The own frequency of each of `wires`, between the pulses."""

    def fault(self) -> tuple[Literal["pulses too large", "too small to measure"], str] | None:
        """A verdict and its reason if Z cannot be relied on, otherwise None."""
        if self.nonlinearity > _LINEAR or self.rms_shift > _LINEAR:
            return "pulses too large", (
                f"The response is not linear: shifts of {self.rms_shift:.2f} rad rms, with a slope of "
                f"{self.nonlinearity:.2f} (both should be under {_LINEAR}). Use smaller pulses."
            )
        if self.relative_error > 0.5:
            return "too small to measure", "The uncertainty of Z is more than half its size."
        return None

    def as_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON, without the single points and the resamples."""
        scalars = {
            name: getattr(self, name)
            for name in ("frequency_hz", "harmonics", "pulses", "rms_shift", "nonlinearity", "relative_error")
        }
        return {
            "Z": self.Z.as_dict(),
            "waveform": self.waveform.as_dict(),
            "wires": list(self.wires),
            "frequencies_hz": list(self.frequencies_hz),
            **scalars,
        }


def measure_response(
    currents: ArrayLike | Read,
    rate_hz: float,
    pulses: Sequence[Pulse],
    total_ohms: float,
    start: int = 0,
    stop: int | None = None,
    *,
    exclude: Iterable[int] = (),
    clip: ArrayLike | None = None,
    harmonics: int = 10,
    resamples: int = 400,
    seed: int = 0,
) -> Response:
    """From samples × wires at one potential and K = 0, with pulses at least five cycles apart.

    Raises `TooSmallError` if the wires do not oscillate.
    """
    if not (0 < total_ohms < np.inf and 1 <= harmonics <= 30 and resamples >= 40):
        raise InputError(
            "The response needs a positive R_tot, 1 to 30 harmonics and 40 or more resamples, "
            f"not {total_ohms} Ω, {harmonics} and {resamples}."
        )
    read, stop = reader(currents), resolve_stop(currents, start, stop)
    pulses = sorted((p for p in pulses if start <= p.time * rate_hz < stop), key=lambda pulse: pulse.time)
    _require_pulses(len(pulses))
    try:
        between = clusters_of(
            _blanked(read, pulses, rate_hz), start, stop, rate_hz, cycles=60, exclude=exclude, clip=clip
        )
    except TooShortError as error:
        raise InputError(f"The pulses must be at least {FEWEST_CYCLES_APART} cycles apart.") from error
    wires = np.setdiff1d(np.flatnonzero(np.isfinite(between.frequencies_hz)), between.inverted).astype(
        np.intp
    )
    if not wires.size:
        raise TooSmallError(
            "The oscillation is too small to measure: no wire has a phase. Raise the potential."
        )
    frequencies = np.array(between.frequencies_hz)[wires]
    harmonics = min(harmonics, max(int(rate_hz / frequencies.max() / 2) - 1, 1))
    shifts = measure_shifts(read, (start, stop), rate_hz, pulses, wires, frequencies, harmonics)
    _require_pulses(int(shifts.valid.any(axis=1).sum()))

    fit = _ResponseFit(shifts, pulses, total_ohms, harmonics)
    Z, waveform = fit.estimate()
    draws = [fit.curves(weights) for weights in _resample(fit.kept, resamples, seed)]
    Zs, waveforms = (np.array(curves) for curves in zip(*draws, strict=True))
    _, shift, mixture = fit.solve(fit.kept * 1.0)
    used = fit.kept.any(axis=0)
    return Response(
        Z=Band.around(Z, Zs),
        waveform=Band.around(waveform, waveforms),
        frequency_hz=float(shifts.frequency[fit.kept].mean() / TAU),
        harmonics=fit.harmonics,
        wires=tuple(wires[used].tolist()),
        pulses=int(fit.kept.any(axis=1).sum()),
        points=np.column_stack([fit.phase[fit.kept] % TAU, (shift / fit.areas)[fit.kept]]),
        rms_shift=float(np.sqrt(np.mean(shift[fit.kept] ** 2))),
        nonlinearity=float(np.abs(np.gradient(Z, GRID)).max() * np.median(np.abs(fit.areas))),
        relative_error=float(np.sqrt(np.mean(Zs.var(axis=0)) / np.mean(Z**2))),
        resampled=(Zs, waveforms),
        # The asymptotic phase advances evenly even while a wire recovers from a pulse.
        frequencies_hz=tuple((shifts.advance[used] @ mixture / TAU).tolist()),
    )


def _require_pulses(count: int) -> None:
    if count < _FEWEST_PULSES:
        raise InputError(
            f"The response needs {_FEWEST_PULSES} or more pulses, each with {FEWEST_CYCLES_APART} unbroken "
            f"cycles before and after it, but {count} were found. Give more pulses, farther apart."
        )


def _blanked(read: Read, pulses: Sequence[Pulse], rate_hz: float) -> Read:
    """The signal with a gap at each pulse, where the current jumps with the potential."""
    spans = [(int((p.time - p.width) * rate_hz), int((p.time + p.width) * rate_hz) + 2) for p in pulses]

    def read_blanked(start: int, stop: int) -> Array:
        rows = read(start, stop).copy()
        for low, high in spans:
            rows[max(low - start, 0) : max(high - start, 0)] = np.nan
        return rows

    return read_blanked


def _fourier_basis(phase: Array, harmonics: int) -> Array:
    angles = phase[..., None] * np.arange(1, harmonics + 1)
    return np.concatenate([np.ones_like(angles[..., :1]), np.cos(angles), np.sin(angles)], axis=-1)


class _ResponseFit:
    """shift = area·Z(phase), averaged over the pulse, plus area²·Q(phase) if the areas differ enough."""

    def __init__(self, shifts: Shifts, pulses: Sequence[Pulse], total_ohms: float, harmonics: int) -> None:
        self.shifts, self.total_ohms, self.kept = shifts, total_ohms, shifts.valid
        self.areas = np.array([[pulse.area] for pulse in pulses])
        self.potential = float(np.median([pulse.baseline for pulse in pulses]))
        # At the centre of a pulse a wire has already made half of its shift.
        self.phase = shifts.phase + shifts.changes[:, :, 0, 0] / 2
        self.harmonics = _supported_harmonics(self.phase[self.kept], harmonics)
        orders = np.arange(1, self.harmonics + 1)
        swept = shifts.frequency * [[pulse.width] for pulse in pulses]
        blur = np.sinc(swept[..., None] * np.concatenate([[0], orders, orders]) / TAU)
        self.scale = float(np.abs(self.areas).max())
        size = (self.areas / self.scale)[..., None]
        self.design = size * blur * _fourier_basis(self.phase, self.harmonics)
        if np.std(size) > 0.3 and self.kept.sum() > 20 * self.harmonics:
            self.design = np.concatenate([self.design, size * self.design], axis=2)
        self.basis = _fourier_basis(GRID, self.harmonics)
        self.turns = np.exp(1j * np.outer(GRID, np.arange(shifts.waveform.shape[2])))
        terms, shift, _ = self.solve(self.kept * 1.0)
        misfit = np.abs(self.design @ terms - shift)
        self.kept = self.kept & (misfit <= max(10 * np.median(misfit[self.kept]), 0.1))

    def solve(self, weights: Array) -> tuple[Array, Array, Array]:
        """The terms of the fit, the asymptotic shift of each wire by each pulse, and the `isochron`."""
        used = weights > 0
        design, changes = self.design[used], self.shifts.changes[used]
        weighted = design.T * weights[used]
        # A resample may miss some phases; the ridge leaves it solvable, and its error shows in the interval.
        root = np.linalg.cholesky(weighted @ design + 1e-6 * np.eye(len(weighted)))
        explained = np.linalg.solve(root, weighted @ changes.reshape(len(design), -1))
        explained = explained.reshape(len(root), -1, 3)
        # Noise in single readings would pull β and γ to zero, so they come from what the pulses explain.
        mixture = isochron(explained)
        terms = np.linalg.solve(root.T, explained[:, :_EARLY].mean(axis=1) @ mixture)
        return terms, self.shifts.changes[:, :, :_EARLY].mean(axis=2) @ mixture, mixture

    def curves(self, weights: Array) -> tuple[Array, Array]:
        """Z and E on the grid, with each wire and pulse counted so many times."""
        return self._Z(self.solve(weights)[0]), self._E(weights)

    def estimate(self) -> tuple[Array, Array]:
        """The curves from all the data. Harmonics of Z that are lost in the scatter are damped."""
        terms, shift, _ = self.solve(self.kept * 1.0)
        design = self.design[self.kept]
        variance = np.var(design @ terms - shift[self.kept]) * np.diag(np.linalg.pinv(design.T @ design))
        pairs = 1 + np.arange(2 * self.harmonics).reshape(2, -1)
        power = np.maximum(np.sum(terms[pairs] ** 2, axis=0), 1e-300)
        terms[pairs] *= 1 - np.minimum(2 * variance[pairs].sum(axis=0) / power, 1) ** 2
        return self._Z(terms), self._E(self.kept * 1.0)

    def _Z(self, terms: Array) -> Array:
        return self.basis @ terms[: self.basis.shape[1]] / self.scale

    def _E(self, weights: Array) -> Array:
        spectrum = np.tensordot(weights, self.shifts.waveform, 2) / max(weights.sum(), 1)
        current = 2 * (self.turns @ spectrum).real - spectrum[0].real
        return self.potential - self.total_ohms * current


def _supported_harmonics(phases: Array, wanted: int) -> int:
    ordered = np.sort(phases % TAU)
    widest_hole = float(np.diff(ordered, append=ordered[0] + TAU).max())
    supported = min(wanted, int(2 / widest_hole), len(phases) // 6)
    if supported < 1:
        raise InputError(
            f"The pulses missed {widest_hole:.1f} rad of the cycle. Vary their spacing, or give more."
        )
    return supported


def _resample(kept: Mask, count: int, seed: int) -> Iterator[Array]:
    """Draw whole wires and whole pairs of neighbouring pulses.

    A wire brings its own Z to every pulse, a pulse brings its errors of time and area to every wire, and
    neighbouring pulses share a frequency estimate. Drawing single points would hide all three.
    """
    rng = np.random.default_rng(seed)
    pulses, wires = kept.shape
    pairs = (pulses + 1) // 2
    for _ in range(count):
        by_pulse = np.bincount(rng.integers(pairs, size=pairs), minlength=pairs).repeat(2)[:pulses]
        yield np.outer(by_pulse, np.bincount(rng.integers(wires, size=wires), minlength=wires)) * kept * 1.0
