"""Opening any recording, by what the file holds rather than by its name."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import h5py

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.circuit import CircuitLog, circuit_events
from labctl.recordings.foreign.options import Options
from labctl.recordings.hdf5_reader import open_hdf5
from labctl.recordings.journal_reader import open_journal
from labctl.recordings.journal_records import SIGNATURE, SUFFIX, journal_of, recording_of
from labctl.recordings.layout import grid_for
from labctl.recordings.recording import Recording
from labctl.run_notes import load_notes, notes_path
from labctl.stream import Event


def read(path: str | Path, **options: Any) -> Recording:
    """Open a labctl recording, or another program's file.

    The format is found from the file's content; docs/files.md lists the formats. A run that is still going,
    or was killed, opens too. Wires that were excluded with `add_notes` are left out of every analysis.

    Args:
        path: The file.
        **options: The keywords below. They supply what another program's file does not say.

    Keyword Args:
        rate: Samples per second. It overrides the file. Default: from the time column, or else from a header
            line such as "Sample rate: 200 Hz" or "dt = 5 ms".
        unit: "A", "mA", "uA", "nA", "pA", or a gain such as "0.5mA/V". For potentials, "V" or "mV".
            It overrides the file. Default: each column's own, as in "I3_mA", "wire 3 (mA)" or "I/µA".
        need_unit: If True, a missing unit is an error. Otherwise currents are taken as mA, `assumptions`
            says so, and `header.metadata["unit_known"]` is False.
        columns: The wires' columns in order, by name or by number from 1: "2-9,12", or a list. An empty
            column with no name is not counted. Default: chosen from the names, units and numbers.
        grid: The array's rows and columns, as "8x8" or (8, 8). Wires fill it row by row.
            Default: as square as possible.
        time_column: The name or number of the time column. "none" ignores all times. Default: a column
            with a time's name or with clock times, or else the only column that rises evenly.
        time_unit: "s", "ms", "us", "ns", "min", "h", "d" or "samples". Default: the header's. Without one,
            labctl recognises times since 1970 and the serial days of Excel and MATLAB, and takes a step
            below 1 as seconds.
        table: A sheet, a file in a zip, an array, a Gamry table, or TDMS groups ("Dev1,Dev2" or "all").
            A number counts from 1 in the list that the error gives. Default: the only one, or the
            array called "currents".
        wires_in: "rows" or "columns". Default: time runs along the time vector, or else along the longer
            side. A square array needs this option, and so does a wide one with at most 256 columns.
        decimal: "point" or "comma". Default: found from the numbers. It is needed if all numbers look like
            1,234 (except between semicolons), or if 1.020 stands beside 987.
        encoding: The text's encoding, which matters only for names and units. Default: the byte-order mark,
            then UTF-8, then Windows-1252.
        holds: "currents" or "potentials": what the file has for each wire. Default: currents, unless the
            file is labctl's export of potentials.
        coupling, total_ohms: K, and R_tot in ohms. With both, phases come from the electrode potentials.
            The file must hold every wire that shared the series resistor.
        potential: The applied potential V, in volts. Phases do not need it, but `potentials()` does.
            Without it, plots show E − V.
        signal: "currents" or "potentials": where phases come from, for labctl's own recordings too.
            Default: potentials, if they are known.

    Returns:
        The open `Recording`. Use it in a `with` block.

    Raises:
        OptionNeeded: The file can be read in more than one way, or lacks a fact. The error's `option` names
            the keyword to give.
        InputError: The file is missing, damaged or of an unknown format, or an option has a wrong value.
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


def kind_of_file(path: Path) -> Literal["journal", "hdf5", "foreign"]:
    with path.open("rb") as file:
        opening = file.read(len(SIGNATURE))
    if opening.startswith(b"MATLAB"):  # Its newest format is HDF5 too.
        return "foreign"
    if opening == SIGNATURE or path.suffix == SUFFIX:
        return "journal"
    return "hdf5" if path.suffix.lower() in (".h5", ".hdf5") or h5py.is_hdf5(path) else "foreign"


def _open(path: Path, options: dict[str, Any]) -> Recording:
    kind = kind_of_file(path)
    given = Options(**{name: value for name, value in options.items() if name != "need_unit"})
    if kind == "foreign":
        from labctl.recordings.foreign.reader import read_foreign  # Its many readers are slow to import.

        recording = read_foreign(path, **options)
    else:
        recording = open_journal(path) if kind == "journal" else open_hdf5(path, given)
    try:
        if kind != "foreign":
            _apply(given, recording)
        _apply_circuit(given, recording)
        _choose_signal(given, recording)
        _apply_notes(given, recording)
    except InputError:
        recording.close()
        raise
    return recording


def _apply(options: Options, recording: Recording) -> None:
    """Our runs describe themselves, but may be opened in one batch with files that need the options."""
    if options.columns is not None:
        raise InputError(
            f"--columns is for tables, and {recording.path.name} names its own wires. "
            "To leave some out of an analysis, use --exclude."
        )
    if options.grid is not None:
        grid, positions = grid_for(recording.channels, options.grid_shape())
        recording.header = replace(recording.header, grid=grid, positions=positions)
    if options.rate not in (None, recording.rate_hz):
        recording.assumptions += (f"--rate was ignored: the run was recorded at {recording.rate_hz:g} Hz.",)
    if options.holds not in (None, recording.holds):
        recording.assumptions += (f"--holds was ignored: the file holds {recording.holds}.",)


def _apply_circuit(options: Options, recording: Recording) -> None:
    if options.coupling is None or options.total_ohms is None:
        return
    if CircuitLog(circuit_events(recording.header, recording.events)).history:
        recording.assumptions += ("--coupling and --total-ohms were ignored: the file has its own circuit.",)
        return
    circuit = {
        "potential": None if options.potential is None else float(options.potential),
        "cell_on": True,
        "coupling": float(options.coupling),
        "total_ohms": float(options.total_ohms),
    }
    others = (event for event in recording.events if event.kind != "circuit")
    recording.events = (Event(0, "circuit", circuit), *others)
    recording.assumptions += (
        f"The circuit is taken as K = {options.coupling:g} and R_tot = {options.total_ohms:g} Ω throughout, "
        f"with these {recording.channels} wires on it and no others.",
    )
    if recording.holds == "potentials" and options.potential is not None:
        recording.need_unit()


def _numbering_of(recording: Recording, options: Options) -> dict[str, Any]:
    columns = options.columns
    if columns is not None and not isinstance(columns, str):
        columns = ",".join(map(str, columns))
    is_ours = "protocol" in recording.header.metadata
    table = None if is_ours else options.table
    return {"wires": recording.channels, "columns": columns, "table": table, **recording.read_as}


def _apply_notes(options: Options, recording: Recording) -> None:
    name, recording.read_as = notes_path(recording.path).name, _numbering_of(recording, options)
    try:
        notes = load_notes(recording.path)
    except InputError as error:
        recording.assumptions += (f"Its notes cannot be read, so their exclusions are not applied. {error}",)
        return
    recording.later_details = notes.details
    if notes.exclusions and notes.read_as != recording.read_as:
        recording.assumptions += (
            f"The exclusions in {name} are not applied, because they were made for other columns.",
        )
    elif notes.exclusions:
        recording.later_exclusions = notes.exclusions
        recording.assumptions += (f"The wires to leave out were changed afterwards, in {name}.",)


def _choose_signal(options: Options, recording: Recording) -> None:
    if options.signal == "currents":
        recording.currents(0, 0)  # Raises if the file has none.
        recording.phases_from_currents = True
    elif options.signal == "potentials" and recording.signal != "potentials":
        raise OptionNeeded(
            f"{recording.path.name} does not give its circuit, which --signal potentials needs. Give "
            "--coupling K and --total-ohms R, or --holds potentials if its numbers are potentials already.",
            "coupling",
        )
