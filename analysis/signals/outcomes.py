"""What a measured phase model does with the wires' own frequencies, from nearly equal phases.

Eigenvalues say which balanced states of identical wires can last. They do not say which one forms, or whether
unequal wires stay in it. So dφᵢ/dt = ωᵢ + (K/N) Σ Γ(φᵢ − φⱼ) is simulated, without noise. Each start has
nearly equal phases (0.1 rad rms), and the Γ of another bootstrap resample. Its last 30 cycles are judged in
the same way as those of a recording.

All the starts are integrated together, with fixed Runge–Kutta steps. Unlike an adaptive solver, that bounds
the computing time, during which the cell is on. tests/analysis/signals/test_predicted_outcomes.py checks the
result against Kuramoto's locking condition.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from math import ceil
from statistics import median_low
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.errors import AnalysisError
from analysis.persistence import persistent_clusters
from analysis.signals.phase import TAU, Phasors, phasors
from analysis.signals.sampling import Array
from analysis.signals.states import judge

if TYPE_CHECKING:
    from analysis.theory import Interaction

_STRONG = 0.5
"""|K|. On simulated cells the outcomes are mostly right at 0.3, and mostly wrong at 0.88."""
_START_SPREAD = 0.1
"""Radians, the standard deviation. Wires that start from zero current begin nearly in phase."""
_CYCLES_JUDGED, _FEWEST_CYCLES = 30, 10
"""As for an observation."""
_LARGEST_STEP = 1.0
"""The time step, times the fastest rate at which the coupling can change."""
_MOST_STEPS = 3000
"""The cell is on while this is computed, so a longer time is cut short."""


@dataclass(frozen=True)
class Outcomes:
    """How the simulations of a phase model ended. Each simulation is called a start.

    The result holds only for this K and this duration. Above |K| = 0.5 it is often wrong. Only persistent
    clusters are counted: their number is certain, and they hold most of the wires at one frequency.

    Attributes:
        coupling: The coupling strength K.
        duration: The seconds that were simulated. This is less than was asked for if that needed more than
            3,000 time steps.
        wires: The number of wires.
        clusters_by_start: For each start, the number of persistent clusters: 0 for none, None if uncertain.
        drifting_by_start: For each start, the number of wires that stay in no cluster.
    """

    coupling: float
    duration: float
    wires: int
    clusters_by_start: tuple[int | None, ...]
    drifting_by_start: tuple[int, ...]

    @property
    def shares(self) -> dict[int, float]:
        """For each number of clusters that formed (0 for none), the fraction of all the starts."""
        counts = Counter(n for n in self.clusters_by_start if n is not None)
        return {n: counts[n] / len(self.clusters_by_start) for n in sorted(counts)}

    @property
    def uncertain(self) -> float:
        """The fraction of the starts whose clusters were faint or still changing."""
        return self.clusters_by_start.count(None) / len(self.clusters_by_start)

    @property
    def most_frequent(self) -> int | None:
        """The commonest number of clusters (0 for none). None for a tie, or if "uncertain" is commonest."""
        first, *others = Counter(self.clusters_by_start).most_common(2)
        return None if others and others[0][1] == first[1] else first[0]

    @property
    def drifting(self) -> int:
        """The median number of drifting wires, in the starts that gave `most_frequent`, or else in all."""
        return median_low(self._typical_drifting())

    @property
    def drifting_range(self) -> tuple[int, int]:
        """The lowest and the highest number of drifting wires, in the same starts as for `drifting`."""
        return min(self._typical_drifting()), max(self._typical_drifting())

    def _typical_drifting(self) -> list[int]:
        typical = self.most_frequent
        ends = zip(self.clusters_by_start, self.drifting_by_start, strict=True)
        return [drifting for clusters, drifting in ends if typical is None or clusters == typical]

    def describe(self) -> str:
        """For example "3 clusters in 85 % of starts, 4 in 15 %; 2 wires drift (0 to 7)"."""
        parts: list[str] = []
        is_named = False
        for clusters, count in Counter(self.clusters_by_start).most_common():
            share = f"{100 * count / len(self.clusters_by_start):.0f} %"
            if not parts:
                share += " of starts"
            parts.append(f"{_in_words(clusters, is_named)} in {share}")
            is_named = is_named or clusters is not None
        drifting = {0: "no wire drifts", 1: "1 wire drifts"}.get(
            self.drifting, f"{self.drifting} wires drift"
        )
        fewest, most = self.drifting_range
        if fewest < most:
            drifting += f" ({fewest} to {most})"
        text = f"{', '.join(parts)}; {drifting}"
        if abs(self.coupling) > _STRONG:
            return f"{text}. This is often wrong at such strong coupling"
        return text

    def as_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON, without the single starts."""
        return {
            "description": self.describe(),
            "coupling": self.coupling,
            "duration": self.duration,
            "wires": self.wires,
            "starts": len(self.clusters_by_start),
            "shares": {str(n): share for n, share in self.shares.items()},
            "uncertain": self.uncertain,
            "most_frequent": self.most_frequent,
            "drifting": self.drifting,
            "drifting_range": list(self.drifting_range),
        }


def _in_words(clusters: int | None, is_named: bool) -> str:
    """The word "cluster" is needed only once in a sentence."""
    if clusters is None:
        return "uncertain"
    if is_named:
        return str(clusters or "none")
    return {0: "no lasting clusters", 1: "1 cluster"}.get(clusters, f"{clusters} clusters")


def simulate_outcomes(
    gammas: Sequence[Interaction], frequencies_hz: Array, coupling: float, duration: float, seed: int
) -> Outcomes:
    """One start for each Γ. Raises `AnalysisError` if too few cycles can be simulated to judge them."""
    period = 1 / float(np.median(frequencies_hz))
    detuning = TAU * (frequencies_hz - 1 / period)
    # Starts × harmonics from 1. The constant term of Γ moves all the wires alike.
    terms = coupling * np.array([gamma.a[1:] - 1j * gamma.b[1:] for gamma in gammas])
    steps = _steps_per_cycle(terms, detuning, period)
    cycles = min(round(duration / period), _MOST_STEPS // steps)
    if duration / period < _FEWEST_CYCLES - 0.5:
        raise AnalysisError(
            f"{duration:g} s is fewer than the {_FEWEST_CYCLES} cycles that are needed to find clusters. "
            "Give a longer duration."
        )
    if cycles < _FEWEST_CYCLES:
        raise AnalysisError(f"At K = {coupling:g} the phases change too fast for a phase model.")

    phases = np.random.default_rng(seed).normal(0, _START_SPREAD, (len(gammas), len(detuning)))
    course = _integrate(phases, detuning, terms, period / steps)
    judged = np.array(list(islice(course, max(cycles - _CYCLES_JUDGED, 0) * steps, cycles * steps)))
    # As in a recording, each point is the mean over three cycles.
    by_cycle = judged.reshape(-1, steps, *phases.shape).mean(axis=1)
    smoothed = (by_cycle[2:] + by_cycle[1:-1] + by_cycle[:-2]) / 3
    ends = [_end(start, len(by_cycle) / len(smoothed)) for start in smoothed.transpose(1, 2, 0)]
    clusters, drifting = zip(*ends, strict=True)
    return Outcomes(float(coupling), cycles * period, len(detuning), clusters, drifting)


def _steps_per_cycle(terms: Phasors, detuning: Array, period: float) -> int:
    """Enough to follow the pull of the coupling, and the wires that pass each other."""
    orders = np.arange(1, terms.shape[1] + 1)
    pull = float((np.abs(terms) @ orders).max())
    strength = np.abs(terms).sum()
    usual_order = float((np.abs(terms) @ orders).sum() / strength) if strength else 0.0
    return max(ceil((pull + usual_order * np.abs(detuning).max()) * period / _LARGEST_STEP), 1)


def _integrate(phases: Array, detuning: Array, terms: Phasors, step: float) -> Iterator[Array]:
    """Starts × wires of phase after each step of the classical Runge–Kutta method."""
    weights = (terms.T[..., None] / len(detuning)).astype(np.complex64)
    powers = np.empty((len(weights), *phases.shape), np.complex64)

    def rates(phases: Array) -> Array:
        # Each harmonic acts through its order parameter, so the cost grows with N and not with N².
        powers[0] = phasors(phases)
        for order in range(1, len(powers)):
            np.multiply(powers[order - 1], powers[0], out=powers[order])
        fields = weights * powers.sum(axis=2, keepdims=True).conj()
        return detuning + (fields * powers).sum(axis=0).real

    while True:
        k1 = rates(phases)
        k2 = rates(phases + step / 2 * k1)
        k3 = rates(phases + step / 2 * k2)
        k4 = rates(phases + step * k3)
        phases = phases + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        yield phases


def _end(phases: Array, cycles_apart: float) -> tuple[int | None, int]:
    """From wires × times, the number of persistent clusters and that of drifting wires."""
    verdict = judge(phases, cycles_apart)
    labels = np.full(len(phases), -1)
    for label, cluster in enumerate(verdict.clusters):
        labels[cluster] = label
    drifting = int(np.sum(labels < 0))
    if verdict.doubt:
        return None, drifting
    seen = {
        "state": verdict.state,
        "n_clusters": len(verdict.clusters),
        "sizes": [len(cluster) for cluster in verdict.clusters],
        "labels": labels,
        "locked_groups": verdict.locked,
        "excluded": [],
    }
    return persistent_clusters(seen) or 0, drifting
