"""The locking that a response curve Z predicts for a periodic drive: the Arnold tongue.

The drive u has the phase θ, which is 0 at the crest of its fundamental. A wire has the phase φ of Z. With m
cycles of the drive to n of the wire, ψ = φ − (n/m) θ obeys dψ/dt = ω − (n/m) Ω + Γ(ψ) for a weak drive, and
Γ(ψ) is the mean of Z(ψ + (n/m) θ) u(θ). A wire locks if the right side has a zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from math import gcd, log
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.signals.phase import TAU
from analysis.signals.prediction import Interval
from analysis.signals.sampling import Array, Mask

_PHASES = np.linspace(0, TAU, 720, endpoint=False)
HIGHEST_MULTIPLE = 8
_THIN = 0.02
"""Of the widest tongue. Rounding in a recorded drive gives tongues thinner than this."""
_FAINTEST_FUNDAMENTAL = 0.1
"""Of the drive's whole swing, both rms."""


class Ratio(NamedTuple):
    """A locking ratio m:n. A drive at twice the wires' frequency is 2:1.

    Attributes:
        drive: m, the number of cycles of the drive.
        wire: n, the number of cycles that a wire makes in the same time.
    """

    drive: int
    wire: int

    def __str__(self) -> str:
        return f"{self.drive}:{self.wire}"


RATIOS = tuple(
    Ratio(m, n)
    for m, n in product(range(1, HIGHEST_MULTIPLE + 1), repeat=2)
    if gcd(m, n) == 1 and (min(m, n) == 1 or max(m, n) <= 4)
)
"""Those that are looked for. The tongues of others are too thin to find with a weak drive."""


def nearest_ratio(drive_hz: float, wire_hz: float) -> Ratio:
    return min(RATIOS, key=lambda ratio: abs(log(drive_hz * ratio.wire / (wire_hz * ratio.drive))))


@dataclass(frozen=True, eq=False)
class Tongue:
    """The predicted locking range of one drive at one amplitude, as `predict_tongue` returns it.

    `gamma`, `lowest` and `highest` are proportional to the amplitude of the drive.

    Attributes:
        ratio: The locking ratio m:n.
        phases: Evenly spaced values of ψ = φ − (n/m) θ, from 0 to just under 2π. φ is the phase of the wire,
            and θ that of the drive.
        gamma: Γ(ψ) at `phases`, in rad/s: how much the drive changes the wire's angular frequency.
        lowest, highest: The lowest and the highest change of a wire's frequency that the drive can cause, in
            Hz, with their 95 % intervals.
    """

    ratio: Ratio
    phases: Array
    gamma: Array
    lowest: Interval
    highest: Interval

    def drive_range(self, wire_hz: float) -> tuple[float, float]:
        """Return the lowest and the highest frequency of the drive, in Hz, that lock a wire.

        Args:
            wire_hz: The wire's own frequency, without the drive.
        """
        scale = self.ratio.drive / self.ratio.wire
        return scale * (wire_hz + self.lowest.value), scale * (wire_hz + self.highest.value)

    def locks(self, drive_hz: float, wires_hz: ArrayLike) -> Mask:
        """Return True for each wire that locks, and False for the others and for a frequency of NaN.

        Args:
            drive_hz: The frequency of the drive.
            wires_hz: Each wire's own frequency, without the drive.
        """
        needed = self._needed(drive_hz, wires_hz)
        return (self.lowest.value < needed) & (needed < self.highest.value)

    def count(self, drive_hz: float, wires_hz: ArrayLike) -> Interval:
        """Count the wires that lock.

        Args:
            drive_hz: The frequency of the drive.
            wires_hz: Each wire's own frequency, without the drive.

        Returns:
            An `Interval`. Its limits are the counts for the narrowest and the widest tongue that Z allows.
        """
        needed = self._needed(drive_hz, wires_hz)
        return Interval(
            int(self.locks(drive_hz, wires_hz).sum()),
            int(np.sum((self.lowest.high < needed) & (needed < self.highest.low))),
            int(np.sum((self.lowest.low < needed) & (needed < self.highest.high))),
        )

    def locked_phases(self, drive_hz: float, wires_hz: ArrayLike) -> Array:
        """Predict the phase ψ at which each wire locks.

        Args:
            drive_hz: The frequency of the drive.
            wires_hz: Each wire's own frequency, without the drive.

        Returns:
            Each wire's ψ from 0 to 2π/m, or NaN if it does not lock. Of several, it is the most stable.
        """
        excess = self.gamma - TAU * self._needed(drive_hz, wires_hz)[:, None]
        following = np.roll(excess, -1, axis=1)
        fall = np.where((excess > 0) & (following <= 0), excess - following, np.nan)
        wires, places = np.arange(len(fall)), np.nan_to_num(fall).argmax(axis=1)
        between = excess[wires, places] / fall[wires, places]
        return (self.phases[places] + between * self.phases[1]) % (TAU / self.ratio.drive)

    def _needed(self, drive_hz: float, wires_hz: ArrayLike) -> Array:
        return drive_hz * self.ratio.wire / self.ratio.drive - np.atleast_1d(np.asarray(wires_hz, float))


def predict_tongue(
    Z: ArrayLike, drive: ArrayLike, ratio: tuple[int, int] = (1, 1), *, resampled: ArrayLike | None = None
) -> Tongue:
    """Predict the Arnold tongue of a weak periodic drive, to first order in its amplitude.

    Args:
        Z: One cycle of the response curve in rad/(V s), at evenly spaced phases from 0.
        drive: Exactly one period of the drive in volts, at evenly spaced times. It may start at any moment.
        ratio: The cycles of the drive and the cycles of the wire, as whole numbers without a common factor.
        resampled: Bootstrap resamples of Z, one in each row, such as `response.resampled[0]`. Without them,
            the 95 % intervals have no width.

    Returns:
        A `Tongue`.

    Raises:
        InputError: The ratio is not allowed, a curve is not three or more finite numbers, or the drive has
            almost no component at its own frequency.
    """
    curves = np.vstack([_one_period(Z, "Z"), *([] if resampled is None else np.atleast_2d(resampled))])
    m, n = ratio
    if min(m, n) < 1 or gcd(m, n) != 1:
        raise InputError(f"The ratio cannot be {m}:{n}. Give whole numbers without a common factor, as 2:1.")
    pushes, responses = harmonics_of_drive(drive), _harmonics(curves)
    orders = np.arange(min((responses.shape[1] - 1) // m, (len(pushes) - 1) // n) + 1)
    terms = responses[:, m * orders] * pushes[n * orders].conj() * np.where(orders, 2, 1)
    gammas = (terms @ np.exp(1j * m * np.outer(orders, _PHASES))).real
    lowest, highest = (_interval(extremes / TAU) for extremes in (gammas.min(axis=1), gammas.max(axis=1)))
    return Tongue(Ratio(m, n), _PHASES.copy(), gammas[0], lowest, highest)


def nearest_tongue(
    Z: ArrayLike, drive: ArrayLike, drive_hz: float, wire_hz: float, *, resampled: ArrayLike | None = None
) -> Tongue:
    """The `predict_tongue` that `drive_hz` lies in or nearest to, of those that have some width."""
    tongues = [predict_tongue(Z, drive, ratio) for ratio in sorted(RATIOS, key=sum)]
    widths = np.array([tongue.highest.value - tongue.lowest.value for tongue in tongues])

    def distance(tongue: Tongue) -> float:
        low, high = tongue.drive_range(wire_hz)
        return max(low - drive_hz, drive_hz - high, 0)

    wide = [tongue for tongue, width in zip(tongues, widths, strict=True) if width >= _THIN * widths.max()]
    return predict_tongue(Z, drive, min(wide, key=distance).ratio, resampled=resampled)


def harmonics_of_drive(drive: ArrayLike) -> np.ndarray:
    """The Fourier coefficients of one period, with θ = 0 at the crest of the fundamental."""
    period = _one_period(drive, "The drive")
    harmonics = _harmonics(period)
    if np.sqrt(2) * abs(harmonics[1]) < _FAINTEST_FUNDAMENTAL * period.std() and np.ptp(period):
        raise InputError(
            "The drive has almost no component at its own frequency, so it has no phase. "
            "Give exactly one period."
        )
    return harmonics * np.exp(-1j * np.angle(harmonics[1]) * np.arange(len(harmonics)))


def _harmonics(periods: Array) -> np.ndarray:
    points = periods.shape[-1]
    return np.fft.rfft(periods)[..., : (points + 1) // 2] / points


def _one_period(values: ArrayLike, name: str) -> Array:
    period = np.asarray(values, float)
    if period.ndim != 1 or len(period) < 3 or not np.isfinite(period).all():
        raise InputError(f"{name} must be one period, as a list of 3 or more finite numbers.")
    return period


def _interval(values: Array) -> Interval:
    """The first is the estimate, and the rest are resamples."""
    low, high = np.percentile(values[1:] if len(values) > 1 else values, [2.5, 97.5])
    return Interval(float(values[0]), float(min(low, values[0])), float(max(high, values[0])))
