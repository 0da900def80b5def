"""`labctl theory clusters`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl.cli.terminal import err, out, print_json
from labctl.cli.theory.options import (
    Couple,
    Json,
    Kappa,
    ModelName,
    Parameters,
    Plot,
    Start,
    chosen_model,
    cluster_sizes,
)
from labctl.cli.theory.tables import balanced_name, number, print_rows, signed, verdict

if TYPE_CHECKING:
    from analysis.theory import ExactClusters

_UP_TO = 6


def command(
    model_name: ModelName,
    kappa: Kappa,
    parameters: Parameters = None,
    start: Start = None,
    couple: Couple = None,
    up_to: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Find 1 to N equal clusters. N is at most 16. Default: 6, or none with --sizes.",
        ),
    ] = None,
    sizes: Annotated[
        list[str] | None,
        typer.Option(
            metavar="25:20:19", help="Find the states with clusters of these sizes. May be repeated."
        ),
    ] = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Find the exact cluster states, at a coupling of any strength.

    Each state has two growth rates, in 1/time, and is stable if both are negative. "Within" is for one member
    that leaves its cluster. "Between" is for whole clusters that move against each other. The phase model's
    rate, which holds only for weak coupling, is shown for comparison.

    \b
    Examples:
      labctl theory clusters simulated-cell -p V=1.05 --kappa -0.88
      labctl theory clusters brusselator -p B=4 --kappa -0.1 --sizes 25:20:19

    \b
    Keys of --json. The last four are by state: "1", "2", … or the sizes as typed.
      model, parameters, kappa   the settings
      states         period, within, between, stable, phase_model, phases and
                     resolved; or null if the state was not found
      notes          why a state was not found, or a warning about it
      phase_model    the phase model's rate, also for states that were not found
      other_states   further states of the same sizes
    """
    from analysis.theory import exact_balanced_states, exact_cluster_states, reduce_phase

    counts = {typed: cluster_sizes(typed) for typed in sizes or ()}
    if up_to is None and not counts:
        up_to = _UP_TO
    model = chosen_model(model_name, parameters, start, couple)
    model.require_coupling()
    with err.status("Following the states from κ = 0; the first run of a model also compiles it"):
        reduction = reduce_phase(model)
        balanced = {} if up_to is None else exact_balanced_states(reduction, kappa, up_to)
        unequal = {typed: exact_cluster_states(reduction, each, kappa) for typed, each in counts.items()}
    if as_json:
        first = {str(n): found for n, found in balanced.items()}
        first |= {typed: branches[0] for typed, branches in unequal.items()}
        print_json(
            {
                "model": model.name,
                "parameters": model.parameters,
                "kappa": kappa,
                "states": {name: _state(found) for name, found in first.items()},
                "phase_model": {name: found.phase_model for name, found in first.items()},
                "notes": {name: found.note for name, found in first.items() if found.note},
                "other_states": {
                    typed: [_state(found) for found in branches[1:] if found.state]
                    for typed, branches in unequal.items()
                },
            }
        )
    else:
        heading = f"{model.name}: exact cluster states at κ = {kappa:g}"
        out.print(f"{heading} (uncoupled, the period is {number(reduction.period)})", style="bold")
        if balanced:
            _print_states("state", [(balanced_name(n), found) for n, found in balanced.items()])
        for typed, branches in unequal.items():
            named = [(_phases(found, place), found) for place, found in enumerate(branches, 1)]
            _print_states(f"{typed} at phases", named)
        out.print("\nA state is stable if both of its growth rates, within and between, are negative.")
        out.print("Within: one member leaves its cluster. Between: the clusters move against each other.")
    if plot:
        from labctl.reports.exact_clusters import draw_exact_clusters

        with err.status("Drawing"):
            draw_exact_clusters(plot, reduction, kappa, balanced, {k: v[0] for k, v in unequal.items()})


def _state(found: ExactClusters) -> Mapping[str, Any] | None:
    if found.state is None:
        return None
    names = ("period", "within", "between", "stable", "phases", "resolved")
    return {name: getattr(found.state, name) for name in names} | {"phase_model": found.phase_model}


def _phases(found: ExactClusters, place: int) -> str:
    return ", ".join(f"{phase:.3f}" for phase in found.state.phases) if found.state else f"branch {place}"


def _print_states(heading: str, named: Sequence[tuple[str, ExactClusters]]) -> None:
    rows = [[heading, "period", " within", " between", "", " phase model", ""]]
    remarks = []
    for name, found in named:
        state, predicted = found.state, found.phase_model
        exact = ["", "", "", "not found"]
        if state:
            within = " -" if state.within is None else signed(state.within, 4)
            exact = [number(state.period), within, signed(state.between, 4), verdict(state.largest)]
        weak = [" -", ""] if predicted is None else [signed(predicted, 4), verdict(predicted)]
        if state and weak[1] not in ("", exact[3]):
            weak[1] += " (differs)"
        rows.append([name, *exact, *weak])
        where = f"{name}: "
        if found.note:
            remarks.append(where + found.note)
        if state and not state.resolved:
            remarks.append(where + "A disturbance changes too fast to follow, so its rate is approximate.")
    print_rows(rows)
    if remarks:
        out.print("\n" + "\n".join(remarks))
