"""The oscillators that the commands and the window offer: the bundled ones, and the simulated cell."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analysis.theory import Model

SIMULATED_CELL = "simulated-cell"


def model_names() -> list[str]:
    from analysis.theory import bundled_models

    return [*bundled_models(), SIMULATED_CELL]


def model_named(name: str) -> Model:
    """One of `model_names`, or the model in a file."""
    if name == SIMULATED_CELL:
        from labctl.bench.simulation import simulated_wire

        return simulated_wire()
    from analysis.theory import load_model

    return load_model(name)
