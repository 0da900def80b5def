"""The theory of weakly coupled oscillators, from one symbolic model. See docs/theory.md.

Each name is imported on first use, so that compiled code can be loaded from the cache without SymPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis.theory.closed_form import closed_forms, latex
    from analysis.theory.clusters import ClusterState, SwitchingCycle, cluster_states, slow_switching
    from analysis.theory.continuation import NoHopfError
    from analysis.theory.cycle import NoCycleError
    from analysis.theory.exact import NoClosedFormError
    from analysis.theory.hopf import HopfPoint, find_hopf
    from analysis.theory.interaction import Interaction
    from analysis.theory.model import Model, bundled_models, load_model
    from analysis.theory.phase_reduction import PhaseReduction, reduce_phase
    from analysis.theory.scan import Scan, scan_parameters
    from analysis.theory.stability import (
        BalancedState,
        balanced_eigenvalues,
        balanced_stability,
        desynchronized_eigenvalues,
    )
    from analysis.theory.steady import steady_state

__all__ = [
    "BalancedState",
    "ClusterState",
    "HopfPoint",
    "Interaction",
    "Model",
    "NoClosedFormError",
    "NoCycleError",
    "NoHopfError",
    "PhaseReduction",
    "Scan",
    "SwitchingCycle",
    "balanced_eigenvalues",
    "balanced_stability",
    "bundled_models",
    "closed_forms",
    "cluster_states",
    "desynchronized_eigenvalues",
    "find_hopf",
    "latex",
    "load_model",
    "reduce_phase",
    "scan_parameters",
    "slow_switching",
    "steady_state",
]

_HOMES = {
    "closed_form": ["closed_forms", "latex"],
    "clusters": ["ClusterState", "SwitchingCycle", "cluster_states", "slow_switching"],
    "continuation": ["NoHopfError"],
    "cycle": ["NoCycleError"],
    "exact": ["NoClosedFormError"],
    "hopf": ["HopfPoint", "find_hopf"],
    "interaction": ["Interaction"],
    "model": ["Model", "bundled_models", "load_model"],
    "phase_reduction": ["PhaseReduction", "reduce_phase"],
    "scan": ["Scan", "scan_parameters"],
    "stability": [
        "BalancedState",
        "balanced_eigenvalues",
        "balanced_stability",
        "desynchronized_eigenvalues",
    ],
    "steady": ["steady_state"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
