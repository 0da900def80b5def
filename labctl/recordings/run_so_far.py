"""A run as its own protocol reads it. Events stay in the journal until they are asked for."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from heapq import merge
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.recordings.circuit import CircuitLog
from labctl.recordings.journal_reader import JournalReader
from labctl.recordings.journal_records import Kind
from labctl.recordings.recording import Recording
from labctl.recordings.timeline import in_order
from labctl.stream import Event

if TYPE_CHECKING:
    from analysis.signals import CircuitSettings


class RunSoFar(Recording):
    def __init__(
        self,
        path: Path,
        journal: JournalReader,
        event_offsets: Mapping[str, Sequence[int]],
        circuit: CircuitLog,
    ) -> None:
        """`event_offsets` says where the events of each kind are. It may grow beyond `journal.size`."""
        super().__init__(
            path, journal.header, journal, outcome="running", transcript=lambda: journal.events(Kind.TRAFFIC)
        )
        self._journal = journal
        self._event_offsets = event_offsets
        self._circuit_log = circuit

    @cached_property
    def circuit(self) -> Sequence[CircuitSettings]:
        return self._circuit_log.reading(self.output)

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return in_order(self._stored(list(merge(*self._event_offsets.values()))))

    def events_of(self, *kinds: str) -> Sequence[Event]:
        offsets = [self._event_offsets.get(kind, ()) for kind in kinds]
        # The engine records the events of one kind in order of time, so they need not be read to be sorted.
        return self._stored(offsets[0] if len(offsets) == 1 else list(merge(*offsets)))

    def _stored(self, offsets: Sequence[int]) -> Sequence[Event]:
        def read(index: int) -> Event:
            self._check_open()
            return self._journal.event_at(offsets[index])

        return _ReadOnDemand(read, bisect_left(offsets, self._journal.size))


class _ReadOnDemand(Sequence[Event]):
    def __init__(self, read: Callable[[int], Event], length: int) -> None:
        self._read = read
        self._indices = range(length)

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self._read(each) for each in self._indices[index]]
        return self._read(self._indices[index])
