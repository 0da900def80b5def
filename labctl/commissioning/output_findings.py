"""Judging the readings of the analog output against the bench file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.bench.tables import OutputTable
from labctl.commissioning.findings import OUTPUT_TESTS, Finding, judged
from labctl.commissioning.output_readings import LONGEST_LAG_SECONDS, Measured, Meter

SIGN, GAIN, OFFSET, DISCONNECTION, LAG, SPEED = OUTPUT_TESTS
_GAIN_TOLERANCE, _COARSEST_GAIN = 0.01, 0.02
_OFFSET_TOLERANCE_VOLTS, _COARSEST_OFFSET_VOLTS = 0.5e-3, 2e-3
_LEAK_TOLERANCE, _COARSEST_LEAK = 0.005, 0.02
_BEND_TOLERANCE = 0.02
_LEAST_STEP_OVER_NOISE = 8
_USABLE_DAQ_VOLTS = 9.5
# What a run keeps of the latency to write zeros in, if a law is late.
_RESERVE_SECONDS = 0.02
NOISY = "The reading is too noisy. Check the shields and grounds, or raise `limit` for a larger signal."


@dataclass(frozen=True)
class OutputVerdict:
    finding: Finding
    corrections: dict[str, Any] = field(default_factory=dict)
    """The keys of the bench file that would mend a failure."""


@dataclass(frozen=True)
class Levels:
    """The potential with the output at −`volts`, 0 and +`volts`, with EXT on; and at ±`volts` with it off."""

    meter: Meter
    volts: float
    low: Measured
    middle: Measured
    high: Measured
    low_off: Measured
    high_off: Measured

    @property
    def swing(self) -> Measured:
        return self.high - self.low

    @property
    def gain(self) -> Measured:
        gain, scale = self.swing / (2 * self.volts), self.meter.per_volt
        return gain + Measured(0.0, abs(gain.value * scale.error / scale.value))


def judge_levels(table: OutputTable, levels: Levels) -> list[OutputVerdict]:
    """The sign, the gain, the offset and the disconnection. The output must have been seen to arrive."""
    gain, disconnection = _gain(table, levels), _disconnection(levels)
    is_right = levels.gain.value * table.gain > 0
    text = f"A positive voltage {'raises' if levels.gain.value > 0 else 'lowers'} the potential."
    if not is_right:
        text += f" The bench file's gain of {table.gain:g} has the wrong sign."
    # Where the gain has a correction too, that one comes later and holds.
    sign = OutputVerdict(judged(SIGN, is_right, text), {} if is_right else {"output.gain": -table.gain})
    offset = OutputVerdict(
        Finding(OFFSET, "open", "It can only be measured once the gain and EXT are in order.")
    )
    if disconnection.state != "failed" and not _is_bent(levels):
        offset = _offset(table, levels)
    return [sign, gain, offset, OutputVerdict(disconnection)]


def lag_of(potentials: NDArray[np.float64], expected: int, step: float) -> int | None:
    """How many samples after `expected` they first show a step of about that size. None if it is unclear."""
    ends = max(3, min(expected, len(potentials) - expected) // 8)
    before, after = potentials[:ends], potentials[-ends:]
    seen, noise = after.mean() - before.mean(), max(before.std(), after.std())
    if not 0.5 < seen / step < 1.5 or abs(seen) < _LEAST_STEP_OVER_NOISE * noise:
        return None
    # Summed, the distances from the halfway level fall until the step and rise after it.
    distances = (potentials - before.mean()) / seen - 0.5
    return int(np.argmin(np.cumsum(distances))) + 1 - expected


def judge_lag(table: OutputTable, lags: Sequence[int | None], rate_hz: float) -> OutputVerdict:
    """`lags` are in samples, one for each start."""
    seen = sorted(lag for lag in lags if lag is not None)
    if len(seen) < len(lags):
        text = f"A step of the output could not be timed in {len(lags) - len(seen)} of {len(lags)} starts."
        return OutputVerdict(Finding(LAG, "open", f"{text} {NOISY}"))
    lag, sample_ms = seen[len(seen) // 2], 1e3 / rate_hz
    if seen[-1] - seen[0] > 1:
        text = (
            f"In {len(seen)} starts it was from {seen[0] * sample_ms:.4g} to {seen[-1] * sample_ms:.4g} ms. "
            "A run's record of the output may be shifted by the difference. Close other programs, or use "
            "a board that is not on USB."
        )
        return OutputVerdict(Finding(LAG, "failed", text))
    spread = "in each of" if seen[0] == seen[-1] else "to within one sample in"
    text = f"It was {lag * sample_ms:.4g} ms {spread} {len(seen)} starts. A sample is {sample_ms:.3g} ms."
    if not 0 <= lag / rate_hz <= LONGEST_LAG_SECONDS:
        text += f" labctl can only allow for 0 to {LONGEST_LAG_SECONDS:g} s, so its record would be shifted."
        return OutputVerdict(Finding(LAG, "failed", text))
    if lag == round(table.lag * rate_hz):
        return OutputVerdict(Finding(LAG, "proven", text))
    corrections = {"output.lag": round(lag / rate_hz, 6)}
    if table.latency is not None:  # The time that is left for reading and writing stays as it was.
        corrections["output.latency"] = round(table.latency + lag / rate_hz - table.lag, 6)
    return OutputVerdict(
        Finding(LAG, "failed", f"{text} The bench file has {1e3 * table.lag:g} ms."), corrections
    )


def judge_speed(slowest: float, allowed: float) -> Finding:
    """Both are seconds from a block's first sample until its answer is written."""
    remedy = "Close other programs, or raise `latency` under [output]."
    if math.isinf(slowest):
        text = f"The output's buffer ran out: {1e3 * allowed:.0f} ms was too short to read and write."
        return Finding(SPEED, "failed", f"{text} {remedy}")
    left = allowed - _RESERVE_SECONDS - slowest
    text = f"Reading and writing took up to {1e3 * slowest:.0f} of the {1e3 * allowed:.0f} ms that they have."
    if left <= 0:
        return Finding(SPEED, "failed", f"{text} That leaves no time for a feedback law. {remedy}")
    return Finding(SPEED, "proven", f"{text} That leaves {1e3 * left:.0f} ms to spare.")


def _is_bent(levels: Levels) -> bool:
    bend = levels.middle - (levels.low + levels.high) / 2
    return abs(bend.value) > _BEND_TOLERANCE * abs(levels.swing.value) / 2 + bend.margin


def _gain(table: OutputTable, levels: Levels) -> OutputVerdict:
    gain = levels.gain
    size = abs(gain.value)
    if _is_bent(levels):
        up, down = (abs((end - levels.middle).value) / levels.volts for end in (levels.high, levels.low))
        text = f"It is {up:.3g} for a positive voltage and {down:.3g} for a negative one."
        return OutputVerdict(Finding(GAIN, "failed", f"{text} Something clips the output, or the reading."))
    text = f"By {levels.meter.name}, it is {gain.value:.4g} ± {gain.margin:.1g}."
    if gain.margin > _COARSEST_GAIN * size:
        return OutputVerdict(Finding(GAIN, "open", f"{text} {NOISY}"))
    if abs(size - abs(table.gain)) <= max(_GAIN_TOLERANCE * size, gain.margin):
        return OutputVerdict(Finding(GAIN, "proven", text))
    corrections = {"output.gain": float(f"{gain.value:.4g}")}
    text += f" The bench file has {table.gain:g}."
    zero = table.offset - _added_at_zero(levels).value / gain.value
    if table.limit > (most := size * (_USABLE_DAQ_VOLTS - abs(zero))):
        corrections["output.limit"] = float(f"{most:.3g}")
        text += f" At this gain the DAQ can add only {1e3 * most:.3g} mV."
    return OutputVerdict(Finding(GAIN, "failed", text), corrections)


def _added_at_zero(levels: Levels) -> Measured:
    return levels.middle - (levels.low_off + levels.high_off) / 2


def _offset(table: OutputTable, levels: Levels) -> OutputVerdict:
    added, gain = _added_at_zero(levels), levels.gain
    margin = added.margin + abs(added.value * gain.margin / gain.value)
    text = f"At its zero, the output adds {1e3 * added.value:.2f} ± {1e3 * margin:.2f} mV."
    if margin > _COARSEST_OFFSET_VOLTS:
        return OutputVerdict(Finding(OFFSET, "open", f"{text} {NOISY}"))
    if abs(added.value) <= max(_OFFSET_TOLERANCE_VOLTS, margin):
        return OutputVerdict(Finding(OFFSET, "proven", text))
    offset = round(table.offset - added.value / gain.value, 5)
    return OutputVerdict(Finding(OFFSET, "failed", text), {"output.offset": offset})


def _disconnection(levels: Levels) -> Finding:
    leak = (levels.high_off - levels.low_off) / levels.swing.value
    text = f"With EXT off, {100 * abs(leak.value):.2f} ± {100 * leak.margin:.2f} % of the output arrives."
    if abs(leak.value) > _LEAK_TOLERANCE + leak.margin:
        warning = "A voltage left on the output would reach the cell. Unplug the cable when it is not in use."
        return Finding(DISCONNECTION, "failed", f"{text} {warning}")
    if leak.margin > _COARSEST_LEAK:
        return Finding(DISCONNECTION, "open", f"{text} {NOISY}")
    return Finding(DISCONNECTION, "proven", text)
