"""Reading our HDF5 files, and any other that has /currents or /potentials."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError, LabctlError, OptionNeeded
from labctl.recordings.encoding import UNWRITTEN, check_version, dataset_name, event_from_json, header_from
from labctl.recordings.foreign.limits import MAX_COLUMNS
from labctl.recordings.foreign.options import Options, is_rate
from labctl.recordings.layout import grid_for
from labctl.recordings.recording import Recording
from labctl.stream import Event, Header
from labctl.units import parse_current_unit, volts_in

_TEXT_PIECE = 1 << 20


def open_hdf5(path: Path, options: Options) -> Recording:
    """The rate and unit in `options` serve only for a file that labctl did not write."""
    with _reporting_damage(path):
        file = h5py.File(path, "r")
        try:
            return _recording(path, file, options)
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


def _recording(path: Path, file: h5py.File, options: Options) -> Recording:
    if "format_version" in file.attrs:
        check_version(int(np.ravel(file.attrs["format_version"])[0]), path.name)
    if "format" not in file.attrs or "format_version" not in file.attrs:
        return _foreign_recording(path, file, options)
    currents = _table(path, file, "currents")
    # Only what has a checksum is read: damage to HDF5's own strings goes unnoticed, or hangs the library.
    fields = json.loads(file["stream/header"][:].tobytes())
    header = header_from(fields)
    if currents.shape[1] != len(header.wires):
        raise ValueError(f"/currents has {currents.shape[1]} columns for {len(header.wires)} wires")
    monitors = [file["monitors"][dataset_name(name)] for name in header.monitors]
    return Recording(
        path,
        header,
        _Signals(path, file, currents, monitors),
        outcome=fields["outcome"],
        events=_events(path, file, "stream/events"),
        transcript=lambda: _events(path, file, "transcript"),
    )


def _foreign_recording(path: Path, file: h5py.File, options: Options) -> Recording:
    only_potentials = "potentials" in file and "currents" not in file
    holds = "potentials" if options.says_potentials or only_potentials else "currents"
    table = _table(path, file, holds)
    samples, wires = table.shape
    if not 0 < wires <= MAX_COLUMNS:
        raise InputError(
            f"/{holds} in {path.name} is {samples} × {wires}, and the limit is {MAX_COLUMNS} wires. "
            "Save it as samples × wires."
        )
    rate_hz = options.rate or _stated_rate(path, table)
    names = tuple(f"wire {n + 1}" for n in range(wires))
    header = Header(rate_hz, names, *grid_for(wires))
    if holds == "potentials":
        header = replace(header, metadata={"holds": holds})
        unit = options.unit if options.says_potentials and options.unit else "volts"
        scale = volts_in(unit) or 1.0
    else:
        unit = options.unit or "amperes"
        scale = parse_current_unit(unit)[0]
    assumed = f"/{holds} was taken as samples × wires, in {unit}."
    return Recording(path, header, _Signals(path, file, table, [], scale), assumptions=[assumed])


def _table(path: Path, file: h5py.File, name: str) -> h5py.Dataset:
    table = file[name] if name in file else None  # noqa: SIM401 (get would hide damage)
    if not isinstance(table, h5py.Dataset) or table.ndim != 2 or table.dtype.kind not in "fiu":
        raise InputError(f"{path.name} is an HDF5 file with no table /{name}. Save one, as samples × wires.")
    return table


def _stated_rate(path: Path, table: h5py.Dataset) -> float:
    for owner in (table, table.file):
        stated = np.ravel(owner.attrs.get("rate_hz", []))
        if stated.size == 1 and stated.dtype.kind in "fiu" and is_rate(float(stated[0])):
            return float(stated[0])
    raise OptionNeeded(
        f"{table.name} in {path.name} has no usable rate_hz. Give the rate with --rate.", "rate"
    )


def _events(path: Path, file: h5py.File, name: str) -> Iterator[Event]:
    with _reporting_damage(path):
        text, unfinished = file[name], b""
        for start in range(0, len(text), _TEXT_PIECE):
            *lines, unfinished = (unfinished + text[start : start + _TEXT_PIECE].tobytes()).split(b"\n")
            yield from map(event_from_json, lines)
        if unfinished:
            raise ValueError(f"the end of /{name} is missing")


def _written(values: NDArray[Any]) -> NDArray[Any]:
    """HDF5's index of chunks has no checksum, and a chunk that it has lost reads as the fill value."""
    first_column = values.reshape(len(values), -1)[:, 0]
    if values.dtype == np.float32 and (first_column.view(np.uint32) == UNWRITTEN.view(np.uint32)).any():
        raise ValueError("some samples are missing")
    return values


class _Signals:
    def __init__(
        self,
        path: Path,
        file: h5py.File,
        wires: h5py.Dataset,
        monitors: list[h5py.Dataset],
        scale: float = 1.0,
    ) -> None:
        self._scale = scale
        self._path = path
        self._file = file
        self._currents = wires
        self._monitors = monitors

    def __len__(self) -> int:
        return len(self._currents)

    def currents(self, start: int, stop: int) -> NDArray[np.float32]:
        with _reporting_damage(self._path):
            values = _written(self._currents[start:stop])
        return np.asarray(values if self._scale == 1 else values * self._scale, np.float32)

    def monitors(self, start: int, stop: int) -> NDArray[np.float32]:
        with _reporting_damage(self._path):
            return np.column_stack([_written(monitor[start:stop]) for monitor in self._monitors])

    def close(self) -> None:
        self._file.close()
