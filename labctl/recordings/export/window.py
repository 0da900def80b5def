"""The part of a recording to export, and its events as seen from there."""

import math
from dataclasses import dataclass

from labctl.errors import InputError
from labctl.recordings.circuit import OUTPUT, OUTPUT_EVENTS, in_force, stated_circuit
from labctl.recordings.description import KINDS, Description
from labctl.recordings.foreign.errors import listed
from labctl.recordings.output import start_in_force
from labctl.recordings.recording import Recording
from labctl.recordings.timeline import Segment
from labctl.stream import Event


@dataclass(frozen=True)
class Window:
    start: int
    stop: int
    by_time: bool
    """The user gave its ends, as opposed to a segment or the whole recording."""

    def __len__(self) -> int:
        return self.stop - self.start


def choose_window(
    recording: Recording, start_s: float | None, stop_s: float | None, segment: str | int | None
) -> Window:
    by_time = start_s is not None or stop_s is not None
    if segment is not None:
        if by_time:
            raise InputError("Give either --segment, or --from and --to.")
        chosen = _segment(recording, segment)
        start, stop = chosen.start, chosen.stop
    else:
        first, last = start_s or 0.0, recording.duration if stop_s is None else stop_s
        if by_time and not (0 <= first < recording.duration and first < last):
            raise InputError(
                f"There are no samples from {first:g} s to {last:g} s. "
                f"Give --from and --to in order, between 0 and {recording.duration:g} s."
            )
        start, stop = (
            math.ceil(min(s, recording.duration) * recording.rate_hz - 1e-6) for s in (first, last)
        )
    if stop <= start:
        raise InputError(f"There are no samples to export in that part of {recording.path.name}.")
    return Window(start, min(stop, recording.samples), by_time)


def _segment(recording: Recording, wanted: str | int) -> Segment:
    segments = recording.segments
    numbers = [number for number, segment in enumerate(segments, 1) if segment.name == wanted]
    numbers = numbers or [number for number in range(1, len(segments) + 1) if str(number) == str(wanted)]
    if len(numbers) > 1:
        raise InputError(
            f"Segments {', '.join(map(str, numbers[:8]))} are called {wanted!r}. Give --segment a number."
        )
    if not numbers:
        names = f"Its segments are {listed([s.name for s in segments])}." if segments else "It has none."
        raise InputError(f"{recording.path.name} has no segment {wanted!r}. {names}")
    return segments[numbers[0] - 1]


def describe(recording: Recording, window: Window, holds: str = "currents") -> Description:
    header = recording.header
    return Description(
        rate_hz=recording.rate_hz,
        samples=len(window),
        wires=header.wires,
        monitors={
            name: unit for name, unit in header.monitors.items() if name != OUTPUT or recording.uses_output
        },
        grid=header.grid,
        positions=header.positions,
        clip=header.metadata.get("clip"),
        holds=holds,
        events=tuple(sorted(_events(recording, window), key=lambda event: event.sample)),
    )


def _events(recording: Recording, window: Window) -> list[Event]:
    def shifted(sample: int) -> int:
        return min(max(sample, window.start), window.stop) - window.start

    last = window.stop if window.stop < recording.samples else math.inf
    settings = recording.settings_at(window.start)
    events = [Event(0, "settings", settings)] if settings else []
    if circuit := stated_circuit(recording.header, recording.events):
        events.append(Event(0, "circuit", in_force(circuit, window.start)))
    for event in recording.events:
        since = {"settings": window.start + 1, "circuit": window.start + 1, "exclude": 0}.get(
            event.kind, window.start
        )
        spans = event.kind in ("gap", "segment_start", "segment_end", *OUTPUT_EVENTS)
        is_overruled = event.kind == "exclude" and event.data["wire"] in recording.later_exclusions
        if event.kind in KINDS and not (spans or is_overruled) and since <= event.sample < last:
            events.append(Event(shifted(event.sample), event.kind, dict(event.data)))
    for wire, is_excluded in recording.later_exclusions.items():
        events.append(Event(0, "exclude", {"wire": wire, "excluded": is_excluded, "reason": "by its notes"}))
    for segment in recording.segments:
        if (start := shifted(segment.start)) < (stop := shifted(segment.stop)):
            events.append(Event(start, "segment_start", {"name": segment.name, "tags": dict(segment.tags)}))
            events.append(Event(stop, "segment_end", {"name": segment.name}))
    for gap in recording.gaps:
        if (start := shifted(gap.start)) < (stop := shifted(gap.stop)):
            events.append(Event(start, "gap", {"length": stop - start, "cause": gap.cause}))
    return events + _output_events(recording, window)


def _output_events(recording: Recording, window: Window) -> list[Event]:
    """What is playing as the window begins starts there."""
    switches = recording.events_of(*OUTPUT_EVENTS)
    playing = start_in_force(switches, window.start, recording.rate_hz)
    return ([] if playing is None else [Event(0, "output_start", playing)]) + [
        Event(event.sample - window.start, event.kind, dict(event.data))
        for event in switches
        if window.start < event.sample < window.stop
        or (event.sample == window.stop and event.kind == "output_stop")
    ]
