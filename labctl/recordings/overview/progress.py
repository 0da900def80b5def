"""The overview of a run, made better step by step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain, zip_longest

from labctl.recordings.overview.landmarks import LandmarkLog, Landmarks
from labctl.recordings.overview.membership import Course, Membership
from labctl.recordings.overview.total_current import Envelope, TotalCurrent
from labctl.recordings.recording import Recording

# A tile of the total current costs about this share of one judged moment.
_TILES_A_MOMENT = 32


@dataclass(frozen=True, eq=False)
class Picture:
    duration: float
    """Of the whole run, in seconds."""
    landmarks: Landmarks
    current: Envelope
    course: Course
    share_done: float
    """Below 1, a later picture of the same view will have more in it."""


class Overview:
    def __init__(self, recording: Recording) -> None:
        self._landmarks, self._current, self._membership = (
            LandmarkLog(),
            TotalCurrent(recording),
            Membership(),
        )
        self._drawn: tuple[int, int, int] | None = None
        self._most_left = 1

    def start_again(self) -> None:
        """When the journal has become the HDF5 file, which holds the same samples but sorts its events."""
        self._landmarks, self._drawn = LandmarkLog(), None

    def advance(
        self, recording: Recording, start_s: float, stop_s: float, is_wanted: Callable[[], bool]
    ) -> Picture | None:
        """Work while `is_wanted`, and draw that span. None if the last picture is the best there is."""
        samples, rate = recording.samples, recording.rate_hz
        start = min(max(round(start_s * rate), 0), samples - 1)
        stop = max(round(min(stop_s * rate, samples)), start + 1)
        if self._drawn == (start, stop, samples):
            return None
        landmarks = self._landmarks.update(recording)
        tiles = self._current.unread(recording)
        reads = [
            partial(self._read, recording, tiles[first : first + _TILES_A_MOMENT])
            for first in range(0, len(tiles), _TILES_A_MOMENT)
        ]
        moments = self._membership.unjudged(recording, landmarks, start, stop)
        judgements = [partial(self._membership.judge, recording, moment) for moment in moments]
        steps = [step for step in chain(*zip_longest(reads, judgements)) if step is not None]
        self._most_left = max(self._most_left, len(steps))
        while steps:
            steps.pop(0)()
            if not is_wanted():
                break
        share_done = 1 - len(steps) / self._most_left
        if not steps:
            self._drawn, self._most_left = (start, stop, samples), 1
        current = self._current.between(recording, start, stop)
        course = self._membership.between(recording, landmarks, start, stop)
        return Picture(recording.duration, landmarks, current, course, share_done)

    def _read(self, recording: Recording, tiles: list[int]) -> None:
        for tile in tiles:
            self._current.read_tile(recording, tile)
