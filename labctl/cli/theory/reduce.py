"""`labctl theory reduce`."""

from __future__ import annotations

import math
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
    Tolerance,
    chosen_model,
    cluster_sizes,
)
from labctl.cli.theory.tables import (
    balanced_names,
    number,
    numbers,
    print_harmonics,
    print_rows,
    print_stability,
    signed,
    verdict,
)
from labctl.errors import LabctlError

if TYPE_CHECKING:
    from analysis.theory import ClusterState, PhaseReduction

_CURVE_SAMPLES = 256


def command(
    model_name: ModelName,
    parameters: Parameters = None,
    start: Start = None,
    couple: Couple = None,
    kappa: Kappa = 1.0,
    harmonics: Annotated[
        int,
        typer.Option(
            metavar="L",
            min=1,
            max=32768,
            help="The highest harmonic of Γ to print. Stability always uses all of them.",
        ),
    ] = 8,
    sizes: Annotated[
        str | None,
        typer.Option(metavar="25:20:19", help="Also find the states with clusters of these sizes."),
    ] = None,
    tolerance: Tolerance = 1e-8,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Compute the cycle, Z, Γ and the clusters of weak coupling.

    Z is the phase response curve, and Γ is the interaction function. A cluster state is stable if its largest
    growth rate (Re λ, in 1/time) is negative. For strong coupling, use `labctl theory clusters`.

    \b
    Examples:
      labctl theory reduce brusselator -p B=4 --kappa -1 --sizes 25:20:19
      labctl theory reduce cell.ode --couple v --plot cycle.png

    \b
    Keys of --json. A complex number is [re, im].
      period, floquet_multipliers   of the cycle
      cycle, response               the state and Z at 256 evenly spaced phases
      error                         the estimated relative error of Z
      a, b                          the cosine and sine coefficients of Γ
      stability                     the largest growth rate, by number of clusters
      desynchronized                the same for evenly spread phases
      slow_switching                whether its conditions are met; null if unknown
      states                        the states of --sizes
    """
    from analysis.theory import cluster_states, reduce_phase

    counts = cluster_sizes(sizes) if sizes is not None else None
    model = chosen_model(model_name, parameters, start, couple)
    with err.status("Finding the cycle and its response; the first run of a model also compiles it"):
        reduction = reduce_phase(model, tolerance=tolerance)
        if counts and not reduction.resolved:
            raise LabctlError(
                "--sizes needs an accurate Γ, but this cycle jumps too sharply, or a variable comes too near "
                "to zero. Leave out --sizes."
            )
        states = cluster_states(reduction.interaction, counts, kappa) if counts else None
        result = _summary(reduction, kappa, harmonics)
    if as_json:
        print_json(result | ({} if states is None else {"states": [_state(state) for state in states]}))
    else:
        _print_reduction(reduction, result, kappa)
        if states is not None:
            _print_states(states, f"States of {sizes}")
    if plot:
        from labctl.reports.theory import draw_reduction

        draw_reduction(plot, reduction, result["stability"], kappa)


def _summary(reduction: PhaseReduction, kappa: float, harmonics: int) -> dict[str, Any]:
    from analysis.theory import desynchronized_eigenvalues, slow_switching

    gamma, listed = reduction.interaction, reduction.interaction.truncated(harmonics)
    phases = [2 * math.pi * k / _CURVE_SAMPLES for k in range(_CURVE_SAMPLES)]
    return {
        "period": reduction.period,
        "floquet_multipliers": reduction.floquet_multipliers,
        "a": listed.a,
        "b": listed.b,
        "stability": reduction.stability(kappa),
        # The modes above the last harmonic are neutral, so this state is never better than that.
        "desynchronized": max(0.0, desynchronized_eigenvalues(gamma, kappa).real.max()),
        "slow_switching": slow_switching(gamma, kappa) is not None if reduction.resolved else None,
        "error": reduction.error,
        "cycle": reduction.cycle_at(phases),
        "response": reduction.response_at(phases),
    }


def _state(state: ClusterState) -> dict[str, Any]:
    return vars(state) | {"largest": state.largest}


def _print_reduction(reduction: PhaseReduction, result: dict[str, Any], kappa: float) -> None:
    model, cycle = reduction.model, reduction.cycle
    out.print(f"{model.name}: a stable limit cycle of period {reduction.period:.9g}", style="bold")
    ranges = zip(model.variables, cycle.min(axis=0), cycle.max(axis=0), strict=True)
    print_rows(
        [
            ("ω", number(reduction.omega)),
            *((name, f"{low:.4g} to {high:.4g}") for name, low, high in ranges),
            ("Floquet multipliers", numbers(reduction.floquet_multipliers)),
            ("error of the response", f"about {reduction.error:.0e}"),
        ]
    )
    if not reduction.interaction.b.any() and not reduction.interaction.a.any():
        out.print("\nΓ is zero: nothing that oscillates is coupled. Check the model's [coupling].")
        return
    print_harmonics(result["a"], result["b"], "Γ(ψ) = Σ a cos lψ + b sin lψ")
    states = balanced_names(result["stability"]) | {"desynchronized": result["desynchronized"]}
    print_stability(states, f"Cluster states at κ = {kappa:g}")
    if result["slow_switching"]:
        out.print("\nTwo out-of-phase clusters meet the conditions for slow switching.")


def _print_states(states: list[ClusterState], title: str) -> None:
    if not states:
        out.print(f"\n{title}: none found.")
        return
    rows = [
        (", ".join(f"{phase:.4f}" for phase in state.phases), signed(state.largest), verdict(state.largest))
        for state in states
    ]
    print_rows([("phases (rad)", " largest Re λ", ""), *rows], title)
