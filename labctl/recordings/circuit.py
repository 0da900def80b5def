"""The circuit of a run through time, from its events. Electrode potentials are computed with it.

It follows the "settings" events, unless there are "circuit" events. Those give the circuit of samples that
were not taken with the recording's own settings: a replay's, or another program's. Either way, the output
is added to V between the events "output_start" and "output_stop".
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError
from labctl.stream import Event, Header

if TYPE_CHECKING:
    from analysis.signals import CircuitSettings
    from analysis.signals.sampling import Array

OUTPUT = "output"
"""The name of the monitor that holds what was added to V."""
OUTPUT_EVENTS = ("output_start", "output_stop")
_FIELDS = ("potential", "cell_on", "coupling", "total_ohms")
UNKNOWN = Event(0, "circuit", {"cell_on": True})
"""Says that the circuit is not known."""


class CircuitLog:
    """Collects the circuit from events that come in order of time. Any thread may read `history`."""

    def __init__(
        self, events: Iterable[Event] = (), output: Callable[[int, int], Array] | None = None
    ) -> None:
        """`output(start, stop)` reads what was added to V."""
        self._kind = "settings"
        self._output = output
        self._settings: list[CircuitSettings] = []
        self.switches: list[int] = []
        """The samples at which the output starts and stops, in turn."""
        self._forced: list[bool] = []
        """For each of them, whether a waveform plays from there on."""
        self._history: list[CircuitSettings] = []
        self._known = True
        self.knows_potential = True
        """If not, V is taken as 0, and the potentials come out as E − V."""
        for event in events:
            self.add(event)

    @property
    def history(self) -> Sequence[CircuitSettings]:
        """Empty if the circuit is not known."""
        return self._history if self._known else ()

    def reading(self, output: Callable[[int, int], Array]) -> Sequence[CircuitSettings]:
        """The `history`, with the output read from elsewhere."""
        if not self.switches:
            return self.history
        return [replace(each, output=output) if each.output else each for each in self.history]

    def add(self, event: Event) -> None:
        if event.kind == "circuit" and self._kind == "settings":
            self._kind, self._history, self._known, self.knows_potential = "circuit", [], True, True
            self._settings = []
        if event.kind in OUTPUT_EVENTS:
            self._switch(event)
        elif event.kind == self._kind:
            self._add_settings(event)

    def _add_settings(self, event: Event) -> None:
        from analysis.signals import CircuitSettings

        potential, cell_on, coupling, total_ohms = map(event.data.get, _FIELDS)
        if not cell_on:
            if self._settings and not math.isnan(self._settings[-1].potential):
                self._append(replace(self._settings[-1], potential=math.nan, start=event.sample))
        elif coupling is None or total_ohms is None:
            self._known = False
        else:
            self.knows_potential = self.knows_potential and potential is not None
            try:
                self._append(CircuitSettings(coupling, total_ohms, potential or 0.0, event.sample))
            except InputError:  # An export that was edited may hold any number.
                self._known = False

    def _append(self, settings: CircuitSettings) -> None:
        self._settings.append(settings)
        if self.switches:
            self._merge_from(settings.start)
        else:
            self._history.append(settings)

    def _switch(self, event: Event) -> None:
        starts, is_playing = event.kind == "output_start", len(self.switches) % 2 == 1
        if starts != is_playing:
            self._forced.append(starts and event.data.get("source") != "feedback")
            self.switches.append(max([event.sample, *self.switches[-1:]]))
            self._merge_from(self.switches[-1])

    def _merge_from(self, sample: int) -> None:
        """The settings come in order of time, and so do the switches, but either may be ahead."""
        settings, switches = self._settings, self.switches
        later = settings[bisect_left(settings, sample, key=_start) :]
        merged = []
        for start in sorted({*map(_start, later), *switches[bisect_left(switches, sample) :]}):
            if count := bisect_right(settings, start, key=_start):
                current = replace(settings[count - 1], start=start)
                if (switched := bisect_right(switches, start)) % 2:
                    current = replace(current, output=self._output, forced=self._forced[switched - 1])
                merged.append(current)
        self._history[bisect_left(self._history, sample, key=_start) :] = merged


def _start(settings: CircuitSettings) -> int:
    return settings.start


def circuit_events(header: Header, events: Sequence[Event]) -> list[Event]:
    """The circuit of a recording as "circuit" events, wherever it is kept."""
    return stated_circuit(header, events) or [
        Event(event.sample, "circuit", {name: event.data.get(name) for name in _FIELDS})
        for event in events
        if event.kind == "settings"
    ]


def stated_circuit(header: Header, events: Sequence[Event]) -> list[Event]:
    """The "circuit" events that stand in place of the settings. None, if the settings give the circuit."""
    stated = [event for event in events if event.kind == "circuit"]
    # Release 1.0 did not keep the circuit that the samples had.
    return [UNKNOWN] if not stated and _is_protocol_on_replay(header) else stated


def in_force(circuit: Sequence[Event], sample: int) -> Mapping[str, Any]:
    """The data of the last event up to that sample. Before the first, the cell is off."""
    return next((event.data for event in reversed(circuit) if event.sample <= sample), {"cell_on": False})


def _is_protocol_on_replay(header: Header) -> bool:
    """Its settings are those that the protocol asked for, and the samples did not have them."""
    metadata = header.metadata
    while metadata.get("bench_kind") == "replayed":
        if (metadata.get("protocol") or {}).get("name") != "replay":
            return True
        metadata = metadata.get("original") or {}
    return False
