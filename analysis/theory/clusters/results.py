"""What is reported of a branch: its state at the coupling asked for, or how it ended."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.theory.clusters.branch import Branch, BranchEnd
from analysis.theory.clusters.floquet import largest_exponents
from analysis.theory.clusters.shooting import (
    Orbit,
    Path,
)
from analysis.theory.clusters.system import ClusterSystem
from analysis.theory.cycle.flow import Array


@dataclass(frozen=True, eq=False)
class ExactState:
    """A periodic state of clusters in the full equations.

    `within` and `between` are the largest real parts of Floquet exponents, in 1/time. One that cannot be told
    from zero is given as 0. That limit is about 1e-10 per period.

    Attributes:
        period: In the model's unit of time.
        within: The growth rate of one member's distance from its cluster. None if every cluster is a single
            oscillator.
        between: The growth rate of a change of whole clusters. The shift of all of them in time is left out.
        phases: How far each cluster is ahead of the first, in rad, by the maxima of the first variable that
            oscillates.
        times: From 0 to the period. They lie closer together in the jumps of a stiff cycle.
        states: The states at `times`, as [time, cluster, variable].
        resolved: False if a disturbance grows or decays too fast to follow. Its rate is then only
            approximate.
    """

    period: float
    within: float | None
    between: float
    phases: Array
    times: Array
    states: Array
    resolved: bool

    @property
    def largest(self) -> float:
        """The larger of `within` and `between`, in 1/time."""
        return self.between if self.within is None else max(self.within, self.between)

    @property
    def stable(self) -> bool:
        """Whether `largest` is negative."""
        return self.largest < 0


@dataclass(frozen=True, eq=False)
class ExactClusters:
    """The result of following one cluster state to the coupling that was asked for.

    Attributes:
        state: None if the state was not found.
        phase_model: The largest real part in the phase model at the same κ, in 1/time. It belongs to the
            state that this one continues, or else to the most stable state of these sizes. None if the phase
            model has no such state.
        note: Why the state was not found, or a warning about folds or negative concentrations. It may be
            empty.
    """

    state: ExactState | None
    phase_model: float | None
    note: str = ""


def result_at(
    system: ClusterSystem,
    path: Path,
    branch: Branch,
    stop: int,
    phase_model: float | None,
    sizes: Sequence[float] = (),
) -> ExactClusters:
    if stop >= len(branch.orbits):
        assert branch.end is not None
        return ExactClusters(None, phase_model, _ending(path, branch.end))
    exponents = largest_exponents(system, branch.orbits[stop])
    if exponents is None:
        return ExactClusters(None, phase_model, "The orbit is too sensitive to be computed accurately there.")
    *within, between = exponents.values.tolist()
    if sizes:
        within = [value for value, size in zip(within, sizes, strict=True) if size != 1]
    times, states = _whole_period(exponents.orbit)
    phases = _phases(system, times, states)
    state = ExactState(
        exponents.orbit.period, max(within, default=None), between, phases, times, states, exponents.resolved
    )
    notes = []
    if folds := branch.folds[stop]:
        places = " and ".join(_place(path, fold) for fold in folds)
        notes.append(f"The branch folds on the way, at {places}, so other such states may exist.")
    if negative := system.amounts_below(states, 0.0):
        notes.append(f"The state is not physical if concentrations cannot be negative: {negative}.")
    return ExactClusters(state, phase_model, " ".join(notes))


def _whole_period(orbit: Orbit) -> tuple[Array, Array]:
    trajectory, path = orbit.lap.trajectory, orbit.path
    steps = len(trajectory.times) - 1
    in_lap = np.interp(
        np.linspace(0, steps, max(8 * steps, 512 // path.laps), endpoint=False),
        np.arange(steps + 1),
        trajectory.times,
    )
    states = trajectory(in_lap).reshape(len(in_lap), path.clusters, -1)
    times = [in_lap + lap * trajectory.duration for lap in range(path.laps)]
    laps = [np.roll(states, -lap, axis=1) for lap in range(path.laps)]
    return np.r_[np.concatenate(times), orbit.period], np.concatenate([*laps, states[:1]])


def _phases(system: ClusterSystem, times: Array, states: Array) -> Array:
    swings = np.where(system.free.tallies, 0, np.ptp(states, axis=0).max(axis=0) / system.uncoupled_scale)
    values = states[:-1, :, np.argmax(swings > 1e-6 * swings.max())]
    # The top of a parabola through the highest sample and its neighbours.
    k, clusters, steps = values.argmax(axis=0), np.arange(values.shape[1]), np.diff(times)
    before, after = steps[k - 1], steps[k]
    rise = (values[k, clusters] - values[k - 1, clusters]) / before
    fall = (values[k, clusters] - values[(k + 1) % len(values), clusters]) / after
    share = np.divide(rise, rise + fall, out=np.full(len(k), 0.5), where=rise + fall > 0)
    peaks = times[k] - before / 2 + share * (before + after) / 2
    return (peaks[0] - peaks) * (2 * np.pi / times[-1]) % (2 * np.pi)


def _place(path: Path, distance: float) -> str:
    coupling = path.at(distance)
    if coupling.kappa_slope:
        return f"κ = {coupling.kappa + 0.0:.4g}"
    return "fractions " + ":".join(f"{fraction:.3f}" for fraction in coupling.fractions)


def _ending(path: Path, end: BranchEnd) -> str:
    place = _place(path, end.distance)
    there = end.emptied or f"the period is {end.period:.4g}"
    return {
        "fold": f"The branch folds back at {place}.",
        "merge": f"Clusters merge at {place}.",
        "death": f"The oscillation dies at {place}.",
        "growth": f"The oscillation grows without bound near {place}.",
        "slowing": f"The period has grown to {end.period:.4g} at {place}. The search stopped there.",
        "lost": f"The branch was lost at {place}, where {there}. The state may still exist.",
    }[end.cause]
