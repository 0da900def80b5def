"""The theory of weakly coupled oscillators, from one symbolic model. See docs/theory.md."""

from analysis.theory.clusters import ClusterState, SwitchingCycle, cluster_states, slow_switching
from analysis.theory.interaction import Interaction
from analysis.theory.model import Model, bundled_models, load_model
from analysis.theory.stability import (
    BalancedState,
    balanced_eigenvalues,
    balanced_stability,
    desynchronized_eigenvalues,
)

__all__ = [
    "BalancedState",
    "ClusterState",
    "Interaction",
    "Model",
    "SwitchingCycle",
    "balanced_eigenvalues",
    "balanced_stability",
    "bundled_models",
    "cluster_states",
    "desynchronized_eigenvalues",
    "load_model",
    "slow_switching",
]
