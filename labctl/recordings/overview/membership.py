"""The order parameters and each wire's cluster along a run, judged at moments that suit the part in view."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis.signals import Clusters, ClusterTracker, TooShortError
from labctl.recordings.overview.landmarks import Landmarks
from labctl.recordings.overview.total_current import coarseness
from labctl.recordings.recording import Recording
from labctl.recordings.windows import SHORTEST_SECONDS, clusters_at

NOT_JUDGED = -2
_CYCLES = 12
_MOST_IN_VIEW, _MOST_KEPT = 160, 2000
_CLOSEST_SECONDS = 5
_COLUMNS = 800


@dataclass(frozen=True, eq=False)
class Course:
    times: NDArray[np.float64]
    """The moments that were judged, in seconds."""
    order_parameters: NDArray[np.float64]
    """Moments × 6. NaN where there is no state."""
    labels: NDArray[np.int16]
    """Wires × even steps from `start` to `stop`, sorted by their last cluster. Also −1 and `NOT_JUDGED`."""
    wires: list[int]
    """Of the rows of `labels`."""
    start: float
    stop: float


class Membership:
    def __init__(self) -> None:
        self._judged: dict[int, Clusters | None] = {}

    def unjudged(self, recording: Recording, landmarks: Landmarks, start: int, stop: int) -> list[int]:
        """The moments that the view still needs, the most telling first."""
        return [at for at in _moments(recording, landmarks, start, stop) if at not in self._judged]

    def judge(self, recording: Recording, sample: int) -> None:
        found = None
        with suppress(TooShortError):
            found = clusters_at(recording, sample, _CYCLES)
        if len(self._judged) >= _MOST_KEPT:
            del self._judged[next(iter(self._judged))]
        small = dict.fromkeys(("frequencies_hz", "phases", "amplitudes", "means", "locked_groups"), ())
        self._judged[sample] = found and replace(found, **small)  # type: ignore[arg-type]

    def between(self, recording: Recording, landmarks: Landmarks, start: int, stop: int) -> Course:
        rate = recording.rate_hz
        moments = sorted(at for at in _moments(recording, landmarks, start, stop) if at in self._judged)
        states = [self._judged[at] for at in moments]
        times = np.array(moments, float) / rate
        unknown = (math.nan,) * 6
        orders = np.array([state.order_parameters if state else unknown for state in states]).reshape(-1, 6)
        labels = self._tracked(moments, {end for _, end in landmarks.stretches}, recording.channels)
        judged = [row for row in labels if row.max() >= 0]
        wires = np.argsort(judged[-1] % len(judged[-1]), kind="stable") if judged else range(labels.shape[1])
        columns = (start + (np.arange(_COLUMNS) + 0.5) * (stop - start) / _COLUMNS) / rate
        image = labels[_moment_of(columns, times, landmarks, rate)].T[wires]
        image[:, ~landmarks.is_on(columns)] = NOT_JUDGED
        return Course(times, orders, image, list(map(int, wires)), start / rate, stop / rate)

    def _tracked(self, moments: list[int], ends: set[int], wires: int) -> NDArray[np.int16]:
        """Followed backwards from the end of each step, where the numbers are those of its map.

        There is one more row, for times that have no moment.
        """
        labels, tracker = np.full((len(moments) + 1, wires), NOT_JUDGED, np.int16), ClusterTracker()
        for row in reversed(range(len(moments))):
            if moments[row] in ends:
                tracker = ClusterTracker()
            if state := self._judged[moments[row]]:
                labels[row] = tracker.update(state)
        return labels


def _moments(recording: Recording, landmarks: Landmarks, start: int, stop: int) -> list[int]:
    """The ends of the steps, then a grid that is fixed in the run's time, so that another view shares it."""
    last = recording.samples
    if recording.outcome == "running":  # What a moment near the end shows may still change.
        last -= round(SHORTEST_SECONDS * recording.rate_hz)
    closest = max(min(round(_CLOSEST_SECONDS * recording.rate_hz), recording.samples // 8), 1)
    spacing = closest * 2 ** math.ceil(math.log2(max((stop - start) / closest / _MOST_IN_VIEW, 1)))
    stop = min(stop + spacing, last)
    ends = [end for _, end in landmarks.stretches if start < end <= stop]
    ends = ends[::-1][:: len(ends) // _MOST_IN_VIEW + 1]
    numbers = sorted(range(start // spacing + 1, stop // spacing + 1), key=coarseness, reverse=True)
    grid = [number * spacing for number in numbers]
    # While there are many steps, some of the grid comes first, for an even picture at once.
    return list(dict.fromkeys([*ends[:1], *grid[:16], *ends, *grid]))


def _moment_of(
    columns: NDArray[np.float64], times: NDArray[np.float64], landmarks: Landmarks, rate_hz: float
) -> NDArray[np.intp]:
    """For each column the next moment, or `len(times)` if that belongs to another step or there is none."""
    following = np.searchsorted(times, columns)
    if len(landmarks.stretches) <= _MOST_IN_VIEW:
        ends = np.array([end / rate_hz for _, end in landmarks.stretches])
        step_of_moment = np.searchsorted(ends, np.append(times, np.inf))[following]
        following[np.searchsorted(ends, columns) != step_of_moment] = len(times)
    return following
