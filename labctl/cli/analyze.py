"""`labctl analyze`: the clusters of one recording, or a table of many."""

import glob
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from labctl.cli.reading_options import with_reading_options
from labctl.cli.study_options import Scheduler, Workers
from labctl.cli.terminal import err, out, print_columns, print_json, progress_bar
from labctl.errors import InputError
from labctl.paths import check_writable, free_names
from labctl.reports import wording
from labctl.reports.page import check_picture_path

Summary = Mapping[str, Any]


@with_reading_options
def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="labctl recordings, or other programs' files.")
    ],
    start_s: Annotated[
        float | None, typer.Option("--from", metavar="S", help="Start of the time window, in seconds.")
    ] = None,
    stop_s: Annotated[
        float | None, typer.Option("--to", metavar="S", help="End of the time window, in seconds.")
    ] = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="WIRES", help="More wires to leave out, numbered from 1, such as 3,17-20."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT",
            help="Draw a report: .png, .pdf or .svg. For several files it shows their arrays side by side, "
            "and a PDF adds a page for each.",
        ),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Save a table with a row for each file and segment.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Find the clusters in one or more recordings.

    The run and each of its segments are judged on their last 30 cycles with the cell on and the settings
    unchanged. With --from or --to, the result is for that whole time window instead.
    The options from --rate onward say how to read another program's file.

    \b
    Examples:
      labctl analyze run.h5 --report run.png
      labctl analyze run.h5 --from 100 --to 400 --exclude 3,17-20
      labctl analyze day1/*.h5 --csv day1.csv
      labctl analyze wires.txt --rate 200 --unit mA

    \b
    Keys of --json (wires and clusters count from 0):
      state             steady, clustered, partial, switching or desynchronized;
                        unknown if the data are too short
      doubt             null, or why state and n_clusters are not certain
      n_clusters, sizes the number of clusters, and their sizes, largest first
      labels            each wire's cluster, or -1 for none
      drifting          the wires that oscillate but stay in no cluster
      locked_groups     lists of wires that keep their phase differences
      order_parameters  R1 to R6
      frequencies_hz    each wire's frequency, or null
      phases            each wire's last phase in radians, or null
      signal            potentials or currents: where the phases came from
      excluded          the wires left out, each with channel and reason
      window_s, cycles, settings, description, notes
                        what was judged, and what weakens the result
      outputs           each time that the analog output played: start_s, stop_s,
                        source, description, reason, message, clamped
      output            null, or the one that was playing at the window's end
      channels, samples, rate_hz, wires
                        the size of the whole file, and the channels' names
      file, outcome, message, bench_kind, cell, protocol, started, name, sample,
      operator, gaps, assumptions
                        facts about the run
      segments          the result for each, with its name, start, stop and tags

    For several files, --json prints {"files": [...]}. A file that cannot be read does not stop the others.
    Its entry has only file and error, and the exit status is 2.
    """
    from labctl.reports import batch

    files = _matching(files)
    if report:
        check_picture_path(report)
    if csv and not batch.may_replace(check_writable(csv)):
        raise InputError(f"{csv} exists and is not an earlier summary table. Give --csv another name.")
    window = {
        "start_s": start_s,
        "stop_s": stop_s,
        "exclude": wording.wires_in(" ".join(exclude or []), "--exclude"),
    }
    options: dict[str, Any] = {"reading": reading, "window": window, "with_report": report is not None}
    results: list[Any]
    if len(files) == 1:
        results = [batch.examine(files[0], **options)]
    else:
        results = _examine_all(files, options, workers, scheduler)
    summaries = [result["summary"] for result in results]
    if as_json:
        print_json(summaries[0] if len(files) == 1 else {"files": summaries})
    elif len(files) == 1:
        _print_one(summaries[0])
    else:
        _print_many(summaries)
    if csv:
        saved = _save(csv, lambda path: batch.write_table(path, summaries))
        (err if as_json else out).print(f"Table: {saved}")
    if report:
        saved = _save(report, lambda path: batch.draw_reports(path, results))
        (err if as_json else out).print(f"Report: {saved}")
    if failed := [summary for summary in summaries if "error" in summary]:
        raise InputError("\n".join(wording.printable(_naming_the_file(summary)) for summary in failed))


def _save(path: Path, write: Callable[[Path], None]) -> Path:
    """The old file may have been opened in Excel during the analysis, whose result must not be lost."""
    try:
        check_writable(path)
    except InputError as error:
        path = next(free_names(path))
        err.print(f"{error} Saving as {path.name} instead.")
    write(path)
    return path


def _matching(files: Sequence[Path]) -> list[Path]:
    """Expand wildcards, which the shells of Windows leave to the program."""
    found = [[] if file.exists() else sorted(glob.glob(str(file))) for file in files]  # noqa: PTH207
    return [Path(name) for file, names in zip(files, found, strict=True) for name in names or [str(file)]]


def _examine_all(
    files: Sequence[Path], options: Mapping[str, Any], workers: int | None, scheduler: str | None
) -> list[Any]:
    from analysis.studies import run_study
    from labctl.reports.batch import examine_or_explain

    # A worker on a cluster has a working folder of its own.
    paths = [file.absolute() for file in files] if scheduler else files
    study = partial(
        run_study, partial(examine_or_explain, **options), paths, workers=workers, scheduler=scheduler
    )
    if not err.is_terminal:
        return study()
    with progress_bar("Analysing") as progress:
        return study(progress=progress)


def _naming_the_file(failure: Summary) -> str:
    file, error = failure["file"], failure["error"]
    name = Path(file).name
    if file in error:
        return error
    return file + error.removeprefix(name) if error.startswith(name) else f"{file}: {error}"


def _print_one(summary: Summary) -> None:
    out.print(f"{wording.printable(summary['file'])}: {wording.run_line(summary)}")
    settings = wording.settings_line(summary["settings"])
    cycles = f"{summary['cycles']:.0f} cycles" if summary["cycles"] else ""
    signal = f"phases from {summary['signal']}" if summary["cycles"] else ""
    window = f"From {wording.span(*summary['window_s'])}"
    out.print(", ".join(filter(None, [window, cycles, settings, signal])) + ":")
    out.print(f"  {wording.state_line(summary)}", style="bold")
    if frequency := wording.typical_frequency(summary):
        orders = "  ".join(f"R{n} {value:.2f}" for n, value in enumerate(summary["order_parameters"], 1))
        out.print(f"  {orders}    frequency {frequency:.4g} Hz")
    if summary["n_clusters"]:
        for label in range(summary["n_clusters"]):
            wires = [wire for wire, own in enumerate(summary["labels"]) if own == label]
            out.print(f"  cluster {label + 1}: {wording.wire_ranges(wires)}")
        if summary["drifting"]:
            out.print(f"  in no cluster: {wording.wire_ranges(summary['drifting'])}")
    if summary["n_clusters"] == 0 or len(summary["locked_groups"]) > 1:
        for group in summary["locked_groups"]:
            out.print(f"  locked together: {wording.wire_ranges(group)}")
    for remark in wording.remarks(summary):
        out.print(remark)
    if summary["segments"]:
        out.print()
        _print_table("segment", [(segment["name"], segment) for segment in summary["segments"]])


def _print_many(summaries: Sequence[Summary]) -> None:
    _print_table("file", [(summary["file"], summary) for summary in summaries])
    files_of: dict[str, list[str]] = {}
    for summary in summaries:
        for remark in [] if "error" in summary else wording.remarks(summary):
            files_of.setdefault(remark, []).append(summary["file"])
    analysed = sum("error" not in summary for summary in summaries)
    for remark, files in files_of.items():
        where = "all files" if len(files) == analysed > 1 else wording.printable(", ".join(files))
        out.print(f"{remark} [{where}]")


def _print_table(heading: str, results: Sequence[tuple[str, Summary]]) -> None:
    rows = [[heading, "bench", "outcome", "analysed", "V", "K", "clusters", "R1", "R2", "R3", "Hz"]]
    rows += [[wording.printable(name), *_cells(result)] for name, result in results]
    print_columns(rows)


def _cells(result: Summary) -> list[str]:
    if "error" in result:
        return [*[""] * 5, "not analysed", *[""] * 4]
    settings = result["settings"] or {}
    return [
        result.get("bench_kind") or "",
        result.get("outcome", ""),
        wording.span(*result["window_s"]),
        *(_number(settings.get(name), ".4g") for name in ("potential", "coupling")),
        wording.state_line(result),
        *(_number(value, ".2f") for value in result["order_parameters"][:3]),
        _number(wording.typical_frequency(result), ".4g"),
    ]


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)
