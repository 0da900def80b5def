"""labctl theory ensemble: the patterns that a population ends in, from many starts."""

import math
from collections import Counter
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl.cli.study_options import Resume, Scheduler, Workers
from labctl.cli.terminal import err, out, print_json, progress_bar
from labctl.cli.theory.options import (
    Couple,
    Json,
    ModelName,
    Parameters,
    Plot,
    Start,
    checked_kappa,
    chosen_model,
)
from labctl.errors import InputError
from labctl.palette import cluster_colour
from labctl.reports.page import page
from labctl.reports.wording import printable

if TYPE_CHECKING:
    from analysis.theory import Interaction, Model
    from analysis.theory.ensembles import Ensemble, Pattern

_RESTING_ROW = -1.6  # on the axis of phases


class EquationKind(StrEnum):
    FULL = "full"
    AMPLITUDE = "amplitude"
    LOWEST_ORDER = "lowest-order"
    PHASE = "phase"


def _option(name: str, metavar: str, help: str, *aliases: str) -> Any:
    return typer.Option(name, *aliases, metavar=metavar, help=help)


def command(
    model: ModelName,
    parameters: Parameters = None,
    kappa: Annotated[
        float | None,
        _option(
            "--kappa",
            "KAPPA",
            "The coupling strength κ. Default: -0.01 for a period from 1 to 50, and otherwise -0.01 times "
            "the angular frequency.",
        ),
    ] = None,
    size: Annotated[
        int | None,
        _option(
            "--oscillators", "N", "The number of oscillators. Default: 24, or the size of --adjacency.", "-n"
        ),
    ] = None,
    starts: Annotated[int, _option("--starts", "COUNT", "The number of random starts.")] = 100,
    duration: Annotated[
        float | None,
        _option(
            "--time",
            "T",
            "The length of each run. Default: 500/|κ|, and at least 20 periods. Near a Hopf point that is "
            "too short.",
        ),
    ] = None,
    equations: Annotated[
        EquationKind,
        typer.Option(
            help="What to simulate. full: the model itself. amplitude: its amplitude equation with δ. "
            "lowest-order: the same without δ. phase: its phase model."
        ),
    ] = EquationKind.FULL,
    vary: Annotated[
        str | None,
        _option(
            "--vary",
            "NAME",
            "The parameter along which the Hopf point lies, for an amplitude equation. The model's own value "
            "of it is simulated.",
        ),
    ] = None,
    adjacency: Annotated[
        Path | None,
        _option(
            "--adjacency",
            "FILE",
            "A network, as N × N weights in a text, Excel, NPY or MAT file, with or without labels. Row i "
            "holds the weights with which the others act on oscillator i. They are used as given, and an "
            "empty cell is 0. Default: every weight is 1/N.",
        ),
    ] = None,
    noise: Annotated[
        list[str] | None,
        _option(
            "--noise",
            "[NAME=]σ",
            "Add white noise σ dW to the variable NAME, or to all. σ is in the variable's unit per √time. "
            "The phase model's variable is phi. May be repeated.",
        ),
    ] = None,
    spread: Annotated[
        list[str] | None,
        _option(
            "--spread",
            "NAME=SD",
            "Give each oscillator its own value of a parameter, from a normal distribution with this "
            "standard deviation. The phase model's parameter is omega. May be repeated.",
        ),
    ] = None,
    near_steady: Annotated[
        list[str] | None,
        _option(
            "--near-steady",
            "[NAME=]X",
            "Start within ±X of the steady state, in the variable NAME or in all. May be repeated. "
            "Default: random phases on the cycle.",
        ),
    ] = None,
    seed: Annotated[int, _option("--seed", "N", "Fixes the starts, the spread and the noise.")] = 0,
    step: Annotated[
        float | None, _option("--step", "H", "The longest time step. Default: found by trial.")
    ] = None,
    start: Start = None,
    couple: Couple = None,
    as_json: Json = False,
    plot: Plot = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = None,
) -> None:
    """Simulate many random starts, and count the final patterns.

    All numbers are in the model's own units. The defaults of --kappa and --time also adapt to a coupling
    matrix that is over ten times stronger or weaker than 1. A run of over 15 minutes is announced before it
    starts.

    \b
    Examples:
      labctl theory ensemble brusselator -p B=4 --kappa -0.01 --time 10000
      labctl theory ensemble brusselator -p B=4 --noise x=0.001 --spread B=0.01

    \b
    Keys of --json, after the settings:
      step     the time step
      counts   the number of starts that ended in each pattern
      starts   for each start: state, n_clusters, sizes, labels, resting,
               order_parameters (R1 to R6), phases, switches and settled
      notes    reasons to doubt the patterns
    """
    from analysis.theory import Model
    from analysis.theory.ensembles import Population, TimeScale, run_ensemble, starts_near_steady_state

    if kappa is not None:
        checked_kappa(kappa)
    chosen = chosen_model(model, parameters, start, couple)
    chosen.require_coupling()
    matrix = None if adjacency is None else _read_matrix(adjacency, size)
    if size is None:
        size = 24 if matrix is None else len(matrix)
    noises, spreads = _by_variable("--noise", noise), _numbers("--spread", spread)
    oscillator, hopf_period = _oscillator(chosen, equations, vary)
    if kappa is None or duration is None:
        scale = TimeScale.of(oscillator if isinstance(oscillator, Model) else chosen)
        # An amplitude equation turns in a slow frame, so its own period is not the model's.
        scale = replace(scale, period=hopf_period or scale.period)
        if kappa is None:
            kappa = scale.kappa
        if duration is None:
            duration = scale.duration(kappa, averaged=equations is not EquationKind.FULL)
    population = Population(oscillator, size, kappa, matrix, noises, spreads, seed)
    states: Any = starts
    if near_steady:
        states = starts_near_steady_state(population, starts, _by_variable("--near-steady", near_steady))
    with progress_bar("Simulating") as progress:
        study: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "resume": resume}
        study |= {"progress": progress, "warn": err.print}
        ensemble = run_ensemble(population, duration, states, step=step, **study)

    heading = f"{chosen.name}, {equations} equations: N = {size}, κ = {kappa:g}, t = {duration:g}"
    if as_json:
        settings: dict[str, Any] = {"model": chosen.name, "parameters": chosen.parameters}
        settings |= {"equations": str(equations)}
        settings |= {"oscillators": size, "kappa": kappa, "time": duration, "step": ensemble.step}
        settings |= {"noise": population.noise, "spread": population.spread, "seed": seed}
        patterns = [pattern.as_dict() for pattern in ensemble.patterns]
        print_json({**settings, "counts": ensemble.counts(), "starts": patterns, "notes": ensemble.notes})
    else:
        _print_table(f"{heading}, step {ensemble.step:.3g}", ensemble)
    if plot is not None:
        _draw(plot, heading, ensemble)


def _oscillator(
    model: "Model", equations: EquationKind, vary: str | None
) -> "tuple[Model | Interaction, float | None]":
    """What to simulate; and for an amplitude equation, the period at its Hopf point."""
    from analysis.theory import find_hopf, reduce_phase
    from analysis.theory.ensembles import amplitude_equation

    if equations in (EquationKind.FULL, EquationKind.PHASE):
        if vary is not None:
            raise InputError("--vary needs --equations amplitude or lowest-order. Add that, or omit --vary.")
        return (model if equations is EquationKind.FULL else reduce_phase(model).interaction), None
    if vary is None:
        raise InputError("The amplitude equation is taken at a Hopf point. Name its parameter with --vary.")
    hopf = find_hopf(model, vary)
    value = model.parameters[model.parameter_name(vary)]
    return amplitude_equation(
        hopf, value, delta=equations is EquationKind.AMPLITUDE
    ), 2 * math.pi / hopf.omega


def _by_variable(flag: str, options: list[str] | None) -> float | dict[str, float]:
    if options and len(options) == 1 and "=" not in options[0]:
        try:
            return float(options[0])
        except ValueError:
            raise InputError(f"{flag} takes a number or NAME=NUMBER, not {options[0]!r}.") from None
    return _numbers(flag, options)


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

    resting = ["Resting"] if any(pattern.resting for pattern in ensemble.patterns) else []
    table = Table(
        "Pattern", "Starts", "Commonest sizes", *resting, "R1", "R2", "R3", "R4", box=box.SIMPLE_HEAD
    )
    for kind, count in ensemble.counts().items():
        patterns = [pattern for pattern in ensemble.patterns if pattern.kind == kind]
        tally = Counter(":".join(map(str, pattern.sizes)) for pattern in patterns if pattern.sizes)
        sizes = ", ".join(f"{sizes} ({times})" for sizes, times in tally.most_common(3))
        order = np.mean([pattern.order_parameters[:4] for pattern in patterns], axis=0)
        cells = [_resting_counts(patterns)] if resting else []
        cells += ["" if kind == "steady" else f"{value:.2f}" for value in order]
        table.add_row(kind, str(count), sizes, *cells)
    out.print(heading)
    out.print(table, soft_wrap=False)
    if unsettled := sum(not pattern.settled for pattern in ensemble.patterns):
        out.print(f"{unsettled} of the starts changed in the last quarter of the run. Try a longer --time.")
    for note in ensemble.notes:
        out.print(note)


def _resting_counts(patterns: "list[Pattern]") -> str:
    counts = [len(pattern.resting) for pattern in patterns]
    return str(counts[0]) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"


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
            phases = (pattern.phases - origin + 0.4) % (2 * np.pi) - 0.4
            for oscillator in np.delete(np.arange(len(phases)), list(pattern.resting)):
                places.append((column, phases[oscillator]))
                colours.append(cluster_colour(pattern.labels[oscillator]))
        ends.scatter(
            *np.reshape(places, (-1, 2)).T, c=colours, s=14, linewidths=0, rasterized=len(places) > 5000
        )
        ends.set(title="Final phases, coloured by cluster", xlabel="starts, grouped by pattern")
        ends.set(ylabel="phase from the largest cluster", ylim=(-0.5, 2 * np.pi))
        ends.set_yticks([0, np.pi, 2 * np.pi], ["0", "π", "2π"])
        if any(pattern.resting for pattern in patterns):
            # They have no phase, so a bar under the axis shows their share.
            shares = [len(pattern.resting) / len(pattern.labels) for pattern in patterns]
            ends.bar(range(1, len(patterns) + 1), shares, width=0.6, bottom=_RESTING_ROW, color="0.2")
            ends.axhline(_RESTING_ROW + 1, color="0.8", linewidth=0.8)
            ticks = {
                _RESTING_ROW: "none rest",
                _RESTING_ROW + 1: "all rest",
                0: "0",
                np.pi: "π",
                2 * np.pi: "2π",
            }
            ends.set_yticks(list(ticks), list(ticks.values()))
            ends.set_ylim(_RESTING_ROW, 2 * np.pi)
        ends.locator_params(axis="x", integer=True)
