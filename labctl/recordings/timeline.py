"""What a run's events imply: its segments, its gaps, and the stretches in which nothing changed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from labctl.stream import Event

# The achieved settings that a "settings" event carries, with their units.
SETTINGS = {
    "potential": "V", "cell_on": "", "coupling": "", "total_ohms": "ohm", "parallel_ohms": "ohm",
    "series_ohms": "ohm", "box_ohms": "ohm", "compensation_ohms": "ohm", "current_range": "A",
}  # fmt: skip


@dataclass(frozen=True)
class Segment:
    """A named part of a run, from sample `start` up to but not including `stop`."""

    name: str
    start: int
    stop: int
    tags: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Gap:
    """Samples that were lost, from `start` up to but not including `stop`. They read as NaN."""

    start: int
    stop: int
    cause: str

    @property
    def length(self) -> int:
        return self.stop - self.start


def in_order(events: Iterable[Event]) -> tuple[Event, ...]:
    """By sample, and within a sample as they were recorded."""
    return tuple(sorted(events, key=lambda event: event.sample))


def segments_of(events: Iterable[Event], samples: int) -> tuple[Segment, ...]:
    """In order of their starts. Segments may nest, and one left open ends with the run."""
    starts: list[Event] = []
    stops: dict[int, int] = {}
    unclosed: list[int] = []
    for event in events:
        if event.kind == "segment_start":
            unclosed.append(len(starts))
            starts.append(event)
        elif event.kind == "segment_end":
            namesakes = [i for i in unclosed if starts[i].data.get("name") == event.data.get("name")]
            if namesakes:
                unclosed.remove(namesakes[-1])
                stops[namesakes[-1]] = event.sample
    return tuple(
        Segment(
            name=str(event.data.get("name", "")),
            start=min(event.sample, samples),
            stop=min(stops.get(i, samples), samples),
            tags=event.data.get("tags") or {},
        )
        for i, event in enumerate(starts)
    )


def gaps_of(events: Iterable[Event]) -> tuple[Gap, ...]:
    return tuple(
        Gap(event.sample, event.sample + int(event.data.get("length", 0)), str(event.data.get("cause", "")))
        for event in events
        if event.kind == "gap"
    )


def results_of(events: Iterable[Event]) -> dict[str, Any]:
    """The last value recorded under each name."""
    return {str(e.data.get("name", "")): e.data.get("value") for e in events if e.kind == "result"}


def excluded_before(events: Iterable[Event], stop: int) -> dict[int, str]:
    """The wires that the operator had excluded by sample `stop`, with the reasons."""
    excluded: dict[int, str] = {}
    for event in events:
        if event.kind == "exclude" and event.sample <= stop:
            wire = int(event.data["wire"])
            if event.data.get("excluded", True):
                excluded[wire] = str(event.data.get("reason") or "")
            else:
                excluded.pop(wire, None)
    return excluded


def undisturbed_stretches(events: Sequence[Event], start: int, stop: int) -> list[tuple[int, int]]:
    """The parts of start..stop with the cell on, the settings unchanged and no gap, in order.

    A recording with no settings, such as another program's, is taken to have the cell on throughout.
    """
    changes = [event for event in events if event.kind == "settings"]
    stretches = []
    since, state = 0, None
    cell_on = not changes
    for event in changes:
        achieved = [event.data.get(name) for name in SETTINGS]
        if achieved != state:
            if cell_on:
                stretches.append((since, event.sample))
            since, state, cell_on = event.sample, achieved, bool(event.data.get("cell_on"))
    if cell_on:
        stretches.append((since, stop))
    gaps = gaps_of(events)
    return [
        piece
        for first, last in stretches
        if first < stop and last > start
        for piece in _between_gaps(max(first, start), min(last, stop), gaps)
    ]


def _between_gaps(start: int, stop: int, gaps: Iterable[Gap]) -> list[tuple[int, int]]:
    pieces = []
    for gap in gaps:
        if gap.start < stop and gap.stop > start:
            pieces.append((start, gap.start))
            start = gap.stop
    pieces.append((start, stop))
    return [(first, last) for first, last in pieces if first < last]
