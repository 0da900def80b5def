"""Reading our HDF5 files, and any other that has /currents."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError, LabctlError
from labctl.recordings.encoding import check_version, dataset_name, event_from_json, header_from
from labctl.recordings.layout import grid_for
from labctl.recordings.recording import Recording
from labctl.stream import Event, Header

MAX_WIRES = 16384
_TEXT_PIECE = 1 << 20


def open_hdf5(path: Path, rate: float | None = None) -> Recording:
    """`rate` serves for a file that does not state its own."""
    with _reporting_damage(path):
        file = h5py.File(path, "r")
        try:
            return _recording(path, file, rate)
        except BaseException:
            file.close()
            raise


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (LabctlError, PermissionError):
        raise
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError, MemoryError) as error:
        reason = " ".join(str(error).split())
        raise InputError(
            f"{path.name} is damaged or incomplete ({reason}). Open another copy of it."
        ) from error


def _recording(path: Path, file: h5py.File, rate: float | None) -> Recording:
    if "format_version" in file.attrs:
        check_version(int(np.ravel(file.attrs["format_version"])[0]), path.name)
    currents = _currents(path, file)
    rate_hz = _rate(path, currents.attrs.get("rate_hz", file.attrs.get("rate_hz", rate)))
    if "format" not in file.attrs or "format_version" not in file.attrs:
        return _plain_recording(path, file, rate_hz)
    # Only what has a checksum is read: damage to HDF5's own strings goes unnoticed, or hangs the library.
    fields = json.loads(file["stream/header"][:].tobytes())
    header = replace(header_from(fields), rate_hz=rate_hz)
    if currents.shape[1] != len(header.wires):
        raise ValueError(f"/currents has {currents.shape[1]} columns for {len(header.wires)} wires")
    return Recording(
        path,
        header,
        _Signals(path, file, [file["monitors"][dataset_name(name)] for name in header.monitors]),
        outcome=fields["outcome"],
        events=_events(path, file, "stream/events"),
        transcript=lambda: _events(path, file, "transcript"),
    )


def _plain_recording(path: Path, file: h5py.File, rate_hz: float) -> Recording:
    wires = file["currents"].shape[1]
    header = Header(rate_hz, tuple(f"wire {n + 1}" for n in range(wires)), *grid_for(wires))
    rows, columns = header.grid
    assumed = f"/currents is samples × wires, in amperes, on a grid of {rows} × {columns} filled row by row."
    return Recording(path, header, _Signals(path, file, []), assumptions=[assumed])


def _currents(path: Path, file: h5py.File) -> h5py.Dataset:
    currents = file["currents"] if "currents" in file else None  # noqa: SIM401 (get would hide damage)
    if not isinstance(currents, h5py.Dataset):
        raise InputError(
            f"{path.name} is an HDF5 file with no /currents. Save them there, as samples × wires."
        )
    if currents.ndim != 2 or currents.dtype.kind not in "fiu" or not 0 < currents.shape[1] <= MAX_WIRES:
        raise InputError(
            f"/currents in {path.name} holds {currents.dtype} of shape {currents.shape}. "
            f"Save it as numbers, samples × wires, with at most {MAX_WIRES} wires."
        )
    return currents


def _rate(path: Path, stated: Any) -> float:
    if stated is None:
        raise InputError(f"/currents in {path.name} has no attribute rate_hz. Give the rate with --rate.")
    rate_hz = float(np.ravel(stated)[0])
    if not 0 < rate_hz < math.inf:
        raise InputError(f"The rate of {path.name} would be {rate_hz:g} Hz. It must be above 0.")
    return rate_hz


def _events(path: Path, file: h5py.File, name: str) -> Iterator[Event]:
    with _reporting_damage(path):
        text, unfinished = file[name], b""
        for start in range(0, len(text), _TEXT_PIECE):
            *lines, unfinished = (unfinished + text[start : start + _TEXT_PIECE].tobytes()).split(b"\n")
            yield from map(event_from_json, lines)


class _Signals:
    def __init__(self, path: Path, file: h5py.File, monitors: list[h5py.Dataset]) -> None:
        self._path = path
        self._file = file
        self._currents = file["currents"]
        self._monitors = monitors

    def __len__(self) -> int:
        return len(self._currents)

    def currents(self, start: int, stop: int) -> NDArray[np.float32]:
        with _reporting_damage(self._path):
            return np.asarray(self._currents[start:stop], np.float32)

    def monitors(self, start: int, stop: int) -> NDArray[np.float32]:
        with _reporting_damage(self._path):
            return np.column_stack([monitor[start:stop] for monitor in self._monitors])

    def close(self) -> None:
        self._file.close()
