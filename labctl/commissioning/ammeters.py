"""Judging the wires' inputs and the monitors from readings of known resistors. It touches no instrument."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.daq.channels import join_channels
from labctl.bench.file import BenchFile
from labctl.commissioning.findings import Finding, judged
from labctl.reports.wording import wire_ranges

Array = NDArray[np.float64]

# Each is a share of the test current.
_GAIN_TOLERANCE, _OFFSET_TOLERANCE, _CROSSTALK_TOLERANCE = 0.02, 0.01, 0.005
_SIGNIFICANT = 5  # standard errors
_BLOCK_SECONDS = 0.1  # Whole cycles of both 50 and 60 Hz, so that hum is not taken for noise.
_MONITOR_VOLTS = 0.015
_CORRECTABLE = ("Channel order", "Signs", "Gains", "Offsets")


@dataclass(frozen=True)
class Reading:
    """For each input, wires and then monitors."""

    means: Array
    errors: Array
    """The standard errors of the means."""

    @classmethod
    def of(cls, rows: Array, rate_hz: float) -> Reading:
        size = max(1, round(_BLOCK_SECONDS * rate_hz))
        blocks = rows[: len(rows) // size * size].reshape(-1, size, rows.shape[1]).mean(axis=1)
        return cls(blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks)))


@dataclass(frozen=True)
class Group:
    """A reading with resistors on some wires."""

    name: str
    wires: tuple[int, ...]
    amperes: float
    """Through each, by Ohm's law."""
    reading: Reading
    obeys_ohms_law: bool | None
    """Whether the potentiostat's own meter agrees, or None if it is too coarse or cannot be read."""


class Ammeters:
    """Input k is the one that the bench file gives to wire k. `zero` was read with the cell off."""

    def __init__(
        self,
        bench: BenchFile,
        clip: Array,
        amperes_per_reading: float,
        zero: Reading,
        groups: Sequence[Group],
    ) -> None:
        self._inputs, self._scale, self._groups = bench.wire_inputs, amperes_per_reading, groups
        self._zero = zero.means[: bench.wires]
        self._amperes = min(abs(group.amperes) for group in groups)
        # Groups × inputs: what each input showed, as a share of one resistor's current.
        shown = np.array([self._signal(group.reading) / group.amperes for group in groups])
        errors = np.array([group.reading.errors[: bench.wires] for group in groups])
        self._noise = _SIGNIFICANT * np.sqrt(2 * np.mean(errors**2, axis=0)) / self._amperes
        strongest = np.abs(shown).max(axis=0)
        responds = (np.abs(shown) > strongest / 2) & (strongest > np.maximum(3 * self._noise, 1e-3))
        wire_with = {tuple(wire in group.wires for group in groups): wire for wire in range(bench.wires)}
        shows = [wire_with.get(tuple(pattern)) for pattern in responds.T]
        self._wire_at = {
            k: wire for k, wire in enumerate(shows) if wire is not None and shows.count(wire) == 1
        }
        """For each input that follows a wire of its own, that wire."""
        self._gains = np.sum(shown * responds, axis=0) / np.maximum(responds.sum(axis=0), 1)
        scaled = shown / np.where(self._gains == 0, 1, self._gains)
        self._crosstalk = np.where(responds, 0.0, np.abs(scaled))
        self._unsteady = np.where(responds, np.abs(scaled - 1), 0.0).max(axis=0) > _GAIN_TOLERANCE
        means = np.array([group.reading.means[: bench.wires] for group in groups])
        margin = 0.01 * (clip[:, 1] - clip[:, 0])
        self._clipped: NDArray[np.bool_] = (means.min(axis=0) < clip[:, 0] + margin) | (
            means.max(axis=0) > clip[:, 1] - margin
        )

    def _signal(self, reading: Reading) -> Array:
        """The wires' inputs, less what they show with no current."""
        return reading.means[: len(self._zero)] - self._zero

    def sound_inputs(self, group: Group) -> list[int]:
        """Those that show this group's wires in proportion. None, if its resistors are in doubt."""
        inputs = [k for k in self._wire_at if self._wire_at[k] in group.wires and not self._clipped[k]]
        return [] if group.obeys_ohms_law is False else inputs

    def rise(self, before: Reading, after: Reading, inputs: list[int]) -> tuple[float, float]:
        """By what factor the current on these inputs has risen, and how far noise could move that."""
        factor = np.mean(self._signal(after)[inputs] / self._signal(before)[inputs])
        return float(factor), float(np.linalg.norm(self._noise[inputs] / self._gains[inputs]) / len(inputs))

    def findings(self) -> list[Finding]:
        if len(self._wire_at) < len(self._inputs):
            unknown = "It cannot be judged until each wire has its input."
            return [
                self._order(),
                *(Finding(name, "open", unknown) for name in ("Crosstalk", "Signs", "Gains", "Offsets")),
            ]
        return [self._order(), self._judge_crosstalk(), self._signs(), self._judge_gains(), self._offsets()]

    def corrections(self) -> dict[str, Any]:
        """The keys of the bench file that would mend what failed. None, if the readings cannot be trusted."""
        failed = {finding.name for finding in self.findings() if finding.state == "failed"}
        if len(self._wire_at) < len(self._inputs) or self._doubt() or not failed & set(_CORRECTABLE):
            return {}
        order = sorted(self._wire_at, key=lambda k: self._wire_at[k])
        gains = np.array([each.gain for each in self._inputs])
        offsets = np.array([each.offset for each in self._inputs])
        # What passed keeps the file's own figure, which may be better than the test resistors.
        if "Offsets" in failed:
            offsets = np.round(offsets + self._zero / self._scale / gains, 5)
        if "Gains" in failed:
            gains = np.array([float(f"{gain:.4g}") for gain in gains / np.abs(self._gains)])
        channels = [self._inputs[k].channel for k in order]
        gains, offsets = (gains * np.sign(self._gains))[order].tolist(), offsets[order].tolist()
        changes: dict[str, Any] = {}
        if channels != [each.channel for each in self._inputs]:
            changes["daq.channels"] = join_channels(channels)
        if gains != [each.gain for each in self._inputs]:
            changes["daq.gain"] = gains
        if offsets != [each.offset for each in self._inputs]:
            changes["daq.offset"] = offsets
        return changes

    def corrected(self, finding: Finding) -> Finding:
        """What becomes of a finding once `corrections` are in the bench file."""
        if finding.name in _CORRECTABLE and finding.state == "failed":
            return Finding(finding.name, "proven", "Measured, and corrected in the bench file.")
        return finding

    def _order(self) -> Finding:
        name, count = "Channel order", len(self._inputs)
        if lost := [wire for wire in range(count) if wire not in self._wire_at.values()]:
            idle = [each.channel for k, each in enumerate(self._inputs) if k not in self._wire_at]
            text = (
                f"No input, or more than one, shows {named(lost)}. These inputs follow no wire "
                f"of their own: {join_channels(idle)}. Check their leads, and the terminal mode."
            )
            return Finding(name, "failed", text)
        moved = [
            f"wire {wire + 1} is on {self._inputs[k].channel}"
            for k, wire in self._wire_at.items()
            if wire != k
        ]
        if moved:
            more = f", and {len(moved) - 4} more differ" if len(moved) > 4 else ""
            return Finding(name, "failed", f"Not as in the bench file: {', '.join(moved[:4])}{more}.")
        return Finding(name, "proven", f"Each of the {count} wires is on its own input.")

    def _judge_crosstalk(self) -> Finding:
        if len(self._inputs) == 1:
            return Finding("Crosstalk", "proven", "There is only one wire.")
        noise = self._noise / np.abs(self._gains)
        excess = self._crosstalk - np.maximum(noise, _CROSSTALK_TOLERANCE)
        if excess.max() > 0:
            group, k = np.unravel_index(excess.argmax(), excess.shape)
            text = (
                f"The input of {self._wires_on([int(k)])} shows {self._crosstalk[group, k]:.1%} of a "
                f"current in {self._groups[group].name}, which would look like coupling. "
                "Check the terminal mode and the grounding. "
                "Inputs settle better with sources below 1 kΩ, with `align`, and at low rates."
            )
            return Finding("Crosstalk", "failed", text)
        if noise.max() > 2 * _CROSSTALK_TOLERANCE:
            wire = self._wires_on([int(noise.argmax())])
            text = f"The input of {wire} is too noisy to show less than {noise.max():.1%}."
            return Finding("Crosstalk", "open", text)
        return Finding(
            "Crosstalk", "proven", f"No input shows more than {self._crosstalk.max():.2%} of another."
        )

    def _signs(self) -> Finding:
        if inverted := np.flatnonzero(self._gains < 0).tolist():
            return Finding(
                "Signs", "failed", f"Anodic current reads as negative on {self._wires_on(inverted)}."
            )
        return Finding("Signs", "proven", "Anodic current reads as positive on every wire.")

    def _judge_gains(self) -> Finding:
        if doubt := self._doubt():
            return Finding("Gains", "open", f"They cannot be measured, because {doubt}")
        sizes = np.abs(self._gains)
        text = f"The inputs read {sizes.min():.3f} to {sizes.max():.3f} times the current by Ohm's law."
        if wrong := np.flatnonzero(np.abs(sizes - 1) > _GAIN_TOLERANCE).tolist():
            text += f" That is more than {_GAIN_TOLERANCE:.0%} off on {self._wires_on(wrong)}."
        if not any(group.obeys_ohms_law for group in self._groups):
            text += " The potentiostat's meter cannot confirm the resistors, so their value is assumed."
        return judged("Gains", not wrong, text)

    def _offsets(self) -> Finding:
        amperes = np.abs(self._zero / self._gains)
        text = f"With no current, the largest reading is {amperes.max() * 1e6:.2f} µA"
        text += f", on {self._wires_on([int(amperes.argmax())])}."
        limits = np.maximum(_OFFSET_TOLERANCE, self._noise / np.abs(self._gains)) * self._amperes
        return judged("Offsets", bool((amperes <= limits).all()), text)

    def _doubt(self) -> str:
        """Why the readings do not give the gains, if they do not."""
        if wrong := [group.name for group in self._groups if group.obeys_ohms_law is False]:
            return f"in {wrong[0]} the potentiostat's meter disagrees with the resistors. Check them and R_p."
        if self._clipped.any():
            wires = self._wires_on(np.flatnonzero(self._clipped).tolist())
            return f"the range is too small on {wires}. Check `gain` and `range_volts`."
        if self._judge_crosstalk().state != "proven":
            return "crosstalk or noise is in the readings."
        if self._unsteady.any():
            wires = self._wires_on(np.flatnonzero(self._unsteady).tolist())
            return f"the row and the column give different readings on {wires}. Check the contacts."
        return ""

    def _wires_on(self, inputs: Sequence[int]) -> str:
        return named(sorted(self._wire_at[k] for k in inputs))


def named(wires: Sequence[int]) -> str:
    """Wires from 0, as a person reads them."""
    return f"wire {wires[0] + 1}" if len(wires) == 1 else f"wires {wire_ranges(wires)}"


def judge_monitors(bench: BenchFile, volts: float, groups: Sequence[Group]) -> Finding:
    group = max(groups, key=lambda group: (group.obeys_ohms_law is not False, len(group.wires)))
    shown = dict(zip(bench.monitor_inputs, group.reading.means[bench.wires :], strict=True))
    if not shown:
        return Finding("Monitors", "open", "The bench file names no monitor inputs.")
    if "current" in shown and group.obeys_ohms_law is False:
        return Finding("Monitors", "open", "They cannot be judged until the test resistors are right.")
    total, is_right, parts = group.amperes * len(group.wires), True, []
    if "potential" in shown:
        is_right = abs(shown["potential"] - volts) <= _MONITOR_VOLTS
        parts.append(f"E MONITOR reads {shown['potential']:.3f} V (expected {volts:.3f}).")
    if "current" in shown:
        tolerance = 0.03 * abs(total) + _MONITOR_VOLTS / 3 * bench.potentiostat.current_range
        is_right = is_right and abs(shown["current"] - total) <= tolerance
        parts.append(f"I MONITOR reads {shown['current'] * 1e3:.3f} mA (expected {total * 1e3:.3f}).")
    if not is_right:
        parts.append("Check their cables, and their mode in `terminals`: they are referenced to ground.")
    return judged("Monitors", is_right, " ".join(parts))
