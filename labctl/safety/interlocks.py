"""The bench file's limits, checked against the samples and the potentiostat's overload flags."""

from __future__ import annotations

import shutil
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from labctl.errors import LabctlError
from labctl.safety.inrush import InrushAllowance

if TYPE_CHECKING:
    from labctl.bench.file import InterlockLimits
    from labctl.stream import Block, Header

# Samples are judged in windows this long, by medians, so that one glitch or one spike does not end a run.
_WINDOW_SECONDS = 0.25
_SHORTEST_WINDOW = 3
_CHECK_JITTER_SECONDS = 0.1
# What changes faster than this is ringing: the wires' own cycle takes two seconds.
_RINGING_SECONDS = 0.05
# The potential monitor may read this far outside the window: its own error is a few millivolts.
_MONITOR_MARGIN_VOLTS = 0.05


class Tripped(LabctlError):
    """A limit was passed, and the run must stop."""

    def __init__(self, interlock: str, message: str) -> None:
        super().__init__(message)
        self.interlock = interlock


def check_disk(folder: Path, limits: InterlockLimits) -> None:
    free = shutil.disk_usage(folder).free / 1e6
    if free < limits.free_disk_mb:
        raise Tripped(
            "disk_space",
            f"Only {free:.0f} MB are free in {folder}, and the bench asks for {limits.free_disk_mb:g} MB. "
            "Free some space or record elsewhere.",
        )


@dataclass
class _CellOn:
    """The samples of one switch-on."""

    start: int
    wire_limits: NDArray[np.float64]
    stop: int | None = None


class Interlocks:
    """Raises `Tripped` when the samples or the overload flags pass a limit.

    Samples arrive after the commands, so each is judged by what the cell was doing when it was taken.
    """

    def __init__(self, limits: InterlockLimits, header: Header) -> None:
        self._limits = limits
        self._rate = header.rate_hz
        self._window = max(_SHORTEST_WINDOW, round(_WINDOW_SECONDS * self._rate))
        self._wires = len(header.wires)
        monitors = list(header.monitors)
        self._potential_column = monitors.index("potential") if "potential" in monitors else None
        self._current_column = monitors.index("current") if "current" in monitors else None
        self._inrush: dict[str, InrushAllowance] = defaultdict(lambda: InrushAllowance(limits.inrush_seconds))
        self._cell_on: _CellOn | None = None
        self._to_judge: deque[_CellOn] = deque()
        self._pending: list[NDArray[np.float32]] = []
        self._last_overload_check = 0
        self._overloaded_for: int | None = None
        self.charge = 0.0
        """Coulombs passed in this run."""

    def cell_switched_on(self, sample: int, clip: Sequence[tuple[float, float]]) -> None:
        """`clip` is the lowest and highest current that each wire's input can show."""
        self.cell_switched_off(sample)
        # A clipped input cannot show a current above its limit, so its end of scale counts as the limit.
        self._cell_on = _CellOn(
            sample, np.minimum(self._limits.wire_current, 0.98 * np.abs(clip).min(axis=1))
        )
        self._to_judge.append(self._cell_on)

    def cell_switched_off(self, sample: int) -> None:
        before, self._cell_on = self._cell_on, None
        if before is not None:
            before.stop = sample

    def check_samples(self, block: Block) -> None:
        while self._to_judge and (on := self._to_judge[0]).start < block.stop:
            stop = on.stop
            has_ended = stop is not None and stop <= block.stop
            if has_ended:
                self._to_judge.popleft()
            first = max(on.start, block.start)
            last = max(first, stop) if stop is not None and has_ended else block.stop
            self._check_part(block, first, last, on, has_ended)
            if not has_ended:
                return

    def check_overload(self, overloaded: str, sample: int, cause: str = "") -> None:
        """`overloaded` names what is overloaded now, or is empty. `cause` is the likely one, if any."""
        interval, self._last_overload_check = sample - self._last_overload_check, sample
        if (on := self._cell_on) is None:
            return
        if not self._counts("overload", bool(overloaded), on.start, sample, sample + interval):
            self._overloaded_for = None
        elif self._overloaded_for is None:
            self._overloaded_for = 0
        else:
            self._overloaded_for += interval
            # Checks are a second apart only to within the time that a command takes.
            if self._overloaded_for / self._rate >= self._limits.overload_seconds - _CHECK_JITTER_SECONDS:
                advice = cause or "Check the cell's leads and the current range."
                raise Tripped(
                    "overload",
                    f"The potentiostat's {overloaded} has been overloaded for "
                    f"{self._limits.overload_seconds:g} s. {advice}",
                )

    def _check_part(self, block: Block, first: int, last: int, on: _CellOn, has_ended: bool) -> None:
        part = slice(first - block.start, last - block.start)
        self.charge += float(np.abs(np.nansum(block.currents[part], axis=1, dtype=float)).sum()) / self._rate
        if self._limits.charge is not None and self.charge > self._limits.charge:
            raise Tripped("charge", f"The run has passed its limit of {self._limits.charge:g} C of charge.")
        rows = np.hstack([block.currents[part], block.monitors[part]])
        rows = np.concatenate([*self._pending, rows[~np.isnan(rows[:, 0])]])
        judged = len(rows) // self._window * self._window
        # A window that is cut short is easily swayed by a spike. It is used only if no other would be judged.
        if has_ended and last - on.start < max(self._window, self._limits.inrush_seconds * self._rate):
            judged = len(rows)
        self._pending = [] if has_ended else [rows[judged:]]
        for offset in range(0, judged - _SHORTEST_WINDOW + 1, self._window):
            window, start = rows[offset : offset + self._window], last - len(rows) + offset
            for name, fault in self._faults(window, on.wire_limits).items():
                if self._counts(name, fault is not None, on.start, start, start + len(window)):
                    raise Tripped(name, str(fault))

    def _counts(self, name: str, is_over: bool, switched_on: int, start: int, stop: int) -> bool:
        rate = self._rate
        return self._inrush[name].refuses(is_over, switched_on / rate, start / rate, stop / rate)

    def _faults(self, window: NDArray[np.float32], wire_limits: NDArray[np.float64]) -> dict[str, str | None]:
        """For each interlock, what is wrong with these samples, or None."""
        currents, monitors = window[:, : self._wires], window[:, self._wires :]
        total = currents.sum(axis=1, dtype=float)
        ringing, stray_potential = self._ringing(total), None
        # The wires are converted at different moments, so fast ringing may cancel in their sum.
        if ringing is None and self._current_column is not None:
            ringing = self._ringing(monitors[:, self._current_column].astype(float))
        if self._potential_column is not None:
            stray_potential = self._stray_potential(monitors[:, self._potential_column])
        return {
            "oscillation": ringing,
            "wire_current": self._wire_current(np.abs(currents), wire_limits),
            "total_current": self._total_current(np.abs(total)),
            "potential": stray_potential,
        }

    def _ringing(self, total: NDArray[np.float64]) -> str | None:
        wobble = _distance_from_running_mean(total, round(_RINGING_SECONDS * self._rate))
        if (ringing := _median_above(wobble, self._limits.oscillation)) is None:
            return None
        return (
            f"The total current is ringing by {ringing * 1e3:.1f} mA "
            f"(limit {self._limits.oscillation * 1e3:g} mA): the feedback loop oscillates. "
            "Use a weaker negative coupling."
        )

    def _wire_current(self, currents: NDArray[np.float32], limits: NDArray[np.float64]) -> str | None:
        if not (currents > limits).any():
            return None
        levels = np.median(currents, axis=0)
        wire = int(np.argmax(levels / limits))
        if levels[wire] <= limits[wire]:
            return None
        remedy = "Check it for a short circuit."
        if limits[wire] < self._limits.wire_current:
            remedy += " That limit is the end of its input's range, which range_volts under [daq] sets."
        level, limit = levels[wire] * 1e3, limits[wire] * 1e3
        return f"Wire {wire + 1} carries {level:.2f} mA (limit {limit:.3g} mA). {remedy}"

    def _total_current(self, total: NDArray[np.float64]) -> str | None:
        if (level := _median_above(total, self._limits.total_current)) is None:
            return None
        return (
            f"The array carries {level * 1e3:.1f} mA (limit {self._limits.total_current * 1e3:g} mA). "
            "Lower the potential or raise R_tot."
        )

    def _stray_potential(self, potential: NDArray[np.float32]) -> str | None:
        low, high = self._limits.potential
        lowest, highest = low - _MONITOR_MARGIN_VOLTS, high + _MONITOR_MARGIN_VOLTS
        if lowest <= potential.min() and potential.max() <= highest:
            return None
        if lowest <= (level := float(np.median(potential))) <= highest:
            return None
        return (
            f"The potential monitor reads {level:.3f} V, outside the window {low:g} to {high:g} V. "
            "Check the reference electrode and the external input."
        )


def _median_above(values: NDArray[np.float64], limit: float) -> float | None:
    # The maximum is far cheaper than the median, and nearly always settles it.
    if values.max() > limit and (level := float(np.median(values))) > limit:
        return level
    return None


def _distance_from_running_mean(total: NDArray[np.float64], span: int) -> NDArray[np.float64]:
    """The mean is over an odd number of samples: `span`, or fewer in a short window."""
    half = max(1, min(span // 2, len(total) // 4))
    smooth = np.convolve(total, np.full(2 * half + 1, 1 / (2 * half + 1)), "valid")
    return np.abs(total[half:-half] - smooth)
