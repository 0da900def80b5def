"""Opening any recording, by what the file holds rather than by its name."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from labctl.errors import InputError
from labctl.recordings.hdf5_reader import open_hdf5
from labctl.recordings.journal_reader import open_journal
from labctl.recordings.journal_records import SIGNATURE, SUFFIX, journal_of, recording_of
from labctl.recordings.layout import grid_for
from labctl.recordings.recording import Recording


def read(path: str | Path, **options: Any) -> Recording:
    """Open a run of ours, even one that is going or was killed, or another program's file.

    The options (`rate`, `unit`, `columns`, `grid`, ...) settle what another program's file leaves open.
    """
    path = Path(path)
    options = {name: value for name, value in options.items() if value is not None}
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a recording in it.")
    # A run may end while it is being opened, and then the HDF5 file takes the journal's place.
    for candidate in (path, journal_of(path), recording_of(path)):
        try:
            return _open(candidate, options)
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            raise InputError(f"Cannot read {candidate}: {error.strerror or error}.") from error
    raise InputError(f"There is no file {path}. Check the name and the folder.")


def _open(path: Path, options: dict[str, Any]) -> Recording:
    with path.open("rb") as file:
        opening = file.read(len(SIGNATURE))
    if opening == SIGNATURE or path.suffix == SUFFIX:
        return _with_options(open_journal(path), options)
    # MATLAB's newest format is HDF5 too.
    if not opening.startswith(b"MATLAB") and (path.suffix.lower() in (".h5", ".hdf5") or h5py.is_hdf5(path)):
        return _with_options(open_hdf5(path, options.get("rate")), options)
    from labctl.recordings.foreign import read_foreign

    return read_foreign(path, **options)


def _with_options(recording: Recording, options: dict[str, Any]) -> Recording:
    """Our files describe themselves, but may be opened in one batch with files that need the options."""
    unused = {name for name in options if name not in ("need_unit", "grid")}
    if options.get("rate") == recording.rate_hz:
        unused.remove("rate")
    if unused:
        named = ", ".join(f"--{name.replace('_', '-')}" for name in sorted(unused))
        recording.assumptions += (f"Ignored {named}: the file describes itself.",)
    if "grid" in options:
        grid, positions = grid_for(recording.channels, options["grid"])
        recording.header = replace(recording.header, grid=grid, positions=positions)
    return recording
