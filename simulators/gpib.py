"""A pyvisa backend whose only instrument is the simulated 273A, with its serial-poll handshake."""

from __future__ import annotations

import itertools
import time
from typing import Any

from pyvisa import rname
from pyvisa.constants import VI_TMO_INFINITE, ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase

from simulators.link import Outbox, SimulatedLink
from simulators.par273a.commands import ErrorCode, StatusByte, status_byte
from simulators.par273a.state import PotentiostatState

ADDRESS = "GPIB0::14::INSTR"
_POLL_SECONDS = 0.002
_ATTRIBUTES = {
    ResourceAttribute.gpib_primary_address: 14,
    ResourceAttribute.resource_name: ADDRESS,
    ResourceAttribute.send_end_enabled: True,
    ResourceAttribute.termchar: ord("\n"),
    ResourceAttribute.termchar_enabled: False,
    ResourceAttribute.timeout_value: 2000,
}


class GpibLibrary(VisaLibraryBase):
    """Pass it to `pyvisa.ResourceManager`. All sessions share one output buffer, as on a real bus."""

    _numbers = itertools.count(1)
    _link: SimulatedLink
    _state: PotentiostatState
    _outbox: Outbox
    _sessions: dict[int, dict[Any, Any]]
    _absent: set[int]

    @classmethod
    def serving(cls, link: SimulatedLink, state: PotentiostatState) -> GpibLibrary:
        # pyvisa keeps one library for each path.
        library: Any = cls(f"simulated GPIB bus {next(cls._numbers)}")
        library._link, library._state = link, state
        library._outbox, library._sessions, library._absent = Outbox(), {}, set()
        return library

    def open_default_resource_manager(self) -> tuple[Any, StatusCode]:
        return next(self._numbers), StatusCode.success

    def list_resources(self, session: Any, query: str = "?*::INSTR") -> tuple[str, ...]:
        return rname.filter([ADDRESS] if self._link.reaches() else [], query)

    def open(
        self, session: Any, resource_name: str, access_mode: Any = 0, open_timeout: Any = 0
    ) -> tuple[Any, StatusCode]:
        """Like VISA, this opens any address on the bus, and only traffic finds that nobody listens."""
        try:
            address = rname.to_canonical_name(resource_name)
        except rname.InvalidResourceName:
            self.handle_return_value(None, StatusCode.error_invalid_resource_name)
        if not address.startswith("GPIB0::"):
            self.handle_return_value(None, StatusCode.error_resource_not_found)
        opened = next(self._numbers)
        self._sessions[opened] = dict(_ATTRIBUTES)
        if address != ADDRESS:
            self._absent.add(opened)
        return opened, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self._sessions.pop(session, None)
        return StatusCode.success

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        if attribute not in self._sessions[session]:
            self.handle_return_value(session, StatusCode.error_nonsupported_attribute)
        return self._sessions[session][attribute], StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._sessions[session][attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success_event_already_disabled

    def discard_events(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success_queue_already_empty

    def write(self, session: Any, data: bytes) -> tuple[int, StatusCode]:
        with self._link.lock:
            self._reach(session, StatusCode.error_no_listeners)
            for line in filter(None, data.splitlines()):
                if self._outbox:
                    self._state.error = int(ErrorCode.OVERRUN)
                else:
                    self._link.exchange(line, self._outbox)
        return len(data), StatusCode.success

    def read(self, session: Any, count: int) -> tuple[bytes, StatusCode]:
        attributes = self._sessions[session]
        milliseconds = attributes[ResourceAttribute.timeout_value]
        deadline = time.monotonic() + (
            float("inf") if milliseconds == VI_TMO_INFINITE else milliseconds / 1e3
        )
        stops = attributes[ResourceAttribute.termchar_enabled]
        termchar = bytes([attributes[ResourceAttribute.termchar]]) if stops else None
        with self._link.lock:
            self._reach(session, StatusCode.error_timeout)
            while not (data := self._outbox.take(count, termchar)):
                if time.monotonic() >= deadline:
                    if not self._outbox:
                        self._state.error = int(ErrorCode.NOTHING_TO_SAY)
                    self.handle_return_value(session, StatusCode.error_timeout)
                self._link.lock.wait(_POLL_SECONDS)
        if termchar and data.endswith(termchar):
            return data, StatusCode.success_termination_character_read
        return data, StatusCode.success_max_count_read if len(
            data
        ) == count and self._outbox else StatusCode.success

    def read_stb(self, session: Any) -> tuple[int, StatusCode]:
        with self._link.lock:
            self._reach(session, StatusCode.error_timeout)
            wait = self._outbox.seconds_until_due()
            handshake = 0
            if wait is None:
                handshake = StatusByte.COMMAND_DONE
            elif wait == 0:
                handshake = StatusByte.OUTPUT_READY
            return status_byte(self._state, handshake), StatusCode.success

    def clear(self, session: Any) -> StatusCode:
        with self._link.lock:
            self._reach(session, StatusCode.error_no_listeners)
            self._outbox = Outbox()
        return StatusCode.success

    def _reach(self, session: Any, failure: StatusCode) -> None:
        if session in self._absent:
            self.handle_return_value(session, failure)
        if not self._link.reaches():
            self.handle_return_value(session, StatusCode.error_io if self._link.dropped else failure)
