"""The settings, steps, notes and gaps of a run along its time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labctl.recordings import timeline
from labctl.recordings.circuit import OUTPUT_EVENTS
from labctl.recordings.output import played_of
from labctl.recordings.recording import Recording
from labctl.recordings.windows import lasting_stretches
from labctl.stream import Event, output_failure

_EDGES = ("segment_start", "segment_end")
_NOTED = ("note", "notice", "prompt", "interlock", "pause")


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Times are in seconds."""

    changes: NDArray[np.float64]
    """A row for each change of settings: its time, V, K, and 1 with the cell on. V is NaN with it off."""
    stretches: list[tuple[int, int]]
    """The samples of each setting that lasted."""
    segments: list[tuple[float, float, str]]
    gaps: list[tuple[float, float, str]]
    notes: list[tuple[float, str, str]]
    """The time, kind and text of each event that someone should read."""
    outputs: list[tuple[float, float, str]]
    """When the analog output played, and its description."""

    def is_on(self, times: NDArray[np.float64]) -> NDArray[np.bool_]:
        """A file with no settings has the cell on throughout."""
        if not len(self.changes):
            return np.ones(len(times), bool)
        latest = np.searchsorted(self.changes[:, 0], times) - 1
        return (latest >= 0) & (self.changes[latest, 3] == 1)


class LandmarkLog:
    """Reads only the events that are new since the last `update`."""

    def __init__(self) -> None:
        self._settings: list[Event] = []
        self._edges: list[Event] = []
        self._gaps: list[Event] = []
        self._noted: list[Event] = []
        self._switches: list[Event] = []
        self._changes = np.empty((0, 4))

    def update(self, recording: Recording) -> Landmarks:
        rate, samples = recording.rate_hz, recording.samples
        self._settings += recording.events_of("settings")[len(self._settings) :]
        self._edges += recording.events_of(*_EDGES)[len(self._edges) :]
        self._gaps += recording.events_of("gap")[len(self._gaps) :]
        self._noted += recording.events_of(*_NOTED)[len(self._noted) :]
        self._switches += recording.events_of(*OUTPUT_EVENTS)[len(self._switches) :]
        outputs = played_of(self._switches, samples)
        failures = [
            (each.stop / rate, "failure", text) for each in outputs if (text := output_failure(vars(each)))
        ]
        new = [_change(event, rate) for event in self._settings[len(self._changes) :]]
        self._changes = np.vstack([self._changes, np.array(new, float).reshape(-1, 4)])
        segments = timeline.segments_of(self._edges, samples)
        return Landmarks(
            changes=self._changes,
            stretches=lasting_stretches(self._settings, samples, rate, recording.output_switches),
            segments=[(each.start / rate, each.stop / rate, each.name) for each in segments],
            gaps=[(gap.start / rate, gap.stop / rate, gap.cause) for gap in timeline.gaps_of(self._gaps)],
            notes=[(event.sample / rate, event.kind, _text(event)) for event in self._noted] + failures,
            outputs=[(each.start / rate, each.stop / rate, each.description) for each in outputs],
        )


def _text(event: Event) -> str:
    return str(event.data.get("text") or event.data.get("message") or event.kind)


def _change(event: Event, rate_hz: float) -> tuple[float | None, ...]:
    is_on = bool(event.data.get("cell_on"))
    potential = event.data.get("potential") if is_on else None
    return event.sample / rate_hz, potential, event.data.get("coupling"), is_on
