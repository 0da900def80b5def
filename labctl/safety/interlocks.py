"""The bench file's limits, checked against the samples and the potentiostat's overload flags."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from labctl.errors import LabctlError

if TYPE_CHECKING:
    from labctl.bench.file import Limits
    from labctl.stream import Block, Header

# Samples are judged in windows this long, by medians, so that one glitch or one spike does not end a run.
_WINDOW_SECONDS = 0.25
# What changes faster than this is ringing: the wires' own cycle takes two seconds.
_RINGING_SECONDS = 0.05
# The potential monitor may read this far outside the window: its own error is a few millivolts.
_MONITOR_MARGIN_VOLTS = 0.05


class Tripped(LabctlError):
    """A limit was passed, and the run must stop."""

    def __init__(self, interlock: str, message: str) -> None:
        super().__init__(message)
        self.interlock = interlock


def check_disk(folder: Path, limits: Limits) -> None:
    free = shutil.disk_usage(folder).free / 1e6
    if free < limits.free_disk_mb:
        raise Tripped(
            "disk_space",
            f"Only {free:.0f} MB are free in {folder}, and the bench asks for {limits.free_disk_mb:g} MB. "
            "Free some space or record elsewhere.",
        )


class Interlocks:
    """Raises `Tripped` when the samples or the overload flags pass a limit."""

    def __init__(self, limits: Limits, header: Header) -> None:
        self._limits = limits
        self._rate = header.rate_hz
        self._window = max(3, round(_WINDOW_SECONDS * self._rate))
        monitors = list(header.monitors)
        self._potential_column = monitors.index("potential") if "potential" in monitors else None
        clip = header.metadata.get("clip") or [(-np.inf, np.inf)] * len(header.wires)
        # A clipped input cannot show a current above its limit, so its end of scale counts as the limit.
        self._wire_limits = np.minimum(limits.wire_current, 0.98 * np.abs(clip).min(axis=1))
        self._pending: list[NDArray[np.float32]] = []
        self._armed_from: int | None = None
        self._overloaded_since: int | None = None
        self.charge = 0.0
        """Coulombs passed in this run."""

    def cell_switched(self, on: bool, sample: int) -> None:
        self._armed_from = sample + round(self._limits.inrush_seconds * self._rate) if on else None

    def check_samples(self, block: Block) -> None:
        armed_from = self._armed_from
        if armed_from is None:
            self._pending = []
            return
        self.charge += float(np.abs(np.nansum(block.currents, axis=1, dtype=float)).sum()) / self._rate
        if self._limits.charge is not None and self.charge > self._limits.charge:
            raise Tripped("charge", f"The run has passed its limit of {self._limits.charge:g} C of charge.")
        column = self._potential_column
        potential = block.monitors[:, :0] if column is None else block.monitors[:, column : column + 1]
        rows = np.hstack([block.currents, potential])[max(0, armed_from - block.start) :]
        rows = np.concatenate([*self._pending, rows[~np.isnan(rows[:, 0])]])
        whole = len(rows) // self._window * self._window
        self._pending = [rows[whole:]]
        if whole:
            windows = rows[:whole].reshape(-1, self._window, rows.shape[1])
            wires = block.currents.shape[1]
            self._check_currents(windows[:, :, :wires])
            self._check_potential(windows[:, :, wires:])

    def check_overload(self, overloaded: str, sample: int) -> None:
        """`overloaded` names what the potentiostat reports as overloaded, or is empty."""
        if not overloaded or self._armed_from is None or sample < self._armed_from:
            self._overloaded_since = None
        elif self._overloaded_since is None:
            self._overloaded_since = sample
        elif (sample - self._overloaded_since) / self._rate >= self._limits.overload_seconds:
            raise Tripped(
                "overload",
                f"The potentiostat's {overloaded} has been overloaded for "
                f"{self._limits.overload_seconds:g} s. Check the cell's leads and the current range.",
            )

    def _check_currents(self, windows: NDArray[np.float32]) -> None:
        totals = windows.sum(axis=2, dtype=float)
        wobble = _distance_from_running_mean(totals, round(_RINGING_SECONDS * self._rate))
        if ringing := _median_above(wobble, self._limits.oscillation):
            raise Tripped(
                "oscillation",
                f"The total current is ringing by {ringing * 1e3:.1f} mA "
                f"(limit {self._limits.oscillation * 1e3:g} mA): the feedback loop oscillates. "
                "Use a weaker negative coupling.",
            )
        if (np.abs(windows).max(axis=(0, 1)) > self._wire_limits).any():
            levels = np.median(np.abs(windows), axis=1).max(axis=0)
            wire = int(np.argmax(levels / self._wire_limits))
            if levels[wire] > self._wire_limits[wire]:
                raise Tripped(
                    "wire_current",
                    f"Wire {wire + 1} carries {levels[wire] * 1e3:.2f} mA "
                    f"(limit {self._wire_limits[wire] * 1e3:.3g} mA). Check it for a short circuit.",
                )
        if total := _median_above(np.abs(totals), self._limits.total_current):
            raise Tripped(
                "total_current",
                f"The array carries {total * 1e3:.1f} mA (limit {self._limits.total_current * 1e3:g} mA). "
                "Lower the potential or raise R_tot.",
            )

    def _check_potential(self, windows: NDArray[np.float32]) -> None:
        low, high = self._limits.potential
        lowest, highest = low - _MONITOR_MARGIN_VOLTS, high + _MONITOR_MARGIN_VOLTS
        if ((lowest <= windows) & (windows <= highest)).all():
            return
        for level in np.median(windows, axis=1).ravel():
            if not lowest <= level <= highest:
                raise Tripped(
                    "potential",
                    f"The potential monitor reads {level:.3f} V, outside the window {low:g} to {high:g} V. "
                    "Check the reference electrode and the external input.",
                )


def _median_above(windows: NDArray[np.float64], limit: float) -> float | None:
    """The largest median of any window, if it passes the limit."""
    # The maximum is far cheaper than the median, and nearly always settles it.
    if windows.max() > limit and (level := float(np.median(windows, axis=1).max())) > limit:
        return level
    return None


def _distance_from_running_mean(totals: NDArray[np.float64], span: int) -> NDArray[np.float64]:
    span = max(3, span | 1)
    sums = np.cumsum(np.hstack([np.zeros((len(totals), 1)), totals]), axis=1)
    smooth = (sums[:, span:] - sums[:, :-span]) / span
    return np.abs(totals[:, span // 2 : -(span // 2)] - smooth)
