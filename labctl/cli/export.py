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
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, ours or another program's.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write: .csv, .npz or .mat.")],
    what: Annotated[
        str, typer.Option(metavar="currents|potentials|phases|clusters|results", help="What to write.")
    ] = "currents",
    start: Annotated[float | None, typer.Option("--from", metavar="S", help="Start, in seconds.")] = None,
    stop: Annotated[float | None, typer.Option("--to", metavar="S", help="End, in seconds.")] = None,
    segment: Annotated[
        str | None, typer.Option(metavar="NAME", help="One segment, by name or by number from 1.")
    ] = None,
    results: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which table of results, if not the main one.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Write currents, electrode potentials, phases, the cluster table or the results as CSV, NPZ or MAT."""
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
    terminal.out.print(
        f"Wrote {out}: {what} of {recording.channels} wires{f', {rows:,} samples' if rows else ''}."
    )
    if out.suffix.lower() == ".csv" and rows >= _EXCEL_ROWS:
        terminal.err.print(
            f"Excel shows only {_EXCEL_ROWS:,} rows. For Excel, export a part with --from and --to."
        )
