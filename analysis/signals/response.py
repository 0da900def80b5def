"""The response curve Z and the waveform of E, from pulses on all the uncoupled wires at once.

Shifts. Each wire's phase φ, log amplitude a and mean current m are read six times between two pulses, each
time over two cycles (see `phase_shifts`). Its frequency comes from the four nearest intervals. The asymptotic
phase is φ + βa + γm, where β and γ make the fitted response the same at all six readings. The shift comes
from the first three readings. So the transient need not have ended, and jitter has had little time to grow.

Z is a least-squares Fourier series of the shifts, against the phase at the middle of the pulse. The fit
corrects for the averaging over the pulse's width. If the pulses differ enough, as with alternating signs, a
term in area² takes up the leading nonlinearity. Harmonics that are lost in the scatter are damped in the
estimate, but not in its intervals.

The waveform E = V − I R_tot is averaged just before the pulses, against the same phase.

The 95 % intervals come from a seeded bootstrap. It draws whole wires and whole pairs of pulses, because the
errors of one pulse reach every wire. `scipy.stats.bootstrap` cannot draw both from one table. The intervals
describe the scatter, and tend to be wide. They do not include the bias from large pulses, errors of gain,
harmonics beyond those fitted, or a transient that the correction misses.

tests/analysis/signals/test_measured_response.py checks Z against a closed form and the cell's adjoint.
"""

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
    """No wire oscillates, so there is no phase for the pulses to shift. Raise the potential.

    It is an `AnalysisError`.
    """


@dataclass(frozen=True, eq=False)
class Band:
    """A curve over one cycle, with a 95 % bootstrap interval at each phase.

    Attributes:
        phases: 128 evenly spaced phases, from 0 to just under 2π.
        value: The estimate at each phase, in the unit of the curve.
        low, high: The limits of the interval at each phase.
    """

    phases: Array
    value: Array
    low: Array
    high: Array

    @classmethod
    def around(cls, value: Array, resampled: Array) -> Band:
        """Return the band around an estimate, from the 2.5 and 97.5 percentiles of its resamples.

        Args:
            value: The estimate, at 128 evenly spaced phases from 0.
            resampled: Resamples × 128, with the same curve from each bootstrap resample.
        """
        low, high = np.percentile(resampled, [2.5, 97.5], axis=0)
        return cls(GRID.copy(), value, low, high)

    def as_dict(self) -> dict[str, list[float]]:
        """The four attributes as lists, for JSON."""
        return {name: values.tolist() for name, values in vars(self).items()}


@dataclass(frozen=True, eq=False)
class Response:
    """The measured response curve and waveform, as `measure_response` returns them.

    Phase zero is the maximum of the current's fundamental. Check `fault()` before you use Z.

    Attributes:
        Z: The phase response curve, in rad/(V s).
        waveform: The electrode potential E = V − I R_tot over one cycle, in volts.
        frequency_hz: The mean frequency of the wires.
        harmonics: How many harmonics of Z were fitted.
        wires: The wires that were used, from 0.
        pulses: How many pulses were used.
        points: The single measurements, to draw behind Z. There is a row for each wire and pulse, with the
            phase in radians and the shift divided by the pulse's area, in rad/(V s).
        rms_shift: The rms phase shift from one pulse, in radians.
        nonlinearity: The steepest slope of the shift against the phase. It grows with the area of the pulses.
            Aim for 0.2 to 0.5.
        relative_error: The rms standard error of Z, divided by the rms of Z.
        resampled: Z and the waveform from each bootstrap resample, as two arrays of resamples × phases.
        frequencies_hz: The natural frequency of each of `wires`. It is the advance of the wire's asymptotic
            phase between the pulses.
    """

    Z: Band
    waveform: Band
    frequency_hz: float
    harmonics: int
    wires: tuple[int, ...]
    pulses: int
    points: Array
    rms_shift: float
    nonlinearity: float
    relative_error: float
    resampled: tuple[Array, Array]
    frequencies_hz: tuple[float, ...] = ()

    def fault(self) -> tuple[Literal["pulses too large", "too small to measure"], str] | None:
        """Tell why Z cannot be trusted.

        Returns:
            None if it can be trusted, and otherwise a verdict and its reason. The verdict is
            "pulses too large" if `nonlinearity` or `rms_shift` is over 0.6, or else "too small to measure"
            if `relative_error` is over 0.5.
        """
        if self.nonlinearity > _LINEAR or self.rms_shift > _LINEAR:
            return "pulses too large", (
                f"The response is not linear. The phase shifts are {self.rms_shift:.2f} rad rms, and their "
                f"steepest slope against phase is {self.nonlinearity:.2f}. Both should be under {_LINEAR}. "
                "Use smaller pulses."
            )
        if self.relative_error > 0.5:
            return "too small to measure", (
                "The uncertainty of Z is more than half its size. Use more pulses, or larger ones."
            )
        return None

    def as_dict(self) -> dict[str, Any]:
        """The result as plain data that is valid JSON, without `points` and `resampled`."""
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
    """Measure the response curve Z and the waveform of E, from pulses on uncoupled wires.

    Record at one potential and K = 0. Give pulses of alternating sign, eight or more cycles apart (five is
    the minimum), and leave five cycles without pulses at each end. Faulty and inverted wires are left out.
    `help("analysis.signals.response")` explains the method.

    Args:
        currents: Samples × wires in amperes, as an array or as a function `read(start, stop)`.
        rate_hz: Samples per second.
        pulses: The pulses, as from `find_pulses`. At least eight must be usable.
        total_ohms: The total resistance R_tot, in ohms.
        start, stop: The first sample, and the one after the last. With a function, `stop` is required.
        exclude: Wires to leave out, numbered from 0.
        clip: The (low, high) currents at which the ammeters saturate: one pair, or one for each wire.
        harmonics: The most harmonics of Z to fit, from 1 to 30. Fewer are fitted if the sample rate is low,
            or if the pulses do not cover the cycle densely enough.
        resamples: The number of bootstrap resamples for the intervals; at least 40.
        seed: The seed of the resampling. The same seed gives the same intervals.

    Returns:
        A `Response`. Check its `fault()` before you use Z.

    Raises:
        TooSmallError: The wires do not oscillate.
        InputError: The pulses are too few or too close together, or they miss much of the cycle; or another
            argument is not usable.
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
        raise InputError(
            "The wires' phases cannot be found between the pulses. "
            f"The pulses must be at least {FEWEST_CYCLES_APART} cycles apart."
        ) from error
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
            f"No pulse fell in {widest_hole:.1f} rad of the cycle, or too few pulses were usable. "
            "Vary the time between the pulses, or give more of them."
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
