"""The delayed polynomial that is fed back to V, and its evaluation as samples arrive."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.errors import InputError

if TYPE_CHECKING:
    from analysis.signals.sampling import Array


@dataclass(frozen=True)
class FeedbackLaw:
    """A feedback of the wires' potentials to V, as a polynomial with delays, for `Bench.feedback`.

    ΔV(t) = offset + (1/N) Σ_k Σ_n g_n x_k(t − τ_n)ⁿ, where x_k is wire k's potential minus its mean.
    Where a delay reaches back before the cell went on, or before a gap in the samples, x counts as 0.

    Attributes:
        gains: g_1, g_2, …, in V per Vⁿ. A gain of 0 leaves its order out.
        delays: τ_1, τ_2, …, in seconds. Each is rounded to a whole sample.
        offset: A constant, in volts. It can cancel the mean that the even orders add.
        mean_over: The seconds before each sample over which a wire's mean is taken. A whole number of
            periods is best.
        limit: ΔV is cut off at ± this many volts. Without it, high orders can grow without bound when the
            amplitude grows.
        smoothing: Each term is averaged over this many seconds, centred on its delay. E is computed from the
            currents, which are not read at exactly the moment when the output changes. So fast changes of
            the output leak into x, and without smoothing a strong law rings.
        level_over: If above 0, each term loses its own mean over this many seconds. A few whole periods are
            best. The powers of x have a mean, which moves V. That changes the waveform, and so the mean
            again, which a fixed offset cannot prevent.

    Raises:
        InputError: There is not one delay for each gain, a value is not finite, a time is negative,
            `mean_over` or `limit` is not above 0, or `smoothing` is more than twice the shortest delay.
    """

    gains: Sequence[float]
    delays: Sequence[float]
    offset: float = 0.0
    mean_over: float = 30.0
    limit: float | None = None
    smoothing: float = 0.0
    level_over: float = 0.0

    def __post_init__(self) -> None:
        spans = self.mean_over, self.smoothing, self.level_over
        try:
            gains, delays = tuple(map(float, self.gains)), tuple(map(float, self.delays))
            is_finite = all(map(math.isfinite, (*gains, *delays, self.offset, *spans)))
        except (TypeError, ValueError):
            is_finite = False
        if not is_finite:
            raise InputError("A feedback law needs lists of finite numbers as its gains and delays.")
        if not gains or len(gains) != len(delays):
            raise InputError(
                f"A feedback law needs a delay for each gain, not {len(delays)} for {len(gains)}."
            )
        if min(*delays, *spans) < 0 or self.mean_over == 0:
            raise InputError("A feedback law needs delays and times of 0 s or more, and mean_over above 0 s.")
        if any(g and tau < self.smoothing / 2 for g, tau in zip(gains, delays, strict=True)):
            raise InputError("A feedback law's smoothing may be at most twice its shortest delay.")
        if self.limit is not None and not (isinstance(self.limit, Real) and 0 < self.limit < math.inf):
            raise InputError(f"A feedback law's limit must be above 0 V, or None, not {self.limit!r}.")
        object.__setattr__(self, "gains", gains)
        object.__setattr__(self, "delays", delays)

    @property
    def terms(self) -> list[tuple[int, float, float]]:
        """The order, gain and delay of each term whose gain is not 0."""
        pairs = enumerate(zip(self.gains, self.delays, strict=True), 1)
        return [(order, gain, delay) for order, (gain, delay) in pairs if gain]

    @property
    def shortest_delay(self) -> float:
        """The age of the newest sample that the law uses, in seconds. It is infinite if all gains are 0."""
        return min((delay for _, _, delay in self.terms), default=math.inf) - self.smoothing / 2

    @property
    def memory(self) -> float:
        """How many seconds of the past the law uses."""
        longest = max((delay for _, _, delay in self.terms), default=0.0)
        return longest + self.smoothing / 2 + self.level_over + self.mean_over

    def as_dict(self) -> dict[str, Any]:
        """Plain data, from which `FeedbackLaw(**data)` makes the law again."""
        return asdict(self) | {"gains": list(self.gains), "delays": list(self.delays)}


def _filter(law: FeedbackLaw, rate_hz: float) -> Array:
    """The weights of a term's samples, from the newest back."""
    smoothed, levelled = round(law.smoothing * rate_hz) + 1, round(law.level_over * rate_hz)
    weights = np.full(smoothed, 1 / smoothed)
    if not levelled:
        return weights
    return np.convolve(weights, (np.arange(levelled) == 0) - 1 / levelled)


class RunningLaw:
    """Evaluates a law on potentials that arrive in blocks. Rows are counted from the first one pushed.

    The means are running sums, since a library filter would count the NaN of a gap or an excluded wire.
    tests/analysis/feedback/test_law.py checks the result against the formula.
    """

    def __init__(self, law: FeedbackLaw, rate_hz: float, wires: int) -> None:
        self._law = law
        self._lags = [round((delay - law.smoothing / 2) * rate_hz) for _, _, delay in law.terms]
        self._filter = _filter(law, rate_hz)
        # The last potentials, and their sums and counts, give each wire's mean at a cost that does not
        # depend on `mean_over`.
        self._past = np.full((max(1, round(law.mean_over * rate_hz)), wires), np.nan)
        self._sums, self._counts = np.zeros(wires), np.zeros(wires)
        self._moments = np.zeros((0, len(self._lags)))
        self.rows = 0

    def push(self, potentials: Array) -> None:
        """The next samples × wires, in volts. NaN leaves a wire out of the sum."""
        kept = max(self._lags, default=0) + len(self._filter)
        moments: list[Array] = [self._moments[max(0, len(self._moments) - kept) :]]
        for first in range(0, len(potentials), len(self._past)):
            moments.append(self._moments_of(self._less_mean(potentials[first : first + len(self._past)])))
        self._moments = np.concatenate(moments)

    def output(self, start: int, count: int) -> Array:
        """ΔV for `count` rows from `start`, which lie between the last row and the shortest delay after it.

        Before the first row, x counts as 0. Where no wire has a potential, the result is NaN.
        """
        volts = np.full(count, float(self._law.offset))
        first_kept = self.rows - len(self._moments)
        for column, ((_, gain, _), lag) in enumerate(zip(self._law.terms, self._lags, strict=True)):
            rows = np.arange(start + 1 - len(self._filter), start + count) - lag
            values = np.zeros(len(rows))
            values[rows >= 0] = self._moments[rows[rows >= 0] - first_kept, column]
            volts += gain * np.convolve(values, self._filter, "valid")[:count]
        limit = self._law.limit
        return volts if limit is None else np.clip(volts, -limit, limit)

    def _less_mean(self, block: Array) -> Array:
        places = (self.rows + np.arange(len(block))) % len(self._past)
        leaving = self._past[places]
        sums = self._sums + np.cumsum(np.nan_to_num(block) - np.nan_to_num(leaving), axis=0)
        counts = self._counts + np.cumsum(np.isnan(leaving).astype(int) - np.isnan(block), axis=0)
        self._past[places], self._sums, self._counts = block, sums[-1], counts[-1]
        self.rows += len(block)
        return block - sums / np.maximum(counts, 1)

    def _moments_of(self, x: Array) -> Array:
        """Samples × terms: the mean of xⁿ over the wires."""
        wires = np.sum(~np.isnan(x), axis=1)
        moments = np.empty((len(x), len(self._lags)))
        x = np.nan_to_num(x)
        power, reached = x, 1
        with np.errstate(invalid="ignore"):
            for column, (order, _, _) in enumerate(self._law.terms):
                # Multiplying is many times faster than a general power.
                for _ in range(order - reached):
                    power = power * x
                reached = order
                moments[:, column] = power.sum(axis=1) / wires
        return moments
