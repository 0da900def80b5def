"""A recording as its readers see it, whatever kind of file it came from."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.recordings import timeline
from labctl.stream import Event, Header, Outcome

if TYPE_CHECKING:
    from analysis.signals import Clusters


class SampleSource(Protocol):
    """Where a recording's samples are kept. It is asked only for 0 <= start < stop <= len(source)."""

    def __len__(self) -> int: ...

    def currents(self, start: int, stop: int) -> NDArray[np.float32]:
        """Samples × wires, in amperes, and NaN where a value is missing."""

    def monitors(self, start: int, stop: int) -> NDArray[np.float32]:
        """Samples × monitors, in the order of the header's."""

    def close(self) -> None: ...


class Recording:
    """An open recording. Samples stay in the file until they are asked for; all times are sample indices."""

    def __init__(
        self,
        path: str | Path,
        header: Header,
        source: SampleSource,
        *,
        outcome: Outcome = "completed",
        events: Iterable[Event] = (),
        assumptions: Iterable[str] = (),
        transcript: Callable[[], Iterable[Event]] = tuple,
    ) -> None:
        self.path = Path(path)
        self.header = header
        self.rate_hz = header.rate_hz
        self.samples = len(source)
        self.channels = len(header.wires)
        self.outcome = outcome
        self.events = timeline.in_order(events)
        self.segments = timeline.segments_of(self.events, self.samples)
        self.gaps = timeline.gaps_of(self.events)
        self.results = timeline.results_of(self.events)
        self.assumptions = tuple(assumptions)
        self._source = source
        self._transcript = transcript
        self._settings = [event for event in self.events if event.kind == "settings"]
        self._closed = False

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.samples / self.rate_hz

    @property
    def transcript(self) -> Iterator[Event]:
        """The instruments' traffic, read from the file as it is iterated."""
        self._check_open()
        return iter(self._transcript())

    def currents(self, start: int = 0, stop: int | None = None) -> NDArray[np.float32]:
        """Samples × wires, in amperes. The bounds work as in a slice, and lost samples are NaN."""
        return self._rows(self._source.currents, self.channels, start, stop)

    def monitor(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[np.float32]:
        """One monitor channel, in the unit that `header.monitors` gives."""
        names = list(self.header.monitors)
        if name not in names:
            raise InputError(
                f"{self.path.name} has no monitor {name!r}. It has {', '.join(names) or 'none'}."
            )
        return self._rows(self._source.monitors, len(names), start, stop)[:, names.index(name)]

    def settings_at(self, sample: int) -> dict[str, Any] | None:
        """The settings in force at a sample, or None if none had been recorded by then."""
        index = bisect_right(self._settings, sample, key=lambda event: event.sample)
        return dict(self._settings[index - 1].data) if index else None

    def clusters(
        self, start: int | None = None, stop: int | None = None, *, exclude: Iterable[int] = ()
    ) -> Clusters:
        """The clusters over a whole window, or with no bounds the `last_clusters` of the run.

        `exclude` adds wires, from 0, to those excluded during the run. Below four cycles this raises
        `analysis.signals.TooShortError`.
        """
        from labctl.recordings.windows import window_clusters

        if start is None and stop is None:
            return self.last_clusters(exclude=exclude)
        start, stop, _ = slice(start, stop).indices(self.samples)
        return window_clusters(self, start, stop, exclude)

    def last_clusters(
        self, start: int = 0, stop: int | None = None, *, exclude: Iterable[int] = ()
    ) -> Clusters:
        """The clusters over a window's last 30 cycles with the cell on and the settings unchanged."""
        from labctl.recordings.windows import last_clusters

        start, stop, _ = slice(start, stop).indices(self.samples)
        return last_clusters(self, start, stop, exclude)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return (
            f"<Recording {self.path.name}: {self.channels} wires, "
            f"{self.duration:g} s at {self.rate_hz:g} Hz, {self.outcome}>"
        )

    def _rows(
        self, read: Callable[[int, int], NDArray[np.float32]], width: int, start: int, stop: int | None
    ) -> NDArray[np.float32]:

        self._check_open()
        start, stop, _ = slice(start, stop).indices(self.samples)
        return read(start, stop) if start < stop else np.empty((0, width), np.float32)

    def _check_open(self) -> None:
        if self._closed:
            raise InputError(f"{self.path.name} is closed. Read from it inside its `with` block.")
