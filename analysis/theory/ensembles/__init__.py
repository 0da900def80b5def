"""Direct simulation of coupled oscillators from many starts. See docs/ensembles.md.

Times and states are in the model's own units, and phases are in rad.

A `Population` says what is simulated. `simulation` lays out the run, `step_choice` finds the step, and
`stepper` drives the compiled code that `model_kernel` or `phase_kernel` writes. `orbit` turns states into
phases, and `patterns` classifies them, with help from `resting` and `deformed`.
"""

from analysis.theory.ensembles.patterns import Pattern, classify
from analysis.theory.ensembles.population import Population
from analysis.theory.ensembles.simulation import (
    Ensemble,
    Trajectories,
    amplitude_equation,
    run_ensemble,
    simulate,
)
from analysis.theory.ensembles.starts import starts_near_steady_state
from analysis.theory.ensembles.time_scale import TimeScale

__all__ = [
    "Ensemble",
    "Pattern",
    "Population",
    "TimeScale",
    "Trajectories",
    "amplitude_equation",
    "classify",
    "run_ensemble",
    "simulate",
    "starts_near_steady_state",
]
