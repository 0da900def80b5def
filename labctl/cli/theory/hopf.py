"""`labctl theory hopf`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl.cli.terminal import err, out, print_json
from labctl.cli.theory.options import Json, Kappa, ModelName, Parameters, Plot, Start, chosen_model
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
    vary: Annotated[str, typer.Option(metavar="NAME", help="The parameter along which to search.")],
    parameters: Parameters = None,
    start: Start = None,
    harmonics: Annotated[int, typer.Option(metavar="L", help="The highest harmonic of Γ.")] = 6,
    kappa: Kappa = 1.0,
    radius: Annotated[
        float, typer.Option(metavar="R", help="The amplitude r at which to predict clusters.")
    ] = 0.1,
    direct: Annotated[bool, typer.Option("--direct", help="Couple through x′, not through x′ − x.")] = False,
    with_latex: Annotated[bool, typer.Option("--latex", help="Add the closed forms, as LaTeX.")] = False,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """The Hopf point nearest the given value of a parameter, and its amplitude equation."""
    from analysis.theory import balanced_stability, find_hopf

    model = chosen_model(model_name, parameters, start)
    hopf = find_hopf(model, vary)
    a, b = hopf.coefficients(harmonics, diffusive=not direct)
    gamma = None if hopf.degeneracy else hopf.interaction(radius, harmonics, diffusive=not direct)
    # Only a stable cycle has a phase model, and n clusters need harmonic n.
    stable = gamma is not None and hopf.supercritical and not hopf.unstable_directions
    stability = balanced_stability(gamma, kappa, harmonics) if gamma and stable else {}
    formulas = _formulas(hopf) if with_latex else None
    if as_json:
        result = _summary(hopf) | {"a": a, "b": b, "stability": stability}
        print_json(result | ({"latex": formulas} if with_latex else {}))
    else:
        _print_point(hopf, model.parameters[vary])
        if gamma:
            print_harmonics(a, b, "Γ at leading order; harmonic l is divided by r^(2(l−1))")
        if stability:
            where = f"r = {radius:g} ({vary} = {hopf.value_at(radius):.7g})"
            print_stability(balanced_names(stability), f"Cluster states at {where}, κ = {kappa:g}")
        if formulas:
            print_rows([[formula] for formula in formulas.values()], "Closed forms")
    if plot:
        from labctl.reports.theory import draw_hopf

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
    return {name: getattr(hopf, name) for name in names.split()}


def _print_point(hopf: HopfPoint, given: float) -> None:
    name = hopf.parameter
    out.print(f"{hopf.model.name}: a {hopf.kind} Hopf point at {name} = {hopf.critical:.10g}", style="bold")
    if hopf.degeneracy:
        out.print(f"{hopf.degeneracy}.")
    elif not hopf.supercritical:
        out.print("The small cycle is unstable, so its Γ predicts no clusters. Try `labctl theory reduce`.")
    if hopf.unstable_directions:
        out.print("The steady state is unstable in other directions, and so is any cycle born here.")
    rows = [
        ("steady state", hopf.model.describe(hopf.state)),
        ("ω₀", number(hopf.omega)),
        ("u", numbers(hopf.u)),
        ("v", numbers(hopf.v)),
    ]
    if not hopf.degeneracy:
        rows.append(
            ("cycle", f"for {name} {'above' if hopf.value_at(1) > hopf.critical else 'below'} the point")
        )
    if not math.isnan(r := hopf.radius(given)):
        rows.append(
            (
                f"at {name} = {given:g}",
                f"r = {number(r)}, ω = {number(hopf.frequency(given))} (leading order)",
            )
        )
    print_rows(rows)
    coefficients = [
        ("α", number(hopf.alpha), f"c₀ = {number(hopf.c0)}"),
        ("β", number(hopf.beta), f"c₂ = {number(hopf.c2)}"),
        ("γ", number(hopf.gamma), f"c₁ = {number(hopf.c1)}"),
        ("δ", number(hopf.delta), f"c₃ = {number(hopf.c3)}"),
    ]
    print_rows(
        coefficients, f"dw/dt = μαw − β|w|²w + κ(γw′ + δw̄w′²), where μ is {name} less its critical value"
    )
