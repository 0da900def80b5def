"""Steady states of one oscillator."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from analysis.theory.equations.model import Model

Array = NDArray[np.float64]


def steady_state(model: Model) -> Array:
    """The steady state, stable or not, that Newton's method reaches from the starting guess or near it."""
    for guess in scattered_guesses(model):
        if (state := newton(model, guess)) is not None:
            return state
    raise AnalysisError(
        f"Found no steady state of {model.name} from {model.describe(model.start)}. "
        "Give a closer starting guess."
    )


def scattered_guesses(model: Model) -> Array:
    """The starting guess, then a fixed scatter of ever more distant ones."""
    spread = np.r_[0, np.geomspace(0.1, 5, 24)][:, None]
    offsets = np.random.default_rng(0).normal(size=(len(spread), model.dimension))
    return model.start + spread * offsets * np.where(model.start == 0, 1, np.abs(model.start))


def distinct_steady_states(model: Model, guesses: Iterable[Array]) -> list[Array]:
    states: list[Array] = []
    for guess in guesses:
        state = newton(model, guess)
        if state is not None and not any(
            _size(state - other) <= 1e-7 * _size(other, guess) for other in states
        ):
            states.append(state)
    return states


def newton(model: Model, guess: Array) -> Array | None:
    """Damped so that each correction is smaller than the last, which no choice of units can upset."""
    x = guess
    for _ in range(60):
        f, jacobian = model.rhs(x), model.jacobian(x)
        if not f.any():
            return x
        try:
            inverse = np.linalg.inv(jacobian)
        except np.linalg.LinAlgError:
            return None
        with np.errstate(all="ignore"):
            step = inverse @ f
            if _size(step) <= 1e-11 * _size(x, guess):
                return x - step
            for damping in 0.5 ** np.arange(12):
                if _size(inverse @ model.rhs(x - damping * step)) < _size(step):
                    break
            else:
                return None
        x = x - damping * step
    return None


def _size(*vectors: Array) -> float:
    return float(np.abs(vectors).max())
