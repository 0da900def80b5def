"""The theory of coupled oscillators, from one symbolic model. See docs/theory.md.

The folders are the steps from a model to its clusters. Each imports only those above it.

    compiled/      symbolic expressions as fast code
    equations/     the model, and its files; the bundled ones are in models/
    steady/        steady states, and their branches
    cycle/         the limit cycle, and its response to a kick
    phase_model/   Γ, and the clusters of weak coupling
    hopf/          the amplitude equation at the onset, and Γ as a series there
    clusters/      the exact cluster states, at any coupling
    ensembles/     direct simulation
    scan.py        results over a grid of parameters

Each name is imported on first use, so that compiled code can be loaded from the cache without SymPy.

Times, variables and parameters are in the model's own units. Rates and eigenvalues are in 1/time, angular
frequencies in rad/time, and phases in rad. Bad input raises `analysis.errors.InputError`. It is a kind of
`analysis.errors.AnalysisError`, as is every failure to find an answer.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis.theory.clusters.balanced import exact_balanced_states
    from analysis.theory.clusters.results import ExactClusters, ExactState
    from analysis.theory.clusters.unequal import exact_cluster_states
    from analysis.theory.cycle.search import NoCycleError
    from analysis.theory.equations.model import Model, bundled_models, load_model
    from analysis.theory.hopf.closed_form import closed_forms, latex
    from analysis.theory.hopf.exact import NoClosedFormError
    from analysis.theory.hopf.point import HopfPoint, find_hopf
    from analysis.theory.phase_model.any_sizes import (
        ClusterState,
        SwitchingCycle,
        cluster_states,
        slow_switching,
    )
    from analysis.theory.phase_model.balanced import (
        BalancedState,
        balanced_eigenvalues,
        balanced_stability,
        desynchronized_eigenvalues,
    )
    from analysis.theory.phase_model.interaction import Interaction
    from analysis.theory.phase_model.reduction import PhaseReduction, reduce_phase
    from analysis.theory.scan import Scan, scan_parameters
    from analysis.theory.steady.continuation import NoHopfError
    from analysis.theory.steady.states import steady_state

__all__ = [
    "BalancedState",
    "ClusterState",
    "ExactClusters",
    "ExactState",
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
    "exact_balanced_states",
    "exact_cluster_states",
    "find_hopf",
    "latex",
    "load_model",
    "reduce_phase",
    "scan_parameters",
    "slow_switching",
    "steady_state",
]

_HOMES = {
    "clusters.balanced": ["exact_balanced_states"],
    "clusters.results": ["ExactClusters", "ExactState"],
    "clusters.unequal": ["exact_cluster_states"],
    "hopf.closed_form": ["closed_forms", "latex"],
    "phase_model.any_sizes": ["ClusterState", "SwitchingCycle", "cluster_states", "slow_switching"],
    "steady.continuation": ["NoHopfError"],
    "cycle.search": ["NoCycleError"],
    "hopf.exact": ["NoClosedFormError"],
    "hopf.point": ["HopfPoint", "find_hopf"],
    "phase_model.interaction": ["Interaction"],
    "equations.model": ["Model", "bundled_models", "load_model"],
    "phase_model.reduction": ["PhaseReduction", "reduce_phase"],
    "scan": ["Scan", "scan_parameters"],
    "phase_model.balanced": [
        "BalancedState",
        "balanced_eigenvalues",
        "balanced_stability",
        "desynchronized_eigenvalues",
    ],
    "steady.states": ["steady_state"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
