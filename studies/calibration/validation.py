"""The paper beside the simulated cell, on seeds that the search never sees."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.signals import Clusters
from simulators.nickel import Calibration
from studies.calibration import targets
from studies.calibration.trial import run_trial
from studies.calibration.wire import current, cycle, end_of_oscillation, hopf_point, simulated_period

SHARE_REQUIRED = 0.8  # of the seeds
FREQUENCY_TOLERANCE = 0.2  # relative

# Potential, K, clusters (0 for desynchronized), and whether the cell must show them.
# The paper gives no potentials for the last two states.
STATES = (
    *((potential, targets.COUPLING, n, True) for potential, n in targets.CLUSTERS.items()),
    (1.05, 0.05, 1, True),
    (1.15, targets.COUPLING, 0, False),
    (1.22, targets.COUPLING, 0, False),
    (1.28, targets.COUPLING, 1, False),
)


@dataclass(frozen=True)
class Row:
    subject: str
    wanted: str
    found: str
    met: bool
    required: bool = True


def compare(calibration: Calibration, seeds: Sequence[int]) -> Iterator[Row]:
    yield from _lone_wire(calibration)
    for potential, coupling, n, required in STATES:
        trials = [run_trial(calibration, potential, seed, coupling) for seed in seeds]
        wanted = _counted(n) if n else "desynchronized"
        states = Counter(_name(trial.clusters) for trial in trials)
        frequencies = np.array([trial.clusters.frequencies_hz for trial in trials], dtype=float)
        peak = max(trial.peak_amperes for trial in trials)
        found = ", ".join(f"{state} × {count}" for state, count in states.most_common())
        if n:
            order = np.median([trial.clusters.order_parameters[n - 1] for trial in trials])
            found += f"; R{n} = {order:.2f}"
        if np.isfinite(frequencies).any():
            found += f"; {np.nanmedian(frequencies):.2f} Hz"
        met = states[wanted] >= SHARE_REQUIRED * len(seeds) and peak < targets.OVERLOAD_AMPERES
        yield Row(
            f"{potential:g} V, K = {coupling:+g}", wanted, f"{found}; {peak * 1e3:.1f} mA", met, required
        )


def _lone_wire(calibration: Calibration) -> Iterator[Row]:
    hopf = hopf_point(calibration)
    met = hopf.supercritical and abs(hopf.critical - targets.HOPF_VOLTS) <= 0.01
    yield Row("Hopf point", "supercritical, 1.00 V", f"{hopf.kind}, {hopf.critical:.3f} V", met)
    for potential in (1.05, 1.11):
        wire = cycle(calibration, potential)
        low, high = current(wire).min() * 1e3, current(wire).max() * 1e3
        met = abs(1 / wire.period / targets.FREQUENCY_HZ - 1) <= FREQUENCY_TOLERANCE
        found = f"{1 / wire.period:.2f} Hz, {low:.2f} to {high:.2f} mA"
        met = met and round(low, 1) >= 0.1 and high <= 0.4
        yield Row(f"One wire, {potential} V", "about 0.45 Hz, 0.1 to 0.4 mA", found, met)
    for potential in (1.05, 1.09, 1.11):
        stability = cycle(calibration, potential).stability(targets.COUPLING)
        best, n = min(stability, key=stability.__getitem__), targets.CLUSTERS[potential]
        yield Row(
            f"Most stable in the phase model, {potential} V",
            _counted(n),
            _counted(best),
            best == n,
            required=False,
        )
    end = end_of_oscillation(calibration)
    met = abs(end - targets.HOMOCLINIC_VOLTS) <= 0.02
    yield Row("End of oscillation", "about 1.31 V", f"{end:.3f} V", met, required=False)
    period = simulated_period(calibration, end - 0.003)
    met = period * targets.FREQUENCY_HZ > 3
    yield Row("Period 3 mV before the end", "diverging (homoclinic)", f"{period:.1f} s", met, required=False)


def _name(clusters: Clusters) -> str:
    if clusters.doubt:
        return "uncertain"
    return _counted(clusters.n_clusters) if clusters.state == "clustered" else clusters.state


def _counted(n: int) -> str:
    return "1 cluster" if n == 1 else f"{n} clusters"
