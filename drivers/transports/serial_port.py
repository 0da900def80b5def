"""A serial port or pyserial URL, read one whole reply at a time."""

import contextlib
import os
import re
import select
import socket
import time
import weakref
from typing import Any

from drivers.errors import ConnectionLost, SettingError
from drivers.transports import Tap

# Changing a real port's timeout reprograms its UART, so longer waits are made of several of these.
_READ_SLICE = 0.05
_LONGEST_REPLY = 4096


def serial_ports() -> dict[str, str]:
    """This computer's serial ports, with their descriptions. None is opened."""
    from serial.tools.list_ports import comports

    return {port.device: port.description for port in sorted(comports())}


class SerialPort:
    """Opens on the first write, and again on the first write after a failure or `close`."""

    def __init__(self, address: str, *, instrument: str, baud: int, timeout: float, tap: Tap | None) -> None:
        self.address = address
        self._instrument = instrument
        self._baud = baud
        self._timeout = timeout
        self._tap = tap
        self._port: Any = None
        self._socket: socket.socket | None = None
        self._expired: float | None = None
        self.unread = ""
        """What has arrived since the end of the last whole reply."""

    def write(self, text: str) -> None:
        if self._port is None:
            self._open()
        try:
            self._port.write(text.encode("ascii"))
        except OSError as error:
            raise self._lost(error) from error
        if self._tap:
            self._tap(">", text)

    def read_until(self, endings: str, deadline: float) -> str | None:
        """The text up to and including any character of `endings`, or None at the monotonic `deadline`."""
        ending = re.compile(f"[{re.escape(endings)}]")
        heard = ""
        try:
            while not (found := ending.search(self.unread)):
                if deadline == self._expired:
                    return None
                remaining = max(deadline - time.monotonic(), 0.0)
                if not remaining:  # one last look, since it may be this computer that was slow
                    self._expired = deadline
                text = self._receive(remaining)
                self.unread, heard = self.unread[-_LONGEST_REPLY:] + text, heard + text
        finally:
            if heard and self._tap:  # once, though a real port yields a reply a character at a time
                self._tap("<", heard)
        reply, self.unread = self.unread[: found.end()], self.unread[found.end() :]
        return reply

    def close(self) -> None:
        port, self._port = self._port, None
        if port is None:
            return
        with contextlib.suppress(OSError):
            if self._socket is not None:
                # pyserial's own close sleeps for 0.3 s, which would delay every reconnection.
                port.is_open = False
                self._socket.close()
            port.close()

    def let_go_in_child(self) -> None:
        """Close a forked child's copy. Otherwise a pool's worker would hold the port after we are killed."""
        # Ports of other kinds talk to their far end as they close, which would end the parent's link too.
        if self._socket is not None or hasattr(self._port, "fd"):
            self.close()

    def _open(self) -> None:
        import serial

        over_socket = self.address.lower().startswith("socket://")
        try:
            port = serial.serial_for_url(
                self.address,
                baudrate=self._baud,
                timeout=0 if over_socket else _READ_SLICE,
                write_timeout=self._timeout,
                exclusive=True,
            )
        except (ValueError, NotImplementedError) as error:
            raise SettingError(
                f"Cannot use {self.address!r} for the {self._instrument}: {error}. "
                "Give a port such as COM3 or /dev/ttyUSB0, and the baud rate set on the instrument."
            ) from error
        except OSError as error:
            raise ConnectionLost(
                f"Cannot open the {self._instrument} at {self.address}. {_remedy(error, over_socket)}"
            ) from error
        self._port, self.unread = port, ""
        _opened.add(self)
        self._socket = getattr(port, "_socket", None) if over_socket else None
        if self._socket is not None:
            # Nagle's algorithm would hold a line for 40 ms behind one that gets no reply.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _receive(self, wait: float) -> str:
        try:
            if self._socket is None:
                data = self._port.read(max(1, self._port.in_waiting))
            else:
                # Over a socket in_waiting is at most 1, which would cost three system calls for each byte.
                select.select([self._socket], [], [], wait)
                data = self._port.read(_LONGEST_REPLY)
        except OSError as error:
            raise self._lost(error) from error
        return data.decode("latin-1")

    def _lost(self, error: OSError) -> ConnectionLost:
        self.close()
        return ConnectionLost(
            f"The link to the {self._instrument} at {self.address} broke ({error}). "
            "Check its cable and power."
        )


_opened: weakref.WeakSet[SerialPort] = weakref.WeakSet()


def _let_go_of_ports() -> None:
    for port in list(_opened):
        port.let_go_in_child()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_of_ports)


def _remedy(error: OSError, over_socket: bool) -> str:
    reason = str(error).lower()
    if over_socket:
        return "Nothing answers there: check the host and port, and that the server is running."
    if any(sign in reason for sign in ("exclusively lock", "busy", "permissionerror(13")):
        return "Another program is using the port: close that program."
    if "permission denied" in reason:
        return "You may not use the port: join the group that owns it (dialout or uucp) and log in again."
    try:
        present = ", ".join(serial_ports()) or "none"
    except Exception:  # as under Wine; it must not hide why the port did not open
        present = "they cannot be listed"
    return f"Check the address and the cable. Serial ports here: {present}."
