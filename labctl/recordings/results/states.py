"""The state of some samples of a recording, in the form of a protocol's own observations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from math import isfinite
from statistics import median
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis.signals import Clusters
    from labctl.recordings.recording import Recording

State = dict[str, Any]
"""It has `labels` only if it could be judged. `protocols.steps.look` lists the keys."""


def is_state(entry: Any, wires: int) -> bool:
    """Whether a result, which may be anything that a script stored, is a judged state of these wires."""
    keys = ("state", "description", "n_clusters", "sizes", "excluded", "order_parameters", "start", "stop")
    if not isinstance(entry, Mapping) or not all(key in entry for key in keys):
        return False
    return isinstance(labels := entry.get("labels"), list) and len(labels) == wires


def last_state(recording: Recording, start: int, stop: int) -> State:
    """Of the last 30 cycles in start..stop with the cell on and the settings unchanged."""
    return _judged(recording, start, stop, lambda: recording.last_clusters(start, stop))


def whole_state(recording: Recording, start: int, stop: int) -> State:
    """Of all of start..stop."""
    return _judged(recording, start, stop, lambda: recording.clusters(start, stop))


def state_at(recording: Recording, sample: int) -> State:
    """Of the cycles that lead up to one moment."""
    from labctl.recordings.windows import clusters_at

    return _judged(recording, sample, sample, lambda: clusters_at(recording, sample))


def _judged(recording: Recording, start: int, stop: int, find: Callable[[], Clusters | None]) -> State:
    from analysis.signals import TooShortError
    from analysis.signals.description import typical_frequency

    unknown = {"state": "unknown", "n_clusters": 0, **_where(recording, start, stop)}
    try:
        found = find()
    except TooShortError as error:
        return unknown | {"description": "too short to judge", "notes": [str(error)]}
    was_never_on = "bench_kind" in recording.header.metadata and not recording.events_of("settings")
    if found is None or was_never_on or "The cell was off." in found.notes:
        return unknown | {"description": "the cell was off", "notes": []}
    left_out = dict(found.excluded)
    amplitudes = [size for wire, size in enumerate(found.amplitudes) if wire not in left_out]
    amplitudes = list(filter(isfinite, amplitudes))
    return {
        **_where(recording, found.start, found.stop),
        **found.as_dict(),
        "description": found.describe(),
        "frequency_hz": typical_frequency(found.frequencies_hz),
        "amplitude": median(amplitudes) if amplitudes else None,
    }


def _where(recording: Recording, start: int, stop: int) -> dict[str, Any]:
    settings = recording.settings_at(max(start, stop - 1)) or {}
    where = {name: settings.get(name) for name in ("potential", "coupling", "total_ohms")}
    if played := recording.output_at(max(start, stop - 1)):
        where["output"] = played.description
    return where | {"start": start, "stop": stop}
