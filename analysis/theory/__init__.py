"""The theory of weakly coupled oscillators, from one symbolic model. See docs/theory.md."""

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
