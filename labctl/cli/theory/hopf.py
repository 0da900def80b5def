"""`labctl theory hopf`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl.cli.terminal import err, out, print_json
from labctl.cli.theory.options import Couple, Json, Kappa, ModelName, Parameters, Plot, Start, chosen_model
from labctl.cli.theory.tables import (
    balanced_names,
    number,
    numbers,
    print_harmonics,
    print_rows,
    print_stability,
)

if TYPE_CHECKING:
    from analysis.theory import HopfPoint


def command(
    model_name: ModelName,
    vary: Annotated[str, typer.Option(metavar="NAME", help="The parameter to vary in the search.")],
    parameters: Parameters = None,
    start: Start = None,
    couple: Couple = None,
    harmonics: Annotated[
        int,
        typer.Option(metavar="L", help="The highest harmonic of Γ, and the most clusters to test. Up to 30."),
    ] = 6,
    kappa: Kappa = 1.0,
    radius: Annotated[
        float | None,
        typer.Option(
            metavar="R",
            help="The radius r of the cycle at which to predict clusters, in the unit of the variable whose "
            "entry in u is 1. Default: a tenth of the radius at which the expansion fails, or the paper's "
            "0.1 if that is of similar size and changes no verdict.",
        ),
    ] = None,
    direct: Annotated[
        bool,
        typer.Option(
            "--direct", help="Couple through the other oscillator's x′ alone, not x′ − x. Only a₀ changes."
        ),
    ] = False,
    with_latex: Annotated[
        bool,
        typer.Option(
            "--latex", help="Also print the results as LaTeX formulas, if the model is simple enough."
        ),
    ] = False,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Find a Hopf point, and predict the clusters near it.

    A Hopf point is where oscillation begins. The search starts at the model's value of the --vary parameter,
    and reports the nearest point with its amplitude equation.

    \b
    Examples:
      labctl theory hopf brusselator --vary B -p A=1.1 -p d=0.4 --kappa -1 --latex
      labctl theory hopf nickel --vary V --kappa -1 --plot hopf.png

    \b
    Keys of --json. A complex number is [re, im], and an undefined one is null.
      critical, omega             the parameter's value, and ω₀ in rad/time
      kind, supercritical         the type of the point
      alpha, beta, gamma, delta   the amplitude equation; c0 to c3 are Im/Re
      state, u, v, L0, L1         the steady state, eigenvectors and Jacobians
      a, b                        harmonic l of Γ, divided by r^(2(l−1))
      stability                   the largest growth rate, by number of clusters
      radius, largest_radius      the r used, and the r where the expansion fails
      conserved                   any conserved sums, with their values
      unphysical, warnings        reasons to doubt the result
      latex                       the formulas, with --latex
    """
    from analysis.theory import find_hopf
    from analysis.theory.hopf.verdict import cluster_verdict, conserved_totals, default_radius

    model = chosen_model(model_name, parameters, start, couple)
    hopf = find_hopf(model, vary)
    a, b = hopf.coefficients(harmonics, diffusive=not direct)
    verdict, totals = cluster_verdict(hopf, kappa, harmonics, radius), conserved_totals(hopf)
    radius, stability, warnings = verdict.radius, verdict.stability, verdict.warnings
    if hopf.unphysical:
        warnings = [
            f"This point may be unphysical: {hopf.unphysical}. The search found no physical one.",
            *warnings,
        ]
    formulas = _formulas(hopf) if with_latex else None
    if as_json:
        result = _summary(hopf) | {"a": a, "b": b, "stability": stability}
        result |= {"radius": radius, "conserved": totals, "warnings": warnings}
        print_json(result | ({"latex": formulas} if with_latex else {}))
    else:
        _print_point(hopf, model.parameters[hopf.parameter], warnings, totals)
        if model.is_coupled and not hopf.degeneracy:
            print_harmonics(a, b, "Γ at leading order; harmonic l is divided by r^(2(l−1))")
        if stability:
            where = f"r = {radius:g} ({hopf.parameter} = {hopf.value_at(radius):.7g})"
            print_stability(balanced_names(stability), f"Cluster states at {where}, κ = {kappa:g}")
        if formulas:
            print_rows([[formula] for formula in formulas.values()], "Closed forms")
    if plot:
        from labctl.reports.theory import draw_hopf

        if radius > hopf.largest_radius:
            radius = default_radius(hopf, kappa, harmonics)
        gamma = None if hopf.degeneracy else hopf.interaction(radius, harmonics, diffusive=not direct)
        draw_hopf(plot, hopf, radius, gamma, stability, kappa)


def _formulas(hopf: HopfPoint) -> dict[str, str] | None:
    from analysis.theory import NoClosedFormError, latex

    try:
        with err.status("Deriving the closed forms"):
            return latex(hopf)
    except NoClosedFormError as reason:
        err.print(str(reason))
        return None


def _summary(hopf: HopfPoint) -> dict[str, Any]:
    names = "critical omega supercritical kind alpha beta gamma delta c0 c1 c2 c3 state u v L0 L1"
    return {name: getattr(hopf, name) for name in [*names.split(), "unphysical", "largest_radius"]}


def _print_point(hopf: HopfPoint, given: float, warnings: list[str], totals: dict[str, float]) -> None:
    name = hopf.parameter
    out.print(f"{hopf.model.name}: a {hopf.kind} Hopf point at {name} = {hopf.critical:.10g}", style="bold")
    for warning in warnings:
        out.print(warning)
    rows = [
        ("steady state", hopf.model.describe(hopf.state)),
        ("ω₀", number(hopf.omega)),
        ("u", numbers(hopf.u)),
        ("v", numbers(hopf.v)),
    ]
    rows += [("conserved", f"{total} = {number(value)}, as at the start") for total, value in totals.items()]
    if not hopf.degeneracy:
        side = "above" if (hopf.alpha.real > 0) == (hopf.beta.real > 0) else "below"
        rows.append(("cycle", f"for {name} {side} the point"))
    if (r := hopf.radius(given)) > hopf.largest_radius:
        rows.append((f"at {name} = {given:g}", "too far from the point for the expansion to give r and ω"))
    elif not math.isnan(r):
        cycle = f"r = {number(r)}, ω = {number(hopf.frequency(given))} (leading order)"
        rows.append((f"at {name} = {given:g}", cycle))
    print_rows(rows)
    coefficients = [
        ("α", number(hopf.alpha), f"c₀ = {number(hopf.c0)}"),
        ("β", number(hopf.beta), f"c₂ = {number(hopf.c2)}"),
        ("γ", number(hopf.gamma), f"c₁ = {number(hopf.c1)}"),
        ("δ", number(hopf.delta), f"c₃ = {number(hopf.c3)}"),
    ]
    print_rows(
        coefficients, f"dw/dt = μαw − β|w|²w + κ(γw′ + δw̄w′²), where μ is {name} minus its critical value"
    )
