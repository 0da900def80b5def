"""What is simulated: how many of which oscillator, how they are joined, and how they differ."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from analysis.errors import InputError
from analysis.theory.equations.model import Model
from analysis.theory.phase_model.interaction import Interaction


@dataclass(frozen=True)
class Population:
    """Coupled copies of a model, or of the phase oscillator that an interaction function describes.

    They obey dxᵢ/dt = f(xᵢ) + κ Σⱼ Aᵢⱼ D (xⱼ − xᵢ), or dφᵢ/dt = ωᵢ + κ Σⱼ Aᵢⱼ Γ(φᵢ − φⱼ).

    Args:
        oscillator: A `Model`, or an `Interaction` for the phase model.
        size: The number of oscillators, N.
        kappa: The coupling strength κ.
        adjacency: A, as an N × N array or a SciPy sparse array. Row i holds the weights with which the others
            act on oscillator i. They are used as given. By default every Aᵢⱼ is 1/N. The time for a step
            grows in proportion to the number of links, or to N by default.
        noise: σ of an added σ dW, in the variable's unit per √time. Give one number for all variables, or a
            dictionary by name. The phase model's variable is "phi".
        spread: By parameter, the standard deviation of a normal distribution between the oscillators, or a
            list of each oscillator's offset. It is the same in every start. The phase model's parameter is
            "omega", whose mean is 0.
        seed: Fixes the offsets, the random starts and the noise.

    Raises:
        InputError: A name is unknown, or a value or a shape is not valid.
    """

    oscillator: Model | Interaction
    size: int
    kappa: float
    adjacency: Any = None
    noise: float | Mapping[str, float] = 0.0
    spread: Mapping[str, ArrayLike] = field(default_factory=dict)
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.oscillator, Model | Interaction):
            kind = type(self.oscillator).__name__
            raise InputError(f"The oscillator must be a Model or an Interaction, not a {kind}.")
        check_count("The number of oscillators", self.size)
        check_count("The seed", self.seed, least=0)
        if not (isinstance(self.kappa, Real) and math.isfinite(self.kappa)):
            raise InputError(f"kappa must be a finite number, not {self.kappa!r}.")
        # Each of these refuses bad input now, not in the middle of a study.
        self.network()
        self.noise_by_variable()
        self.parameter_table()

    @property
    def variables(self) -> list[str]:
        """The names of one oscillator's variables."""
        return list(self.oscillator.variables) if isinstance(self.oscillator, Model) else ["phi"]

    def network(self) -> csr_array | None:
        """The adjacency matrix as a sparse array, or None for global coupling."""
        if self.adjacency is None:
            return None
        try:
            matrix = csr_array(self.adjacency, dtype=float)
            matrix.check_format()
        except (TypeError, ValueError) as error:
            raise InputError(f"The adjacency is not a matrix of numbers: {error}.") from None
        if matrix.shape != (self.size, self.size):
            raise InputError(
                f"{self.size} oscillators need a {self.size} × {self.size} adjacency matrix, "
                f"not {' × '.join(map(str, matrix.shape))}."
            )
        if not np.isfinite(matrix.data).all():
            raise InputError("The adjacency matrix holds NaN or infinity. Write 0 where there is no link.")
        return matrix

    def largest_weight(self) -> float:
        """The largest Σⱼ |Aᵢⱼ|, which multiplies κ."""
        network = self.network()
        return 1.0 if network is None else float(abs(network).sum(axis=1).max())

    def noise_by_variable(self) -> NDArray[np.float64]:
        """σ for each of `variables`."""
        return self.by_variable("noise", self.noise)

    def by_variable(self, what: str, sizes: float | Mapping[str, float]) -> NDArray[np.float64]:
        """An array with one number for each of `variables`.

        Args:
            what: What to call the numbers in an error message, such as "noise".
            sizes: One number for all variables, or a dictionary by name. Variables that it leaves out get 0.

        Raises:
            InputError: A name is unknown, or a number is negative or not finite.
        """
        given = sizes if isinstance(sizes, Mapping) else dict.fromkeys(self.variables, sizes)
        _check_names(what, given, self.variables)
        return np.array([_deviation(f"{what} of {name}", given.get(name, 0.0)) for name in self.variables])

    def parameter_table(self) -> NDArray[np.float64]:
        """A row of parameters for each oscillator, or a single row if they are identical."""
        means = self.oscillator.parameters if isinstance(self.oscillator, Model) else {"omega": 0.0}
        _check_names("spread", self.spread, list(means))
        table = np.tile(np.array(list(means.values()), dtype=float), (self.size if self.spread else 1, 1))
        for column, name in enumerate(means):
            if name in self.spread:
                table[:, column] += self._offsets(name, column)
        return table

    def _offsets(self, name: str, column: int) -> NDArray[np.float64]:
        given = self.spread[name]
        if np.ndim(given) == 0:
            return self.random("spread", column).normal(0, _deviation(f"spread of {name}", given), self.size)
        offsets = np.asarray(given)
        if offsets.shape != (self.size,) or offsets.dtype.kind not in "fiu" or not np.isfinite(offsets).all():
            raise InputError(f"The spread of {name} must be one number, or {self.size} finite offsets.")
        return offsets

    def random(self, purpose: str, index: int) -> np.random.Generator:
        """A random generator that depends only on `seed` and these arguments.

        Args:
            purpose: What the numbers are for, such as "start".
            index: The number of the start or parameter, from 0.
        """
        return random_stream(self.seed, purpose, index)


def random_stream(seed: int, purpose: str, index: int) -> np.random.Generator:
    """Each start draws from streams of its own, so that no other start affects it."""
    return np.random.default_rng([seed, index, *purpose.encode()])


def check_count(what: str, value: Any, least: int = 1) -> None:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {value!r}.")


def _deviation(what: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise InputError(f"The {what} must be a finite number, 0 or more, not {value!r}.")
    return float(value)


def _check_names(what: str, given: Mapping[str, Any], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"There is no {name!r} to give {what} to. Choose from: {', '.join(known)}.")
