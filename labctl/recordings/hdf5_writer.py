"""Writing the HDF5 file that docs/recordings.md describes, in pieces."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from labctl.recordings import timeline
from labctl.recordings.encoding import (
    FORMAT_VERSION,
    UNWRITTEN,
    dataset_name,
    event_to_json,
    header_to_json,
    to_json,
)
from labctl.recordings.recording import SampleSource
from labctl.stream import Event, Header, Outcome

_CHUNK_BYTES = 1 << 19
_PIECE_BYTES = 1 << 22
_TEXT_CHUNK = 1 << 16
_BATCH = 1024

_TEXT = h5py.string_dtype()
_REQUESTED = ("potential", "coupling", "total_ohms")
_WIRES = np.dtype([("name", _TEXT), ("row", "<i4"), ("column", "<i4")])
_EVENTS = np.dtype([("sample", "<i8"), ("kind", _TEXT), ("data", _TEXT)])
_SEGMENTS = np.dtype([("name", _TEXT), ("start", "<i8"), ("stop", "<i8"), ("tags", _TEXT)])
_GAPS = np.dtype([("start", "<i8"), ("stop", "<i8"), ("cause", _TEXT)])
_RESULTS = np.dtype([("name", _TEXT), ("value", _TEXT)])
_SETTINGS = np.dtype(
    [
        ("sample", "<i8"),
        *((name, "<f8") for name in timeline.SETTINGS),
        *((f"requested_{name}", "<f8") for name in _REQUESTED),
    ]
)


def write_hdf5(
    path: Path, header: Header, source: SampleSource, events: Iterable[Event], outcome: Outcome
) -> None:
    """`events` includes the instruments' traffic, and is gone through once."""
    # The 1.8 format has checksums on its own structures, and every MATLAB since 2009 reads it.
    # With no chunk cache, a full disk fails the write that meets it rather than a later clean-up.
    with h5py.File(path, "x", libver=("v108", "v108"), rdcc_nbytes=0) as file:
        file.attrs["format"] = "labctl recording"
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["outcome"] = outcome
        _write_header(file, header, outcome)
        _write_currents(file, header, source)
        _write_monitors(file, header, source)
        _write_events(file, events, len(source))


def _write_header(file: h5py.File, header: Header, outcome: Outcome) -> None:
    text = _Lines(file, "stream/header")
    text.add(header_to_json(header, outcome=outcome))
    text.flush()
    wires = [(_storable(name), *place) for name, place in zip(header.wires, header.positions, strict=True)]
    file["wires"] = np.array(wires, _WIRES)
    file["wires"].attrs["grid"] = header.grid
    metadata = file.create_group("metadata", track_order=True)
    for key, value in header.metadata.items():
        metadata[dataset_name(key)] = to_json(value)


def _write_currents(file: h5py.File, header: Header, source: SampleSource) -> None:
    currents = _create_signal(file, "currents", (len(source), len(header.wires)), "A", header.rate_hz)
    for start, stop in _pieces(currents):
        currents[start:stop] = source.currents(start, stop)


def _write_monitors(file: h5py.File, header: Header, source: SampleSource) -> None:
    group = file.create_group("monitors", track_order=True)
    monitors = [
        _create_signal(group, dataset_name(name), (len(source),), unit, header.rate_hz)
        for name, unit in header.monitors.items()
    ]
    for start, stop in _pieces(monitors[0]) if monitors else ():
        for monitor, values in zip(monitors, source.monitors(start, stop).T, strict=True):
            monitor[start:stop] = values


def _create_signal(
    group: h5py.Group, name: str, shape: tuple[int, ...], unit: str, rate_hz: float
) -> h5py.Dataset:
    # Checksummed but not compressed: noisy currents shrink little, and slowly.
    storage: dict[str, Any] = {}
    if size := 4 * math.prod(shape):
        # Equal chunks, because the last one takes its full size on disk however little it holds.
        rows = math.ceil(shape[0] / math.ceil(size / _CHUNK_BYTES))
        storage = {"chunks": (rows, *shape[1:]), "fletcher32": True}
    signal = group.create_dataset(name, shape, "<f4", fillvalue=UNWRITTEN, **storage)
    signal.attrs["unit"] = _storable(unit)
    signal.attrs["rate_hz"] = float(rate_hz)
    return signal


def _pieces(signal: h5py.Dataset) -> list[tuple[int, int]]:
    if not signal.chunks:
        return []
    step = signal.chunks[0] * (_PIECE_BYTES // _CHUNK_BYTES)
    return [(start, min(start + step, len(signal))) for start in range(0, len(signal), step)]


class _Table:
    """A dataset that grows by batches of rows."""

    def __init__(self, file: h5py.File, name: str, dtype: np.dtype[Any], chunk: int) -> None:
        self._dataset = file.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(chunk,))
        self._rows: list[tuple[Any, ...]] = []

    def add(self, *row: Any) -> None:
        self._rows.append(row)
        if len(self._rows) == _BATCH:
            self.flush()

    def flush(self) -> None:
        _append(self._dataset, np.array(self._rows, self._dataset.dtype))
        self._rows.clear()


class _Lines:
    """Text kept as bytes, because HDF5 neither checksums nor compresses its own strings."""

    def __init__(self, file: h5py.File, name: str) -> None:
        self._dataset = file.create_dataset(
            name, (0,), "u1", maxshape=(None,), chunks=(_TEXT_CHUNK,), compression="gzip", fletcher32=True
        )
        self._text = bytearray()

    def add(self, line: str) -> None:
        self._text += f"{line}\n".encode("ascii")
        # Whole chunks, since rewriting a compressed one leaves a hole in the file.
        if len(self._text) >= _TEXT_CHUNK:
            self.flush(len(self._text) // _TEXT_CHUNK * _TEXT_CHUNK)

    def flush(self, count: int | None = None) -> None:
        _append(self._dataset, np.frombuffer(self._text[:count], np.uint8))
        del self._text[:count]


def _append(dataset: h5py.Dataset, rows: NDArray[Any]) -> None:
    if len(rows):
        dataset.resize((len(dataset) + len(rows),))
        dataset[-len(rows) :] = rows


def _storable(text: str) -> str:
    """An HDF5 string ends at a NUL, and UTF-8 has no half surrogates. /stream keeps both exactly."""
    return text.replace("\0", "\\u0000").encode("utf-8", "backslashreplace").decode("utf-8")


def _write_events(file: h5py.File, events: Iterable[Event], samples: int) -> None:
    table = _Table(file, "events", _EVENTS, 128)
    settings = _Table(file, "settings", _SETTINGS, 32)
    stream, transcript = _Lines(file, "stream/events"), _Lines(file, "transcript")
    landmarks: list[Event] = []
    for event in events:
        if event.kind == "traffic":
            transcript.add(event_to_json(event))
            continue
        stream.add(event_to_json(event))
        table.add(event.sample, _storable(event.kind), to_json(event.data))
        if event.kind == "settings":
            settings.add(event.sample, *_settings_row(event.data))
        elif event.kind in ("segment_start", "segment_end", "gap", "result"):
            landmarks.append(event)
    for growing in (table, settings, stream, transcript):
        growing.flush()
    _write_summaries(file, timeline.in_order(landmarks), samples)


def _settings_row(settings: Mapping[str, Any]) -> list[float]:
    requested = settings.get("requested") or {}
    values = [*map(settings.get, timeline.SETTINGS), *map(requested.get, _REQUESTED)]
    return [value if isinstance(value, int | float) else math.nan for value in values]


def _write_summaries(file: h5py.File, events: tuple[Event, ...], samples: int) -> None:
    """Tables that follow from the events, for readers without labctl."""
    segments = timeline.segments_of(events, samples)
    file["segments"] = np.array(
        [(_storable(s.name), s.start, s.stop, to_json(s.tags)) for s in segments], _SEGMENTS
    )
    file["gaps"] = np.array([(g.start, g.stop, _storable(g.cause)) for g in timeline.gaps_of(events)], _GAPS)
    file["results"] = np.array(
        [(_storable(name), to_json(value)) for name, value in timeline.results_of(events).items()], _RESULTS
    )
