"""The circuit of a run through time, from its events. Electrode potentials are computed with it.

It follows the "settings" events, unless there are "circuit" events. Those give the circuit of samples that
were not taken with the recording's own settings: a replay's, or another program's.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from labctl.stream import Event, Header

if TYPE_CHECKING:
    from analysis.signals import CircuitSettings

_FIELDS = ("potential", "cell_on", "coupling", "total_ohms")
UNKNOWN = Event(0, "circuit", {"cell_on": True})
"""Says that the circuit is not known."""


class CircuitLog:
    """Collects the circuit from events that come in order of time. Any thread may read `history`."""

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self._kind = "settings"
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

    def add(self, event: Event) -> None:
        if event.kind == "circuit" and self._kind == "settings":
            self._kind, self._history, self._known, self.knows_potential = "circuit", [], True, True
        if event.kind != self._kind:
            return
        from analysis.errors import InputError
        from analysis.signals import CircuitSettings

        potential, cell_on, coupling, total_ohms = map(event.data.get, _FIELDS)
        if not cell_on:
            if self._history and not math.isnan(self._history[-1].potential):
                self._history.append(replace(self._history[-1], potential=math.nan, start=event.sample))
        elif coupling is None or total_ohms is None:
            self._known = False
        else:
            self.knows_potential = self.knows_potential and potential is not None
            try:
                self._history.append(CircuitSettings(coupling, total_ohms, potential or 0.0, event.sample))
            except InputError:  # An export that was edited may hold any number.
                self._known = False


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
