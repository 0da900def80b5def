"""labctl export"""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from labctl.cli import terminal
from labctl.cli.reading_options import with_reading_options

_EXCEL_ROWS = 1_048_576


@with_reading_options
def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A labctl recording, or another program's file.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write: .csv, .npz or .mat.")],
    what: Annotated[
        str, typer.Option(metavar="currents|potentials|phases|clusters|results", help="What to write.")
    ] = "currents",
    start: Annotated[
        float | None, typer.Option("--from", metavar="S", help="Start of the part to export, in seconds.")
    ] = None,
    stop: Annotated[
        float | None, typer.Option("--to", metavar="S", help="End of the part to export, in seconds.")
    ] = None,
    segment: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Export only this segment, by name or by number from 1."),
    ] = None,
    results: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table for --what results. Default: the main one.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Save a recording as a CSV, NPZ or MAT file.

    \b
    --what chooses the contents:
      currents    times, currents and monitors
      potentials  times, electrode potentials and monitors
      phases      each wire's unwrapped phase, in radians
      clusters    a row for each wire, with its cluster, frequency and phase
      results     the protocol's table of results, with a row for each step

    CSV files have currents in mA. NPZ and MAT files are in SI units; in Python, help(labctl.export) lists
    their variables. The options from --rate onward say how to read another program's file.

    \b
    Examples:
      labctl export run.h5 --out run.mat
      labctl export run.h5 --what phases --from 100 --to 200 --out phases.csv
    """
    from labctl.recordings import read
    from labctl.recordings.export import check_export_path, export
    from labctl.recordings.export.window import choose_window

    check_export_path(out, overwrite=overwrite)
    with read(file, need_unit=what != "phases", **reading) as recording:
        for assumption in recording.assumptions:
            terminal.err.print(assumption)
        with terminal.progress_bar("Exporting") if terminal.err.is_terminal else nullcontext() as progress:
            export(
                recording, out, what=what, start_s=start, stop_s=stop, segment=segment, results=results,
                overwrite=overwrite, progress=progress,
            )  # fmt: skip
        rows = 0 if what in ("clusters", "results") else len(choose_window(recording, start, stop, segment))
    samples = f", {rows:,} samples" if rows else ""
    terminal.out.print(f"Wrote {out}: {what} of {recording.channels} wires{samples}.")
    if out.suffix.lower() == ".csv" and rows >= _EXCEL_ROWS:
        terminal.err.print(
            f"Excel shows only {_EXCEL_ROWS:,} rows. For Excel, export a part with --from and --to."
        )
