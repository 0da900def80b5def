"""Choosing which samples of a recording to judge, and finding their clusters."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

from analysis.signals import Clusters, TooShortError, clusters_of
from labctl.errors import InputError
from labctl.recordings import timeline

if TYPE_CHECKING:
    from pathlib import Path

    import numpy as np
    from numpy.typing import NDArray

    from analysis.signals import CircuitSettings
    from labctl.recordings.output import Played
    from labctl.stream import Event, Header

_CYCLES = 30
_ENOUGH_CYCLES = 10
# Less than this could be part of one slow cycle, so it is no evidence of a steady state.
_STEADY_SECONDS = 10
# A setting that is held for less is a step of a ramp or a waveform, and its noise could pass for cycles.
_BRIEF_SECONDS = 2
SHORTEST_SECONDS = 15
"""A setting that is held for less has no state of its own."""


class Analysable(Protocol):
    """What this module uses of a `Recording`, which imports it and documents each member."""

    path: Path
    header: Header
    rate_hz: float
    samples: int
    channels: int

    @property
    def has_currents(self) -> bool: ...
    @property
    def signal(self) -> str: ...
    @property
    def phase_circuit(self) -> Sequence[CircuitSettings]: ...
    @property
    def gaps(self) -> Sequence[timeline.Gap]: ...
    @property
    def outputs(self) -> Sequence[Played]: ...
    @property
    def output_switches(self) -> Sequence[int]: ...

    def currents(self, start: int, stop: int) -> NDArray[np.float32]: ...
    def potentials(self, start: int, stop: int) -> NDArray[np.float32]: ...
    def events_of(self, *kinds: str) -> Sequence[Event]: ...
    def output_at(self, sample: int) -> Played | None: ...
    def excluded_at(self, sample: int) -> dict[int, str]: ...


def samples_to_analyse(recording: Analysable) -> Callable[[int, int], NDArray[np.float32]]:
    """Reads the currents. For a file that has only potentials it reads −E, which rises as a current does."""
    if recording.has_currents:
        return recording.currents
    return lambda start, stop: -recording.potentials(start, stop)


def stretches_of(recording: Analysable, start: int, stop: int) -> list[tuple[int, int]]:
    """The parts of start..stop with the cell on, the settings unchanged, and one output playing or none."""
    return timeline.constant_stretches(
        recording.events_of("settings"), start, stop, recording.output_switches
    )


def window_clusters(recording: Analysable, start: int, stop: int, exclude: Iterable[int]) -> Clusters:
    """All of start..stop, less any time at its ends with the cell off."""
    return _across(recording, stretches_of(recording, start, stop), start, stop, tuple(exclude), cycles=None)


def last_clusters(recording: Analysable, start: int, stop: int, exclude: Iterable[int]) -> Clusters:
    """The last 30 cycles in start..stop with the cell on and the settings unchanged."""
    exclude = tuple(exclude)
    settings, stretches = recording.events_of("settings"), []
    for first, last in timeline.stretches_backwards(settings, start, stop, recording.output_switches):
        stretches.append((first, last))
        if settings and last - first < _BRIEF_SECONDS * recording.rate_hz:
            continue
        with suppress(TooShortError):
            found = _after_last_gap(recording, first, last, exclude)
            if found.state != "steady" or last - first >= _STEADY_SECONDS * recording.rate_hz:
                seconds = (stretches[0][1] - last) / recording.rate_hz
                # A moment always passes between the end of an output and whatever follows it.
                if seconds > (_BRIEF_SECONDS if recording.output_at(last - 1) else 0):
                    return _noting(
                        found, f"In the {seconds:.4g} s that follow, no setting lasted long enough to judge."
                    )
                return found
    return _across(recording, stretches[::-1], start, stop, exclude, _CYCLES)


def clusters_at(recording: Analysable, sample: int, cycles: float = _CYCLES) -> Clusters | None:
    """The state at one moment, from the cycles before it. None while the cell is off.

    Just after a change the window reaches a little beyond the moment, so that it holds only the new settings.
    """
    settings, least = recording.events_of("settings"), round(SHORTEST_SECONDS * recording.rate_hz)
    sample = min(max(sample, 1), recording.samples)
    start, stop = next(timeline.stretches_backwards(settings, 0, sample, recording.output_switches), (0, 0))
    if stop < sample:
        return None
    if stop - start < least:
        _, stop = stretches_of(recording, start, min(start + least, recording.samples))[0]
    if stop - start >= least or not settings:
        return _clusters(recording, start, stop, (), cycles)
    # On a ramp, no setting lasts.
    start = max(0, stop - 2 * least)
    return _across(recording, stretches_of(recording, start, stop), start, stop, (), cycles)


def lasting_stretches(
    changes: Sequence[Event], samples: int, rate_hz: float, switches: Sequence[int] = ()
) -> list[tuple[int, int]]:
    """Those with the cell on, and the settings unchanged for long enough to judge."""
    stretches = timeline.constant_stretches(changes, 0, samples, switches)
    return [(start, stop) for start, stop in stretches if stop - start >= SHORTEST_SECONDS * rate_hz]


def _after_last_gap(recording: Analysable, start: int, stop: int, exclude: tuple[int, ...]) -> Clusters:
    """Reaches back across gaps, leaving them out, only when too little follows the last."""
    resumed = max((gap.stop for gap in recording.gaps if start < gap.stop < stop), default=None)
    if resumed is not None:
        with suppress(TooShortError):
            found = _clusters(recording, resumed, stop, exclude, _CYCLES)
            if found.cycles >= _ENOUGH_CYCLES:
                return found
    return _clusters(recording, start, stop, exclude, _CYCLES)


def _across(
    recording: Analysable,
    stretches: list[tuple[int, int]],
    start: int,
    stop: int,
    exclude: tuple[int, ...],
    cycles: float | None,
) -> Clusters:
    if not stretches:
        return _noting(_clusters(recording, start, stop, exclude, cycles), "The cell was off.")
    found = _clusters(recording, stretches[0][0], stretches[-1][1], exclude, cycles)
    if len(stretches) > 1 and found.start < stretches[-1][0]:
        return _noting(found, "The settings changed within this window.")
    return found


def _clusters(
    recording: Analysable, start: int, stop: int, exclude: tuple[int, ...], cycles: float | None
) -> Clusters:
    for wire in exclude:
        if wire not in range(recording.channels):
            raise InputError(
                f"Cannot exclude wire {wire + 1} (index {wire}): "
                f"{recording.path.name} has wires 1 to {recording.channels}."
            )
    reasons = recording.excluded_at(stop)
    found = clusters_of(
        samples_to_analyse(recording),
        start,
        stop,
        recording.rate_hz,
        cycles=cycles,
        exclude={*exclude, *reasons},
        clip=recording.header.metadata.get("clip"),
        circuit=recording.phase_circuit,
    )
    if not recording.has_currents:
        unknown = (math.nan,) * recording.channels
        found = replace(found, signal="potentials", amplitudes=unknown, means=unknown)
    if recording.signal == "currents" and found.cycles and _is_driven(recording, found.start, found.stop):
        note = "The output drives a current through every wire, even one at rest. Use the potentials instead."
        found = replace(_noting(found, note), doubt=found.doubt or "the currents carry the output")
    return replace(found, excluded=tuple((wire, reasons.get(wire, why)) for wire, why in found.excluded))


def _is_driven(recording: Analysable, start: int, stop: int) -> bool:
    return bool(recording.output_switches) and any(
        played.start < stop and start < played.stop for played in recording.outputs
    )


def _noting(clusters: Clusters, note: str) -> Clusters:
    return replace(clusters, notes=(*clusters.notes, note))
