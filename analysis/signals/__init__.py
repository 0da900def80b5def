"""Phases, clusters and response curves from measured currents, by the same code live and offline."""

from analysis.signals.clusters import Clusters
from analysis.signals.detection import clusters_of, find_clusters
from analysis.signals.recent import RecentSignal
from analysis.signals.sampling import TooShortError
from analysis.signals.series import PhaseSeries, phase_series
from analysis.signals.timeline import History, history
from analysis.signals.tracking import ClusterTracker, settled

__all__ = [
    "ClusterTracker",
    "Clusters",
    "History",
    "PhaseSeries",
    "RecentSignal",
    "TooShortError",
    "clusters_of",
    "find_clusters",
    "history",
    "phase_series",
    "settled",
]
