"""Writing a recording, or a part of one, for other programs: CSV, NPZ or MAT."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path

from labctl.errors import InputError, LabctlError
from labctl.paths import check_writable, explain
from labctl.recordings.disk import put_in_place
from labctl.recordings.export.contents import CONTENTS, gather
from labctl.recordings.export.csv_file import write_csv
from labctl.recordings.export.mat_file import write_mat
from labctl.recordings.export.npz_file import write_npz
from labctl.recordings.export.tables import cluster_table, results_table
from labctl.recordings.export.window import choose_window
from labctl.recordings.recording import Recording

__all__ = ["check_export_path", "export"]

_WRITERS = {".csv": write_csv, ".npz": write_npz, ".mat": write_mat}


def check_export_path(out: str | Path, *, overwrite: bool = False) -> Path:
    """Refuse, before a long file is read, a name that cannot be exported to."""
    out = Path(out)
    if out.suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot export to {out.name!r}. End its name in .csv, .npz or .mat.")
    if out.is_dir() or (os.path.lexists(out) and not overwrite):
        raise InputError(f"{out} exists already. Choose another name, or give --overwrite.")
    return check_writable(out)


def export(
    recording: Recording,
    out: str | Path,
    *,
    what: str = "currents",
    start_s: float | None = None,
    stop_s: float | None = None,
    segment: str | int | None = None,
    results: str | None = None,
    overwrite: bool = False,
    progress: Callable[[float, float], None] | None = None,
) -> Path:
    """Write a recording, or a part of it, as CSV, NPZ or MAT, as `labctl export` does.

    Args:
        recording: An open recording, from `read`.
        out: The file to write. Its ending chooses the format: .csv, .npz or .mat. It appears only when it
            is complete.
        what: One of these:
            "currents": the times, the currents and the monitors.
            "potentials": the same with the electrode potentials, which are missing while the cell is off.
            "phases": unwrapped phases in radians; missing in gaps, and where a wire does not oscillate.
            "clusters": a row for each wire, with its place, cluster, frequency, phase, amplitude, mean and
            the reason for any exclusion. Wires, places and clusters count from 1. The table describes all
            of a time window, or the last 30 cycles of a segment or of the run. For a whole run of several
            steps, it also has a column `cluster_in_step_N` for each step.
            "results": the protocol's table of results, with a row for each step.
            If the run used the analog output, the first three also have the monitor "output".
        start_s, stop_s: A time window, in seconds. Exported times still count from the recording's start.
        segment: One segment instead of a time window: its name, or its number from 1.
        results: The name of a table of results. Default: the main one.
        overwrite: Whether to replace an existing file.
        progress: Called with (done, total). It may raise an exception to cancel.

    Returns:
        The path of the new file.

        A CSV file has currents in mA, and empty cells for missing values. Text that begins with =, +, - or @
        gets an apostrophe, so that a spreadsheet does not take it for a formula.

        NPZ and MAT files (version 5, at most 2 GiB a variable) have these variables, in SI units:
            currents, potentials or phases; unit, time_s, rate_hz: samples × wires, and their times.
            wires, grid, positions: names; rows and columns; each wire's row and column, from 0.
            monitors, monitor_names, monitor_units: samples × monitors.
            settings_time_s, settings_potential_V, settings_coupling, ...: the first settings, and changes.
            segments_..., gaps_..., outputs_..., notes_...: their times, and names, causes or text.
            source, protocol, parameters, started, assumptions: where the samples came from.
            cluster, frequency_Hz, amplitude_A, ..., state, description, signal, sizes, order_parameters:
            the cluster table. `cluster` is NaN for a wire that is in no cluster.
            steps_..., results_...: the steps of a cluster table; the columns of a table of results.

    Raises:
        OptionNeeded: The export needs a unit or a circuit that the file does not give. Pass it to `read`.
        InputError: `out` exists or cannot be written, or the window, segment or table does not exist.
        LabctlError: Writing failed, for example on a full disk. No file is left behind.
    """
    out = check_export_path(out, overwrite=overwrite)
    if what not in CONTENTS:
        raise InputError(f"--what takes {', '.join(CONTENTS)}, not {what!r}.")
    if out.exists() and recording.path.exists() and out.samefile(recording.path):
        raise InputError(f"{out} is the recording itself. Choose another name.")
    if what == "currents":
        recording.currents(0, 0)  # Each raises if the circuit that it needs is not known.
    if what == "potentials":
        recording.potentials(0, 0)
    if what in ("currents", "potentials") or (what in ("clusters", "results") and recording.has_currents):
        recording.need_unit()
    if what == "results":
        if (start_s, stop_s, segment) != (None, None, None):
            raise InputError("The results are those of the whole run. Leave out --from, --to and --segment.")
        contents = results_table(recording, results)
    elif results is not None:
        raise InputError("--results chooses a table of results. Give --what results too.")
    elif what == "clusters":
        contents = cluster_table(recording, choose_window(recording, start_s, stop_s, segment))
    else:
        window = choose_window(recording, start_s, stop_s, segment)
        contents = gather(recording, window, what, progress or (lambda done, total: None))
    temporary = out.with_name(f"labctl-{secrets.token_hex(4)}.part")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        file = temporary.open("xb")
    except OSError as error:
        raise InputError(f"Cannot write in {out.parent}: {error.strerror}. Choose another folder.") from error
    try:
        with file:
            _WRITERS[out.suffix.lower()](file, contents)
        if overwrite:
            temporary.replace(out)
        else:
            put_in_place(temporary, out)
    except OSError as error:
        cause = explain(error) if error.filename2 else f"Cannot write {out}: {error.strerror or error}."
        raise LabctlError(f"{cause} Nothing was exported.") from error
    finally:
        temporary.unlink(missing_ok=True)
    return out
