"""Phases, clusters, the Hopf point and response curves, from measured currents. See docs/analysis.md.

Arrays are samples × wires, and NaN marks a missing value. Wires, clusters and samples count from 0.
Units are SI, and phases are in radians. For a signal that does not fit in memory, several functions
take a function `read(start, stop)`, which returns those rows. `stop` is always the first sample left out.

Clusters: `find_clusters`, `clusters_of`, `phase_series`, `electrode_potentials`.
Clusters over time: `history`, `RecentSignal`, `ClusterTracker`, `settled`.
Uncoupled wires: `find_onset`, `check_wires`.
Pulses: `find_pulses`, `measure_response`, `predict_clusters`.
A periodic drive: `find_entrainment`, `predict_tongue`, `compare_with_tongue`.

For the methods, start with `help("analysis.signals.detection")` and `help("analysis.signals.response")`.
"""

from analysis.signals.circuit import CircuitSettings, electrode_potentials
from analysis.signals.clusters import Clusters
from analysis.signals.detection import clusters_of, find_clusters
from analysis.signals.entrainment import Entrainment, find_entrainment
from analysis.signals.onset import Onset, find_onset
from analysis.signals.outcomes import Outcomes
from analysis.signals.prediction import Interval, Prediction, predict_clusters
from analysis.signals.pulses import Pulse, find_pulses
from analysis.signals.recent import RecentSignal
from analysis.signals.response import Band, Response, TooSmallError, measure_response
from analysis.signals.sampling import TooShortError
from analysis.signals.series import PhaseSeries, phase_series
from analysis.signals.timeline import History, history
from analysis.signals.tongue import Ratio, Tongue, predict_tongue
from analysis.signals.tongue_comparison import compare_with_tongue
from analysis.signals.tracking import ClusterTracker, settled
from analysis.signals.wire_check import WireCheck, check_wires

__all__ = [
    "Band",
    "CircuitSettings",
    "ClusterTracker",
    "Clusters",
    "Entrainment",
    "History",
    "Interval",
    "Onset",
    "Outcomes",
    "PhaseSeries",
    "Prediction",
    "Pulse",
    "Ratio",
    "RecentSignal",
    "Response",
    "Tongue",
    "TooShortError",
    "TooSmallError",
    "WireCheck",
    "check_wires",
    "clusters_of",
    "compare_with_tongue",
    "electrode_potentials",
    "find_clusters",
    "find_entrainment",
    "find_onset",
    "find_pulses",
    "history",
    "measure_response",
    "phase_series",
    "predict_clusters",
    "predict_tongue",
    "settled",
]
