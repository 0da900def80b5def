"""An oscillator: its equations, the values of its parameters, and how it is coupled."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError
from analysis.theory.compiled.codegen import evaluator
from analysis.theory.equations.arithmetic import is_name, signature
from analysis.theory.equations.files import TABLES, bundled_models, read_bundled, read_file
from analysis.theory.equations.symbolic import Equations, parse_equations


@dataclass(frozen=True)
class Model:
    """An oscillator and its coupling: dxᵢ/dt = f(xᵢ) + κ D (mean(x) − xᵢ).

    The first six arguments are the tables of a model file, which docs/models.md describes. Any consistent
    units may be used, and all results are then in those units. A model never changes: the `with_` methods
    return copies.

    Args:
        variables: The starting guess of each variable, by name. Their order here is their order in every
            array.
        parameters: The value of each parameter, by name.
        equations: The rate of change of each variable, as text or as a SymPy expression. Powers may go up to
            100, nesting up to 40 levels, and the length up to 10,000 characters. In x^n with a fractional n,
            an x between −1e-6 and 0 counts as 0.
        coupling: The diagonal of D by variable, with 0 for those that are left out. Or {"matrix": rows}.
        definitions: Names for parts of the equations. A name with arguments, as "minf(V)", is a function.
        nonlinear_coupling: By variable, a function h that adds κ[h(x, x′) − h(x, x)] to its rate. Write x'
            for the other oscillator's x.
        name: What messages and figures call the model.
        description: Free text.
        ignore_case: Whether the methods accept names in upper or lower case, as for an .ode file.
        held: The parameters that must keep their values, each with the reason.

    Raises:
        InputError: A name, a value or an equation is not valid.
    """

    variables: Mapping[str, float]
    parameters: Mapping[str, float]
    equations: Mapping[str, Any]
    coupling: Mapping[str, Any] = field(default_factory=dict)
    definitions: Mapping[str, Any] = field(default_factory=dict)
    nonlinear_coupling: Mapping[str, Any] = field(default_factory=dict)
    name: str = "model"
    description: str = ""
    ignore_case: bool = False
    held: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for table in TABLES:
            entries = getattr(self, table)
            if not isinstance(entries, Mapping):
                raise InputError(f"[{table}] must be a table of name = value, not {entries!r}.")
            numeric = table in ("variables", "parameters")
            copy = {key: _number(key, value) if numeric else value for key, value in entries.items()}
            object.__setattr__(self, table, copy)
        self._check_names()
        _ = self.symbolic  # a bad equation is refused now, not in the middle of a study

    def __getstate__(self) -> dict[str, Any]:
        # Without its symbolic form, so that every copy in a worker shares one, and its compiled code.
        return {key: value for key, value in vars(self).items() if key != "symbolic"}

    def _check_names(self) -> None:
        if not self.variables:
            raise InputError("The model has no variables. List them under [variables] with starting values.")
        names = [*self.variables, *self.parameters, *(signature(key)[0] for key in self.definitions)]
        for name in names:
            if not is_name(name):
                raise InputError(f"{name!r} cannot be a name. Use letters, digits and _, a letter first.")
            if names.count(name) > 1:
                raise InputError(f"The name {name} is declared twice. Rename one.")
        if missing := [name for name in self.variables if name not in self.equations]:
            raise InputError(f"There is no equation for {', '.join(missing)}. Add it under [equations].")
        diagonal = {} if self._has_matrix else self.coupling
        tables = {
            "equations": self.equations,
            "coupling": diagonal,
            "nonlinear_coupling": self.nonlinear_coupling,
        }
        for table, entries in tables.items():
            if unknown := [name for name in entries if name not in self.variables]:
                known = ", ".join(self.variables)
                raise InputError(f"[{table}] names {unknown[0]!r}, which is not among the variables {known}.")

    @property
    def _has_matrix(self) -> bool:
        return isinstance(self.coupling.get("matrix"), list | tuple | np.ndarray)

    def _coupling_rows(self) -> Sequence[Sequence[Any]]:
        if not self._has_matrix:
            return [
                [self.coupling.get(i, 0) if i == j else 0 for j in self.variables] for i in self.variables
            ]
        if len(self.coupling) > 1:
            raise InputError("[coupling] has both a matrix and diagonal entries. Keep one or the other.")
        rows, size = self.coupling["matrix"], self.dimension
        lengths = [len(row) if isinstance(row, list | tuple | np.ndarray) else None for row in rows]
        if lengths != [size] * size:
            raise InputError(f"The coupling matrix must have {size} rows of {size}, one for each variable.")
        return rows

    @cached_property
    def symbolic(self) -> Equations:
        """The equations in SymPy form, with `f` and `jacobian` as matrices."""
        return parse_equations(
            tuple(self.parameters),
            tuple((name, str(text)) for name, text in self.definitions.items()),
            tuple((name, str(self.equations[name])) for name in self.variables),
            tuple(tuple(map(str, row)) for row in self._coupling_rows()),
            tuple((name, str(text)) for name, text in self.nonlinear_coupling.items()),
        )

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self.variables)

    @property
    def start(self) -> NDArray[np.float64]:
        """The starting guess, as an array."""
        return np.array(list(self.variables.values()), dtype=float)

    @property
    def parameter_values(self) -> NDArray[np.float64]:
        """The values of the parameters, as an array in the order of `parameters`."""
        return np.array(list(self.parameters.values()), dtype=float)

    def parameter_name(self, name: str) -> str:
        """The key that a parameter has in `parameters`.

        Args:
            name: Its name. If `ignore_case` is true, upper and lower case are the same.

        Raises:
            InputError: There is no such parameter.
        """
        return self._declared(name, self.parameters, "parameter")

    def _declared(self, name: str, names: Mapping[str, float], kind: str) -> str:
        if name in names:
            return name
        for declared in names:
            if self.ignore_case and declared.lower() == str(name).lower():
                return declared
        known = ", ".join(names) or "none"
        raise InputError(f"{self.name} has no {kind} {name!r}. Its {kind}s are: {known}.")

    def _by_declared_name(
        self, values: Mapping[str, Any], names: Mapping[str, float], kind: str
    ) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in values.items():
            declared = self._declared(name, names, kind)
            if declared in found:
                raise InputError(f"The {kind} {declared} is given twice. Keep one.")
            found[declared] = value
        return found

    def parameter_index(self, name: str) -> int:
        """The position in `parameter_values` of a parameter that is to be varied.

        Args:
            name: The parameter's name.

        Raises:
            InputError: There is no such parameter, or it is in `held`.
        """
        name = self.parameter_name(name)
        self._check_free(name)
        return list(self.parameters).index(name)

    def _check_free(self, name: str) -> None:
        if name in self.held:
            raise InputError(
                f"In {self.name}, {name} must stay {self.parameters[name]:g}: {self.held[name]}."
            )

    def with_parameters(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Model:
        """A copy with other parameter values.

        Args:
            values: The new values by name, as numbers or as text such as "1.5".
            **named: The same as keywords, as in `with_parameters(B=4)`.

        Raises:
            InputError: A name is unknown or given twice, a value is not a finite number, or a parameter in
                `held` would change.
        """
        changes = self._by_declared_name({**(values or {}), **named}, self.parameters, "parameter")
        numbers = {name: _number(name, value) for name, value in changes.items()}
        for name, number in numbers.items():
            if number != self.parameters[name]:
                self._check_free(name)
        changed = object.__new__(Model)  # the equations are checked already, and a scan makes many copies
        vars(changed).update(vars(self), parameters={**self.parameters, **numbers})
        return changed

    def with_start(self, state: ArrayLike | Mapping[str, Any]) -> Model:
        """A copy with another starting guess.

        Args:
            state: A value for every variable in order, or a dictionary with values for some of them.

        Raises:
            InputError: A name is unknown, a value is not finite, or the number of values is wrong.
        """
        if isinstance(state, Mapping):
            changes = self._by_declared_name(state, self.variables, "variable")
            return replace(self, variables={**self.variables, **changes})
        values = np.ravel(state).tolist()
        if len(values) != self.dimension:
            raise InputError(f"{self.name} has {self.dimension} variables, but the start has {len(values)}.")
        return replace(self, variables=dict(zip(self.variables, values, strict=True)))

    def with_coupling(self, weights: Mapping[str, Any]) -> Model:
        """A copy with another D. A nonlinear coupling is kept.

        Args:
            weights: The diagonal of D by variable, as numbers or names of parameters. All other entries are
                0.

        Raises:
            InputError: A variable or a parameter is unknown.
        """
        diagonal = self._by_declared_name(weights, self.variables, "variable")
        for name, weight in diagonal.items():
            if isinstance(weight, str) and weight.isidentifier() and weight not in self.definitions:
                diagonal[name] = self.parameter_name(weight)
        return replace(self, coupling=diagonal)

    @property
    def is_coupled(self) -> bool:
        """False if no coupling is given, as in an .ode file. Such a model has a cycle, but no clusters."""
        return any(gain != 0 for gain in self.symbolic.gains)

    @property
    def coupling_advice(self) -> str:
        """What to tell the user of a model that is not coupled."""
        return (
            f"{self.name} does not say how its oscillators are coupled. Give --couple NAME (in Python, "
            f"with_coupling) for each variable that couples them, out of: {', '.join(self.variables)}."
        )

    def require_coupling(self) -> None:
        """Raise InputError if no coupling is given. For results that mean nothing without one."""
        if not self.is_coupled:
            raise InputError(self.coupling_advice)

    def evaluate(self, expressions: Any, x: ArrayLike) -> NDArray[np.float64]:
        """The values of a symbolic matrix, with this model's parameters.

        Args:
            expressions: A matrix from `symbolic`, such as `symbolic.jacobian`.
            x: One state or many, as [..., variable].

        Returns:
            An array [..., row, column].

        Raises:
            InputError: The last axis of `x` does not have one entry for each variable.
        """
        return evaluator(expressions, self.dimension, len(self.parameters))(x, self.parameter_values)

    def describe(self, state: ArrayLike) -> str:
        """A state as text, such as "x = 1, y = 2.1".

        Args:
            state: A value for every variable, in order.
        """
        return ", ".join(f"{name} = {x:.6g}" for name, x in zip(self.variables, np.ravel(state), strict=True))

    def rhs(self, x: ArrayLike) -> NDArray[np.float64]:
        """The rates of change f(x) of one uncoupled oscillator, as [..., variable].

        Args:
            x: One state or many, as [..., variable].

        Raises:
            InputError: The last axis of `x` does not have one entry for each variable.
        """
        return self.evaluate(self.symbolic.f, x)[..., 0]

    def jacobian(self, x: ArrayLike) -> NDArray[np.float64]:
        """The exact derivatives ∂fᵢ/∂xⱼ, as [..., i, j].

        Args:
            x: One state or many, as [..., variable].

        Raises:
            InputError: The last axis of `x` does not have one entry for each variable.
        """
        return self.evaluate(self.symbolic.jacobian, x)

    @property
    def coupling_matrix(self) -> NDArray[np.float64]:
        """D, the linear part of the coupling."""
        return self.evaluate(self.symbolic.gains[:, : self.dimension], self.start)


def _number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a finite number, not {value!r}.")


def load_model(name_or_path: str | Path) -> Model:
    """Read a bundled model or a model file.

    Args:
        name_or_path: A name from `bundled_models()`, or the path of a TOML file or an XPPAUT .ode file. For
            the simulated cell, use `simulators.nickel.wire_model`.

    Raises:
        InputError: There is no such model, or the file is not a valid model.
    """
    if isinstance(name_or_path, str) and (tables := read_bundled(name_or_path)):
        return Model(**tables)
    path = Path(name_or_path)
    if not path.is_file():
        raise InputError(
            f"There is no model {str(name_or_path)!r}. "
            f"Give a TOML or .ode file, or one of: {', '.join(bundled_models())}."
        )
    try:
        return Model(**read_file(path))
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from None
