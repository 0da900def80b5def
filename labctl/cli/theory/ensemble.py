"""labctl theory ensemble: the patterns that a population ends in, from many starts."""

from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl.cli.study_options import Resume, Scheduler, Workers
from labctl.cli.terminal import err, out, print_json, progress_bar
from labctl.cli.theory.options import Json, Kappa, ModelName, Parameters, Plot, Start, chosen_model
from labctl.errors import InputError
from labctl.palette import cluster_colour
from labctl.reports.page import page
from labctl.reports.wording import printable

if TYPE_CHECKING:
    from analysis.theory import Interaction, Model
    from analysis.theory.ensembles import Ensemble

_COUPLING_TIMES = 500


class Equations(StrEnum):
    FULL = "full"
    AMPLITUDE = "amplitude"
    LOWEST_ORDER = "lowest-order"
    PHASE = "phase"


def _option(name: str, metavar: str, help: str, *aliases: str) -> Any:
    return typer.Option(name, *aliases, metavar=metavar, help=help)


def command(
    model: ModelName,
    parameters: Parameters = None,
    kappa: Kappa = -0.01,
    size: Annotated[int | None, _option("--oscillators", "N", "Default: 24, or the matrix's.", "-n")] = None,
    starts: Annotated[int, _option("--starts", "COUNT", "How many random starts.")] = 100,
    duration: Annotated[float | None, _option("--time", "T", "Length of a run. Default: 500/|κ|.")] = None,
    equations: Annotated[
        Equations,
        typer.Option(help="The model, its amplitude equation with or without δ, or its phase model."),
    ] = Equations.FULL,
    vary: Annotated[str | None, _option("--vary", "NAME", "The amplitude equation's Hopf parameter.")] = None,
    adjacency: Annotated[
        Path | None, _option("--adjacency", "FILE", "A table of N × N weights. Default: all 1/N.")
    ] = None,
    noise: Annotated[list[str] | None, _option("--noise", "[NAME=]σ", "On one variable, or on all.")] = None,
    spread: Annotated[
        list[str] | None, _option("--spread", "NAME=SD", "A parameter's spread between oscillators.")
    ] = None,
    near_steady: Annotated[
        float | None, _option("--near-steady", "X", "Start within ±X of the steady state, not on the cycle.")
    ] = None,
    seed: Annotated[int, _option("--seed", "N", "Fixes the starts, the spread and the noise.")] = 0,
    step: Annotated[float | None, _option("--step", "H", "The time step. Default: found by trial.")] = None,
    start: Start = None,
    as_json: Json = False,
    plot: Plot = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = None,
) -> None:
    """Simulate coupled oscillators from many starts, and count the patterns they end in."""
    from analysis.theory.ensembles import Population, run_ensemble, starts_near_steady_state

    chosen = chosen_model(model, parameters, start)
    matrix = None if adjacency is None else _read_matrix(adjacency, size)
    if size is None:
        size = 24 if matrix is None else len(matrix)
    oscillator = _oscillator(chosen, equations, vary)
    population = Population(
        oscillator, size, kappa, matrix, _noise(noise), _numbers("--spread", spread), seed
    )
    if duration is None:
        duration = _COUPLING_TIMES / abs(kappa)
    states = starts if near_steady is None else starts_near_steady_state(population, starts, near_steady)
    with progress_bar("Simulating") as progress:
        study: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "resume": resume}
        ensemble = run_ensemble(population, duration, states, step=step, progress=progress, **study)

    heading = f"{chosen.name}, {equations} equations: N = {size}, κ = {kappa:g}, t = {duration:g}"
    if as_json:
        settings: dict[str, Any] = {"model": chosen.name, "parameters": chosen.parameters}
        settings |= {"equations": str(equations)}
        settings |= {"oscillators": size, "kappa": kappa, "time": duration, "step": ensemble.step}
        settings |= {"noise": population.noise, "spread": population.spread, "seed": seed}
        patterns = [pattern.as_dict() for pattern in ensemble.patterns]
        print_json({**settings, "counts": ensemble.counts(), "starts": patterns})
    else:
        _print_table(f"{heading}, step {ensemble.step:.3g}", ensemble)
    if plot is not None:
        _draw(plot, heading, ensemble)


def _oscillator(model: "Model", equations: Equations, vary: str | None) -> "Model | Interaction":
    from analysis.theory import find_hopf, reduce_phase
    from analysis.theory.ensembles import amplitude_equation

    if equations in (Equations.FULL, Equations.PHASE):
        if vary is not None:
            raise InputError("--vary is for --equations amplitude or lowest-order. Add one, or leave it out.")
        return model if equations is Equations.FULL else reduce_phase(model).interaction
    if vary is None:
        raise InputError("The amplitude equation is taken at a Hopf point. Name its parameter with --vary.")
    hopf = find_hopf(model, vary)
    return amplitude_equation(hopf, model.parameters[vary], delta=equations is Equations.AMPLITUDE)


def _noise(options: list[str] | None) -> float | dict[str, float]:
    if options and len(options) == 1 and "=" not in options[0]:
        try:
            return float(options[0])
        except ValueError:
            raise InputError(f"--noise takes a number or NAME=NUMBER, not {options[0]!r}.") from None
    return _numbers("--noise", options)


def _numbers(flag: str, options: list[str] | None) -> dict[str, float]:
    values: dict[str, float] = {}
    for option in options or ():
        name, _, value = (part.strip() for part in option.partition("="))
        if name in values:
            raise InputError(f"{flag} gives {name} twice. Keep one.")
        try:
            values[name] = float(value)
        except ValueError:
            raise InputError(f"{flag} takes NAME=NUMBER, not {option!r}.") from None
    return values


def _read_matrix(path: Path, size: int | None) -> Any:
    from labctl.recordings.foreign.adjacency import read_adjacency

    matrix, notes = read_adjacency(path, size)
    for note in notes:
        err.print(printable(f"{path.name}: {note}"))
    return matrix


def _print_table(heading: str, ensemble: "Ensemble") -> None:
    import numpy as np
    from rich import box
    from rich.table import Table

    table = Table("Pattern", "Starts", "Commonest sizes", "R1", "R2", "R3", "R4", box=box.SIMPLE_HEAD)
    for kind, count in ensemble.counts().items():
        patterns = [pattern for pattern in ensemble.patterns if pattern.kind == kind]
        tally = Counter(":".join(map(str, pattern.sizes)) for pattern in patterns if pattern.sizes)
        sizes = ", ".join(f"{sizes} ({times})" for sizes, times in tally.most_common(3))
        order = np.mean([pattern.order_parameters[:4] for pattern in patterns], axis=0)
        table.add_row(kind, str(count), sizes, *(f"{value:.2f}" for value in order))
    out.print(heading)
    out.print(table, soft_wrap=False)
    if unsettled := sum(not pattern.settled for pattern in ensemble.patterns):
        out.print(f"{unsettled} of the starts changed in the last quarter of the run. Try a longer --time.")


def _draw(path: Path, heading: str, ensemble: "Ensemble") -> None:
    import numpy as np

    counts = ensemble.counts()
    ranks = {kind: rank for rank, kind in enumerate(counts)}
    patterns = sorted(ensemble.patterns, key=lambda pattern: (ranks[pattern.kind], pattern.sizes))
    with page(path, size=(9, 4.2)) as figure:
        figure.suptitle(heading)
        bars, ends = figure.subplots(1, 2, width_ratios=(1, 2))
        bars.bar_label(bars.barh(list(counts), list(counts.values()), color="0.45", height=0.6), padding=3)
        bars.set(title="Patterns", xlabel="starts", ylim=(max(len(counts), 3) - 0.5, -0.5))
        bars.locator_params(axis="x", integer=True)
        places, colours = [], []
        for column, pattern in enumerate(patterns, 1):
            origin = np.angle(np.exp(1j * pattern.phases[pattern.labels == 0]).sum())
            places += [(column, phase) for phase in (pattern.phases - origin + 0.4) % (2 * np.pi) - 0.4]
            colours += [cluster_colour(label) for label in pattern.labels]
        ends.scatter(*np.transpose(places), c=colours, s=14, linewidths=0, rasterized=len(places) > 5000)
        ends.set(title="Final phases, coloured by cluster", xlabel="starts, grouped by pattern")
        ends.set(ylabel="phase from the largest cluster", ylim=(-0.5, 2 * np.pi))
        ends.set_yticks([0, np.pi, 2 * np.pi], ["0", "π", "2π"])
        ends.locator_params(axis="x", integer=True)
