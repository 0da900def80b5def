"""The arguments that the theory commands share."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.terminal import assignments
from labctl.errors import InputError
from labctl.models import model_named
from labctl.reports.page import check_picture_path

if TYPE_CHECKING:
    from analysis.theory import Model


def _picture(path: Path | None) -> Path | None:
    return None if path is None else check_picture_path(path)


def checked_kappa(kappa: float) -> float:
    if not math.isfinite(kappa) or kappa == 0:
        raise InputError(f"--kappa must be a finite number other than 0, not {kappa:g}.")
    return kappa


ModelName = Annotated[
    str,
    typer.Argument(
        metavar="MODEL",
        help="A bundled model such as brusselator, nickel or simulated-cell; or a TOML or XPPAUT .ode file.",
    ),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "-p",
        "--parameter",
        metavar="NAME=VALUE",
        help="Set a parameter of the model, as in -p B=3. May be repeated.",
    ),
]
Start = Annotated[
    list[str] | None,
    typer.Option(
        "--start", metavar="NAME=VALUE", help="Set the starting guess of a variable. May be repeated."
    ),
]
Couple = Annotated[
    list[str] | None,
    typer.Option(
        "--couple",
        metavar="NAME[=WEIGHT]",
        help="Couple the oscillators through this variable. This replaces the model's coupling matrix D. "
        "WEIGHT is a number or a parameter, and 1 by default. May be repeated.",
    ),
]
Kappa = Annotated[
    float,
    typer.Option(
        "--kappa",
        metavar="KAPPA",
        callback=checked_kappa,
        help="The coupling strength κ: positive or negative, but not 0. For simulated-cell it is K.",
    ),
]
Tolerance = Annotated[
    float,
    typer.Option(
        "--tolerance",
        metavar="ERROR",
        help="The relative error to aim at in the cycle and in Z, from 1e-13 to 1e-5.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Plot = Annotated[
    Path | None,
    typer.Option(
        "--plot", metavar="FILE", callback=_picture, help="Save a figure in this .png, .pdf or .svg file."
    ),
]


def chosen_model(
    name: str, parameters: list[str] | None, start: list[str] | None = None, couple: list[str] | None = None
) -> Model:
    """The model that MODEL, -p, --start and --couple describe."""
    model = model_named(name).with_parameters(assignments(parameters))
    model = model.with_start(assignments(start, "--start"))
    if couple:
        weighted = [option if "=" in option else f"{option}=1" for option in couple]
        model = model.with_coupling(assignments(weighted, "--couple"))
    return model


def cluster_sizes(sizes: str) -> list[int]:
    """The numbers in a value of --sizes."""
    try:
        return [int(size) for size in sizes.split(":")]
    except ValueError:
        raise InputError(f"--sizes takes whole numbers such as 25:20:19, not {sizes!r}.") from None
