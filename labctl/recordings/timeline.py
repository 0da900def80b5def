"""What a run's events imply: its segments, its gaps, and the stretches in which nothing changed."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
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
    results: dict[str, Any] = {}
    for event in events:
        if event.kind == "result":
            add_result(results, event.data)
    return results


def add_result(results: dict[str, Any], data: Mapping[str, Any]) -> None:
    """A result event replaces the value under its name or, with `append`, adds one entry to that list."""
    name, value = str(data.get("name", "")), data.get("value")
    if data.get("append") and isinstance(results.get(name), list):
        results[name].append(value)
    else:
        results[name] = [value] if data.get("append") else copy(value)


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


def constant_stretches(
    settings: Sequence[Event], start: int, stop: int, switches: Sequence[int] = ()
) -> list[tuple[int, int]]:
    """The parts of start..stop with the cell on and the settings unchanged, by the "settings" events.

    A part also ends at each of the `switches`, the samples at which the output starts and stops.
    A recording with no settings, such as another program's, is taken to have the cell on throughout.
    """
    return list(stretches_backwards(settings, start, stop, switches))[::-1]


def stretches_backwards(
    settings: Sequence[Event], start: int, stop: int, switches: Sequence[int] = ()
) -> Iterator[tuple[int, int]]:
    """`constant_stretches`, last first. It looks at no more of the "settings" events than it must."""
    for first, end in _settings_backwards(settings, start, stop):
        for index in reversed(range(bisect_right(switches, first), bisect_left(switches, end))):
            if switches[index] < end:
                yield switches[index], end
                end = switches[index]
        yield first, end


def _settings_backwards(settings: Sequence[Event], start: int, stop: int) -> Iterator[tuple[int, int]]:
    if not settings:
        yield start, stop
        return
    end = stop
    for index in reversed(range(bisect_left(settings, stop, key=lambda event: event.sample))):
        event = settings[index]
        if event.sample > start and index > 0 and _achieved(event) == _achieved(settings[index - 1]):
            continue
        first = max(event.sample, start)
        if event.data.get("cell_on") and first < end:
            yield first, end
        end = event.sample
        if end <= start:
            return


def settings_changes(events: Iterable[Event]) -> list[Event]:
    """The "settings" events, less those that repeat what was already achieved."""
    changes: list[Event] = []
    for event in events:
        if event.kind == "settings" and not (changes and _achieved(event) == _achieved(changes[-1])):
            changes.append(event)
    return changes


def _achieved(event: Event) -> list[Any]:
    return [event.data.get(name) for name in SETTINGS]
