"""The clusters of a run as it stands, from the samples since its settings last changed."""

from __future__ import annotations

from bisect import bisect_right

from analysis.signals import Clusters, TooShortError, clusters_of
from labctl.engine.run_stream import RunStream


class PresentState:
    """No instrument is touched. The start and the stop of an output count as changes of the settings."""

    def __init__(self, stream: RunStream) -> None:
        assert stream.header is not None
        self._stream, self._rate, self._clip = stream, stream.header.rate_hz, stream.header.metadata["clip"]
        self._last_on: tuple[int, int] | None = None

    def cell_went_off(self, steady_since: int, sample: int) -> None:
        self._last_on = (self._start(steady_since), sample)

    def recent(self, steady_since: int, excluded: frozenset[int]) -> Clusters:
        """From memory. Any thread may ask."""
        stream = self._stream
        assert stream.recent is not None
        return stream.recent.clusters(
            excluded, self._clip, self._start(steady_since), circuit=stream.circuit.history
        )

    def clusters(self, steady_since: int, excluded: frozenset[int], *, cell_on: bool) -> Clusters:
        """With the cell off, those of when it was last on. Just after an output, those under it."""
        if cell_on:
            window = None
        elif (window := self._last_on) is None:
            raise TooShortError("There are no clusters to find yet: the cell has not been on.")
        try:
            return self._recorded(*window, excluded) if window else self.recent(steady_since, excluded)
        except TooShortError:
            switches, start = self._switches(), window[0] if window else self._start(steady_since)
            if len(switches) % 2 or switches[-1:] != [start]:
                raise
            return self._recorded(switches[-2], switches[-1], excluded)

    def _switches(self) -> list[int]:
        """Where the output started and stopped, in turn. A run against a recording knows later ones too."""
        switches = self._stream.circuit.switches
        return list(switches[: bisect_right(switches, self._stream.samples)])

    def _start(self, steady_since: int) -> int:
        return max([steady_since, *self._switches()[-1:]])

    def _recorded(self, start: int, stop: int, excluded: frozenset[int]) -> Clusters:
        with self._stream.recording() as recording:
            options = {"exclude": excluded, "clip": self._clip, "circuit": self._stream.circuit.history}
            return clusters_of(recording.currents, start, stop, self._rate, **options)
