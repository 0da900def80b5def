"""What `labctl analyze` says of a recording, as plain data."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from analysis.signals import Clusters, TooShortError
from labctl.errors import InputError
from labctl.recordings.output import Played
from labctl.recordings.recording import Recording


def summarise(
    recording: Recording,
    *,
    start_s: float | None = None,
    stop_s: float | None = None,
    exclude: Iterable[int] = (),
) -> dict[str, Any]:
    """The object of `analyze --json`. A run, window or segment too short to judge has state "unknown"."""
    exclude = tuple(exclude)
    return summary_of(recording, judge(recording, start_s, stop_s, exclude), exclude)


@dataclass(frozen=True)
class TooShort:
    """Samples that hold too few cycles to be judged."""

    start: int
    stop: int
    reason: str


def judge(
    recording: Recording, start_s: float | None, stop_s: float | None, exclude: tuple[int, ...]
) -> Clusters | TooShort:
    """The clusters of a window; or without one the last clusters. Or why there are none."""
    if start_s is None and stop_s is None:
        return _latest(recording, 0, recording.samples, exclude)
    start, stop = _samples_between(recording, start_s, stop_s)
    try:
        return recording.clusters(start, stop, exclude=exclude)
    except TooShortError as error:
        return TooShort(start, stop, str(error))


def summary_of(recording: Recording, found: Clusters | TooShort, exclude: tuple[int, ...]) -> dict[str, Any]:
    """`summarise`, given what `judge` found."""
    metadata, rate_hz = recording.header.metadata, recording.rate_hz
    ending = next((event.data for event in reversed(recording.events) if event.kind == "end"), {})
    return {
        "file": str(recording.path),
        "outcome": recording.outcome,
        "message": ending.get("message") or None,
        "bench_kind": metadata.get("bench_kind"),
        "protocol": (metadata.get("protocol") or {}).get("name"),
        "started": metadata.get("started"),
        "cell": metadata.get("cell"),
        **{name: text or None for name, text in vars(recording.details).items()},
        "wires": list(recording.header.wires),
        **_describe(recording, found),
        "assumptions": list(recording.assumptions),
        "gaps": [
            {"start_s": gap.start / rate_hz, "stop_s": gap.stop / rate_hz, "cause": gap.cause}
            for gap in recording.gaps
        ],
        "outputs": [_output(played, rate_hz) for played in recording.outputs],
        "segments": [
            {
                "name": segment.name,
                "start": segment.start,
                "stop": segment.stop,
                "tags": dict(segment.tags),
                **_describe(recording, _latest(recording, segment.start, segment.stop, exclude)),
            }
            for segment in recording.segments
        ],
    }


def _samples_between(recording: Recording, start_s: float | None, stop_s: float | None) -> tuple[int, int]:
    first, last = start_s or 0.0, math.inf if stop_s is None else stop_s
    if not 0 <= first < recording.duration:
        raise InputError(
            f"A window from {first:g} s is outside {recording.path.name}, "
            f"which lasts {recording.duration:g} s. Give --from and --to in seconds from its start."
        )
    if not first < last:
        raise InputError(
            f"The window ends at {last:g} s, not after its start at {first:g} s. Give a later --to."
        )
    return round(first * recording.rate_hz), round(min(last, recording.duration) * recording.rate_hz)


def _latest(recording: Recording, start: int, stop: int, exclude: tuple[int, ...]) -> Clusters | TooShort:
    try:
        return recording.last_clusters(start, stop, exclude=exclude)
    except TooShortError as error:
        return TooShort(start, stop, str(error))


def _describe(recording: Recording, found: Clusters | TooShort) -> dict[str, Any]:
    if isinstance(found, TooShort):
        nothing = [None] * recording.channels
        return _about(recording, found.start, found.stop) | {
            "description": "too short to judge",
            "state": "unknown",
            "n_clusters": 0,
            "sizes": [],
            "labels": [-1] * recording.channels,
            "order_parameters": [None] * 6,
            "frequencies_hz": nothing,
            "phases": nothing,
            "excluded": [],
            "cycles": 0.0,
            "notes": [found.reason],
            "signal": recording.signal,
            "drifting": [],
            "locked_groups": [],
            "doubt": None,
        }
    return _about(recording, found.start, found.stop) | {
        "description": found.describe(),
        **found.as_dict(),
        "phases": [phase if math.isfinite(phase) else None for phase in found.phases],
    }


def _about(recording: Recording, start: int, stop: int) -> dict[str, Any]:
    played = recording.output_at(max(start, stop - 1))
    return {
        "channels": recording.channels,
        "samples": recording.samples,
        "rate_hz": recording.rate_hz,
        "window_s": [start / recording.rate_hz, stop / recording.rate_hz],
        "settings": recording.settings_at(max(start, stop - 1)),
        "output": played and _output(played, recording.rate_hz),
    }


def _output(played: Played, rate_hz: float) -> dict[str, Any]:
    facts = asdict(played)
    return {"start_s": facts.pop("start") / rate_hz, "stop_s": facts.pop("stop") / rate_hz, **facts}
