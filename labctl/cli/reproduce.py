"""labctl reproduce: the paper's table and figures, and its claims beside what was found."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from labctl.cli.reading_options import with_reading_options
from labctl.cli.study_options import Scheduler, Workers
from labctl.cli.terminal import out, print_json, progress_bar
from labctl.reproduce import EXPERIMENTS, FIGURES, Effort, figure_module, reproduce


@with_reading_options
def command(
    folder: Annotated[
        Path,
        typer.Option(
            "--out",
            metavar="DIR",
            help="The folder for FIGURE.png, .pdf and .json. Earlier files are replaced.",
        ),
    ],
    figure: Annotated[
        str | None,
        typer.Argument(
            metavar="[FIGURE]",
            help=f"One of {', '.join(FIGURES)}. Default: all, or the last two with --from.",
        ),
    ] = None,
    files: Annotated[
        list[Path] | None,
        typer.Option(
            "--from",
            metavar="FILE",
            help="Draw the experimental figures from this recording. May be repeated.",
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use fewer starts and points, to finish sooner.")
    ] = False,
    as_json: Annotated[
        bool,
        typer.Option(
            "--json", help="Print one JSON object. Each claim has figure, paper, found, agrees and decided."
        ),
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Compute the paper's table and figures, and check its claims.

    The paper is "Clustering in Globally Coupled Oscillators Near a Hopf Bifurcation", by Kori, Kuramoto,
    Jain, Kiss and Hudson. Each of its claims is printed with what was found. If a claim disagrees, the exit
    status is still 0.

    three-clusters and many-clusters are the experiments. They use the simulated bench, unless you give
    recordings with --from. The simulated cell is calibrated to the paper, so its agreement is no evidence for
    the paper.

    \b
    Examples:
      labctl reproduce --out figures --quick
      labctl reproduce histogram --out figures
      labctl reproduce --from chain.h5 --from sweep.h5 --out figures
    """
    from labctl.recordings import read

    if figure is not None:
        figure_module(figure)  # a wrong name is refused before any progress is shown
        names: tuple[str, ...] = (figure,)
    elif files:
        names = EXPERIMENTS
    else:
        names = FIGURES
    claims: list[dict[str, Any]] = []
    for name in names:
        with progress_bar(name) as progress, ExitStack() as opened:
            recordings = [opened.enter_context(read(file, **reading)) for file in files or ()]
            found = reproduce(
                name, folder, Effort(quick, workers, scheduler, progress), recordings=recordings
            )
        claims += [{"figure": name, **vars(claim)} for claim in found]
        if not as_json:
            _print_table(
                folder / f"{name}.png", [(claim.paper, claim.found, claim.verdict) for claim in found]
            )
    if as_json:
        print_json({"folder": str(folder), "quick": quick, "claims": claims})
    else:
        agreed = sum(claim["agrees"] for claim in claims)
        tally = f"{agreed} of {len(claims)} claims agree"
        if undecided := sum(not claim["decided"] for claim in claims):
            tally += f", and {undecided} could not be decided"
        out.print(f"{tally}. Each figure is in {folder} as PNG, PDF and JSON.")


def _print_table(picture: Path, rows: list[tuple[str, str, str]]) -> None:
    from rich import box
    from rich.table import Table

    table = Table("The paper", "Found", box=box.HORIZONTALS, show_lines=True, expand=True)
    for column in table.columns:
        column.ratio = 1
    table.add_column("Verdict", width=9)
    for row in rows:
        table.add_row(*row)
    out.print(str(picture))
    out.print(table, soft_wrap=False)
