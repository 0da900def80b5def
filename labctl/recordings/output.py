"""When the analog output played, and what. Its samples are the monitor "output"."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from labctl.stream import Event


@dataclass(frozen=True)
class Played:
    """A waveform or feedback, from sample `start` up to but not including `stop`."""

    start: int
    stop: int
    source: str
    """Either "waveform" or "feedback"."""
    description: str
    reason: str = ""
    """Why it stopped. Empty if it was still playing when the recording ended."""
    message: str = ""
    clamped: int = 0
    """How many samples were cut by the limit or the potential window."""


def played_of(events: Iterable[Event], samples: int) -> tuple[Played, ...]:
    played: list[Played] = []
    for event in events:
        data, sample = event.data, min(event.sample, samples)
        if event.kind == "output_start":
            played.append(
                Played(sample, samples, str(data.get("source", "")), str(data.get("description", "")))
            )
        elif event.kind == "output_stop" and played:
            reason, message = str(data.get("reason", "")), str(data.get("message", ""))
            played[-1] = replace(
                played[-1], stop=sample, reason=reason, message=message, clamped=data.get("clamped", 0)
            )
    return tuple(played)


def start_in_force(switches: Sequence[Event], sample: int, rate_hz: float) -> Mapping[str, Any] | None:
    """The data of an "output_start" for whatever is playing at that sample, as if it went on from there."""
    count = bisect_right(switches, sample, key=lambda event: event.sample)
    if not count or (start := switches[count - 1]).kind != "output_start":
        return None
    return {**start.data, "played": start.data.get("played", 0) + (sample - start.sample) / rate_hz}
