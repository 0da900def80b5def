"""One experiment on the simulated cell, judged as a recording would be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from analysis.signals import CircuitSettings, Clusters, find_clusters
from simulators.circuit import Circuit
from simulators.nickel import Calibration, NickelCell
from studies.calibration.targets import COUPLING, METER_NOISE_AMPERES, SECONDS, TOTAL_OHMS, WIRES

RATE_HZ = 200
_KEPT_SECONDS = 200  # enough for the 30 cycles that are judged


@dataclass(frozen=True)
class Trial:
    clusters: Clusters
    peak_amperes: float
    """The largest total current, switching on included."""

    def shows(self, n_clusters: int) -> bool:
        return self.clusters.state == "clustered" and self.clusters.n_clusters == n_clusters


def run_trial(calibration: Calibration, potential: float, seed: int, coupling: float = COUPLING) -> Trial:
    """Hold a fresh cell at one potential."""
    parallel = TOTAL_OHMS / (1 + coupling)
    circuit = Circuit(True, potential, parallel, coupling * parallel / WIRES)
    cell = NickelCell(WIRES, seed=seed, calibration=calibration)
    currents = cell.advance(circuit, SECONDS * RATE_HZ, RATE_HZ)
    end = currents[-_KEPT_SECONDS * RATE_HZ :]
    measured = end + np.random.default_rng(seed).normal(0, METER_NOISE_AMPERES, end.shape)
    clusters = find_clusters(measured, RATE_HZ, circuit=CircuitSettings(coupling, TOTAL_OHMS, potential))
    return Trial(clusters, float(np.abs(currents.sum(axis=1)).max()))
