"""`labctl theory scan`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.study_options import Resume, Scheduler, Workers
from labctl.cli.terminal import err, out, print_json, progress_bar
from labctl.cli.theory.options import (
    Couple,
    Json,
    Kappa,
    ModelName,
    Parameters,
    Plot,
    Start,
    Tolerance,
    chosen_model,
)
from labctl.cli.theory.tables import balanced_name, number, print_rows, signed
from labctl.errors import InputError, LabctlError

if TYPE_CHECKING:
    from analysis.theory import Scan

_LONG = 20  # points
_MOST_ROWS, _MOST_COLUMNS = 25, 80
_MARKS = {-1: ".", 0: "-"}


def command(
    model_name: ModelName,
    over: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=FROM:TO:COUNT",
            help="A parameter to scan, as B=2:4:200, B=0.01:1:50:log or B=2.5,3,4. Give it twice for a map. "
            "The name kappa scans the coupling, and implies --exact. If the model has its own parameter "
            "kappa, write κ for the coupling.",
        ),
    ],
    parameters: Parameters = None,
    start: Start = None,
    couple: Couple = None,
    kappa: Kappa = 1.0,
    exact: Annotated[
        bool, typer.Option("--exact", help="Use the exact cluster states at κ, not the phase model.")
    ] = False,
    up_to: Annotated[
        int, typer.Option(metavar="N", help="Test the states of 1 to N equal clusters. N is at most 16.")
    ] = 8,
    leading_order: Annotated[
        bool,
        typer.Option(
            "--leading-order",
            help="Take Γ from the expansion about the Hopf point, not from the numerical cycle. It needs "
            "--vary, and gives no result far from that point.",
        ),
    ] = False,
    vary: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The parameter along which the Hopf point lies, for --radius or --leading-order.",
        ),
    ] = None,
    radius: Annotated[
        float | None,
        typer.Option(
            metavar="R",
            help="At each point, move the --vary parameter until the amplitude equation gives the radius R.",
        ),
    ] = None,
    tolerance: Tolerance = 1e-8,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Make a phase diagram of the stable clusters.

    By default, each point is computed as by `labctl theory reduce`. A point that has no cycle is recorded,
    and the scan goes on.

    \b
    Examples:
      labctl theory scan nickel --over V=10.3:26.5:200 --kappa -1 --plot nickel.png
      labctl theory scan brusselator --over B=2.1:5:30 --over kappa=-0.4:0:21
      labctl theory scan brusselator --over A=0.5:3:51 --vary B --radius 0.1

    \b
    Keys of --json. All but the first two are arrays over the axes.
      axes, kappa   the scanned values, and κ
      period        of the uncoupled oscillator
      a, b          harmonics 0 to 8 of Γ
      stability     the largest growth rate, by number of clusters
      most_stable   its number of clusters; 0 if none is stable, -1 if no result
      failures      why a point has no result
    An exact scan adds within, between, phase_model and notes, by number of
    clusters. A state that was not found is null, and does not count as stable.
    """
    from analysis.theory import scan_parameters

    axes = dict(map(_axis, over))
    if len(axes) != len(over) or len(axes) > 2:
        raise InputError("--over takes one parameter, or two different ones.")
    model = chosen_model(model_name, parameters, start, couple)
    long = exact or math.prod(map(len, axes.values())) > _LONG
    with progress_bar("Scanning") if long else nullcontext() as progress:
        scan = scan_parameters(
            model, axes, kappa=kappa, leading_order=leading_order, vary=vary, radius=radius,
            tolerance=tolerance, exact=exact, up_to=up_to,
            workers=workers, scheduler=scheduler, resume=resume, progress=progress,
        )  # fmt: skip
    if math.isnan(scan.kappa) and kappa != 1:
        err.print("κ is scanned, so --kappa is not used.")
    failures = [failure for failure in scan.failures.flat if failure]
    if len(failures) == scan.failures.size:
        raise LabctlError(f"No point of the scan has a result. At the first: {failures[0]}")
    if not model.is_coupled:
        err.print(model.coupling_advice)
    title = _title(model.name, scan, leading_order, radius)
    if as_json:
        result = {name: value for name, value in vars(scan).items() if value is not None}
        for name in result.keys() & {"stability", "within", "between", "phase_model", "notes"}:
            result[name] = {n + 1: result[name][..., n] for n in range(up_to)}
        print_json(result | {"most_stable": scan.most_stable})
    else:
        out.print(title, style="bold")
        if len(axes) == 1:
            _print_line(scan)
        else:
            _print_map(scan)
        _print_missing_states(scan)
        if failures:
            out.print(
                f"\nNo result at {len(failures)} of {scan.failures.size} points. At the first: {failures[0]}"
            )
    if plot:
        from labctl.reports.scans import draw_scan

        draw_scan(plot, scan, title)


def _title(name: str, scan: Scan, leading_order: bool, radius: float | None) -> str:
    title = f"{name}, leading order" if leading_order else f"{name}, numerical reduction"
    if scan.phase_model is not None:
        title = f"{name}, exact states"
    if radius:
        title += f" at r = {radius:g}"
    return title if math.isnan(scan.kappa) else f"{title}, κ = {scan.kappa:g}"


def _axis(option: str) -> tuple[str, list[float]]:
    import numpy as np

    from analysis.theory.scan import MOST_POINTS

    name, _, text = option.partition("=")
    try:
        if ":" not in text:
            return name.strip(), sorted({float(value) for value in text.split(",")})
        first, last, count = text.removesuffix(":log").split(":")
        low, high, logarithmic = float(first), float(last), text.endswith(":log")
        ranged = 2 <= int(count) <= MOST_POINTS and low != high and math.isfinite(high - low)
        if ranged and (low * high > 0 or not logarithmic):
            spaced = np.geomspace if logarithmic else np.linspace
            return name.strip(), spaced(low, high, int(count)).tolist()
    except ValueError:
        pass
    raise InputError(
        f"--over cannot use {option!r}. Give 2 to {MOST_POINTS:,} points between different ends, "
        "as B=2.1:4:200 or (not through zero) B=0.01:1:50:log, or a list, as B=2.5,3,4."
    )


def _thinned(count: int, most: int) -> range:
    return range(0, count, math.ceil(count / most))


def _stable_clusters(largest: Iterable[float]) -> str:
    return ", ".join(str(n) for n, value in enumerate(largest, 1) if value < 0) or "none"


def _print_missing_states(scan: Scan) -> None:
    import numpy as np

    if scan.notes is None:
        return
    missing = np.isnan(scan.stability) & (scan.notes != "")
    if missing.any():
        *place, n = np.argwhere(missing)[0]
        where = ", ".join(
            f"{name} = {values[k]:g}" for (name, values), k in zip(scan.axes.items(), place, strict=True)
        )
        points = f"{missing.any(axis=-1).sum()} of {scan.failures.size} points"
        out.print(f"\nSome states were not found at {points}, and do not count as stable.")
        out.print(f"The first is {balanced_name(n + 1)} at {where}. {scan.notes[(*place, n)]}")


def _print_line(scan: Scan) -> None:
    [(name, values)] = scan.axes.items()
    columns = {"stable clusters": scan.stability}
    if scan.phase_model is not None:
        columns["in the phase model"] = scan.phase_model
    labels = [
        ["no result" if failure else _stable_clusters(table[k]) for table in columns.values()]
        for k, failure in enumerate(scan.failures)
    ]
    changes = {k - side for k in range(1, len(values)) if labels[k] != labels[k - 1] for side in (0, 1)}
    shown = sorted({*_thinned(len(values), _MOST_ROWS), *changes, len(values) - 1})
    rows = [[name, " period", " b₁", " b₂", " b₃", *columns]]
    for k in shown:
        figures = ["" if scan.failures[k] else signed(value) for value in (scan.period[k], *scan.b[k, 1:4])]
        rows.append([number(values[k]), *figures, *labels[k]])
    print_rows(rows)
    if len(shown) < len(values):
        out.print(f"\n{len(shown)} of {len(values)} points, with every change of state. --json has them all.")


def _print_map(scan: Scan) -> None:
    (across, columns), (up, rows) = scan.axes.items()
    best, shown = scan.most_stable, _thinned(len(columns), _MOST_COLUMNS)
    gap = " " if len(shown) <= _MOST_COLUMNS // 2 else ""
    lines = [
        (number(rows[j], 4), gap.join(_MARKS.get(best[i, j], str(best[i, j])) for i in shown))
        for j in reversed(_thinned(len(rows), _MOST_ROWS))
    ]
    print_rows(
        [(up, f"{across} from {number(columns[0], 4)} to {number(columns[shown[-1]], 4)}"), *lines],
        "Clusters in the most stable balanced state (- none is stable, . no result)",
    )
