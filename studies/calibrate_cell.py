"""Calibrate the simulated cell, or check it: `python -m studies.calibrate_cell search|validate`."""

from __future__ import annotations

import tomllib
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import tomlkit
import typer

import simulators.nickel
from simulators.nickel import Calibration
from studies.calibration.search import FIRST_SEED, evolve
from studies.calibration.validation import compare

START = Path(__file__).with_name("calibration") / "start.toml"
RESULT = Path(simulators.nickel.__file__).with_name("calibration.toml")
FIRST_VALIDATION_SEED = 101

app = typer.Typer(add_completion=False, help="Fit the simulated cell to the paper, or check the fit.")


@app.command()
def search(
    start: Annotated[Path, typer.Option(exists=True, dir_okay=False, help="The set to start from.")] = START,
    out: Annotated[Path, typer.Option(dir_okay=False, help="Rewritten after every generation.")] = RESULT,
    generations: Annotated[int, typer.Option(min=1)] = 1,
) -> None:
    """Improve a set of parameters, and write it as the cell's calibration."""
    for number, (calibration, theory, simulation) in enumerate(evolve(_read(start), generations), start=1):
        heading = (
            "# Written by `python -m studies.calibrate_cell search`. The equations are in equations.toml.\n"
        )
        out.write_text(heading + tomlkit.dumps(asdict(calibration)), encoding="utf-8")
        print(
            f"Generation {number}: penalty {theory:.2f} by theory, {simulation:.2f} by simulation", flush=True
        )


@app.command()
def validate(
    calibration: Annotated[Path, typer.Option(exists=True, dir_okay=False)] = RESULT,
    seeds: Annotated[int, typer.Option(min=1, max=FIRST_SEED - FIRST_VALIDATION_SEED)] = 20,
) -> None:
    """Print the table of paper against simulation. The exit status is 1 if a required row differs."""
    print("| | Paper | Simulated | |\n|---|---|---|---|")
    passed = True
    for row in compare(_read(calibration), range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + seeds)):
        print(
            f"| {row.subject} | {row.wanted} | {row.found} | {'agrees' if row.met else '**differs**'} |",
            flush=True,
        )
        passed &= row.met or not row.required
    raise typer.Exit(0 if passed else 1)


def _read(path: Path) -> Calibration:
    return Calibration(**tomllib.loads(path.read_text(encoding="utf-8")))


if __name__ == "__main__":
    app()
