"""What the form of the equations says about each variable."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from analysis.theory.compiled.special_functions import Power
from analysis.theory.equations.arithmetic import Magnitude
from analysis.theory.equations.model import Model
from analysis.theory.equations.symbolic import Equations

Mask = NDArray[np.bool_]


def amounts(model: Model) -> Mask:
    """The variables that need all their digits when they are tiny, and whose rates can give them.

    A population that dips to 1e-30 takes longer to recover than one that dips to 1e-20. Its rate is made
    of constants and multiples of variables, whereas one such as 1 + tanh(v) is only rounding when it is
    small. A variable under a root or a logarithm counts too, since an error must not make it negative.
    """
    return _amounts(model.symbolic, _zeros(model))


def _zeros(model: Model) -> tuple[int, ...]:
    return tuple(k for k, value in enumerate(model.parameters.values()) if value == 0)


@lru_cache(maxsize=256)
def _rates(equations: Equations, zeros: tuple[int, ...]) -> sympy.ImmutableMatrix:
    """Without the terms that a parameter of 0 switches off."""
    rates = equations.f.xreplace({equations.p[k]: sympy.S.Zero for k in zeros})
    return equations.f if rates.has(sympy.nan, sympy.zoo) else rates


@lru_cache(maxsize=256)
def _amounts(equations: Equations, zeros: tuple[int, ...]) -> Mask:
    x, f = equations.x, _rates(equations, zeros)
    arguments = [log.args[0] for log in f.atoms(sympy.log)]
    arguments += [power.base for power in f.atoms(sympy.Pow) if not power.exp.is_Integer]
    arguments += [power.args[1] for power in f.atoms(Power)]
    rooted = {argument.as_independent(*x, as_Add=False)[1] for argument in arguments}
    # A kink can lift a variable from exactly 0, where no step has a small relative error.
    return np.array(
        [
            _vanishes(rate, (xi,)) if rate.has(Magnitude) else xi in rooted or _proportional(rate, x)
            for xi, rate in zip(x, f, strict=True)
        ]
    )


def _proportional(rate: Expr, x: tuple[Symbol, ...]) -> bool:
    varying = rate.as_independent(*x, as_Add=False)[1]
    if varying.is_Add:
        return all(_proportional(term, x) for term in varying.args)
    return not varying.has(*x) or _vanishes(varying, x)


def _vanishes(term: Expr, x: tuple[Symbol, ...]) -> bool:
    """Whether the term has a variable as a factor, or is a sum of such terms."""
    if term.is_Add:
        return all(_vanishes(part, x) for part in term.args)
    if term.is_Mul:
        return any(_vanishes(factor, x) for factor in term.args)
    if term.is_Pow or isinstance(term, Power):
        base, exponent = term.args[-2:]
        return not exponent.could_extract_minus_sign() and _vanishes(base, x)
    return term in x


@lru_cache(maxsize=64)
def signed_variables(equations: Equations) -> Mask:
    """Those inside a function such as exp or tanh, as a potential is. They make sense with either sign."""
    functions = [f for f in equations.f.atoms(sympy.Function) if not isinstance(f, sympy.log | Power)]
    return np.array([any(function.has(x) for function in functions) for x in equations.x])


def tallies(model: Model) -> Mask:
    """The variables that only add up what the others do, such as a charge or an end product."""
    return _tallies(model.symbolic, _zeros(model))


@lru_cache(maxsize=256)
def _uses(equations: Equations, zeros: tuple[int, ...]) -> Mask:
    """[rate, variable]."""
    return np.array([[rate.has(x) for x in equations.x] for rate in _rates(equations, zeros)])


@lru_cache(maxsize=256)
def _tallies(equations: Equations, zeros: tuple[int, ...]) -> Mask:
    uses = _uses(equations, zeros)
    unused: Mask = np.zeros(len(uses), dtype=bool)
    for _ in equations.x:
        unused = uses[~unused].sum(axis=0) == 0
    return unused


def angle_factors(model: Model) -> NDArray[np.float64]:
    """For each variable x, the smallest k of any sin(kx + …), cos or tan in the equations. Or else 0."""
    factors = np.abs(model.evaluate(_angle_factors(model.symbolic), model.start))
    smallest = np.where(factors > 0, factors, np.inf).min(axis=0)
    return np.where(np.isfinite(smallest), smallest, 0.0)


@lru_cache(maxsize=64)
def _angle_factors(equations: Equations) -> sympy.ImmutableMatrix:
    waves = sorted(equations.f.atoms(sympy.sin, sympy.cos, sympy.tan), key=sympy.default_sort_key)
    slopes = sympy.ImmutableMatrix([0, *(wave.args[0] for wave in waves)]).jacobian(equations.x)
    return slopes.applyfunc(lambda slope: 0 if slope.has(*equations.x) else slope)


def with_their_causes(model: Model, variables: Mask) -> Mask:
    """These variables, and all that their rates depend on, directly or through others."""
    uses = _uses(model.symbolic, _zeros(model))
    for _ in range(model.dimension):
        variables = variables | uses[variables].any(axis=0)
    return variables
