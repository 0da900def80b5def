"""Serial ports for the simulated instruments: loopback sockets and pseudo-terminals."""

from __future__ import annotations

import contextlib
import os
import re
import selectors
import socket
import sys
import threading
from collections.abc import Callable

from simulators.errors import SimulatorError
from simulators.link import Outbox, SimulatedLink

_CHUNK = 4096
_SEND_TIMEOUT_SECONDS = 1.0


class Ports:
    """Serves any number of clients at once, each of which hears only the replies to its own lines."""

    def __init__(self) -> None:
        self._threads: list[threading.Thread] = []
        self._closing, self._close_signal = socket.socketpair()

    def listen(self, link: SimulatedLink) -> str:
        """Open a loopback socket, and return its address as pyserial writes it."""
        listener = socket.create_server(("127.0.0.1", 0))
        listener.setblocking(False)
        self._spawn(lambda: self._accept(listener, link))
        return f"socket://127.0.0.1:{listener.getsockname()[1]}"

    def open_terminal(self, link: SimulatedLink) -> str:
        """Open a pseudo-terminal, and return its device's path."""
        if sys.platform == "win32":
            raise SimulatorError("Windows has no pseudo-terminals. Use the instrument's socket:// address.")
        import tty

        ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)

        def send(data: bytes) -> None:
            with contextlib.suppress(BlockingIOError):
                os.write(ours, data)

        def serve() -> None:
            # Their end stays open here too, so that clients can come and go.
            try:
                self._converse(link, ours, lambda: os.read(ours, _CHUNK), send, hangs_up=False)
            finally:
                os.close(ours)
                os.close(theirs)

        self._spawn(serve)
        return os.ttyname(theirs)

    def close(self) -> None:
        self._close_signal.close()
        while self._threads:
            self._threads.pop(0).join()
        self._closing.close()

    def _spawn(self, work: Callable[[], None]) -> None:
        thread = threading.Thread(target=work, name="simulated port", daemon=True)
        thread.start()
        self._threads.append(thread)

    def _watch(self, source: socket.socket | int) -> selectors.BaseSelector:
        selector = selectors.DefaultSelector()
        selector.register(source, selectors.EVENT_READ, data=False)
        selector.register(self._closing, selectors.EVENT_READ, data=True)
        return selector

    def _accept(self, listener: socket.socket, link: SimulatedLink) -> None:
        with listener, self._watch(listener) as selector:
            while not any(key.data for key, _ in selector.select()):
                with contextlib.suppress(OSError):
                    self._welcome(listener.accept()[0], link)

    def _welcome(self, client: socket.socket, link: SimulatedLink) -> None:
        def serve() -> None:
            with client, contextlib.suppress(OSError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client.settimeout(_SEND_TIMEOUT_SECONDS)
                self._converse(link, client, lambda: client.recv(_CHUNK), client.sendall, hangs_up=True)

        self._spawn(serve)

    def _converse(
        self,
        link: SimulatedLink,
        source: socket.socket | int,
        receive: Callable[[], bytes],
        send: Callable[[bytes], None],
        *,
        hangs_up: bool,
    ) -> None:
        lines, outbox = _Lines(link.needs_crlf), Outbox()
        with self._watch(source) as selector:
            while True:
                ready = selector.select(outbox.seconds_until_due())
                data = b""
                if any(key.data for key, _ in ready) or (ready and not (data := receive())):
                    return
                for line in lines.completed_by(data):
                    dropped = link.dropped
                    if link.reaches():
                        link.exchange(line, outbox)
                    elif dropped and hangs_up:
                        return
                if replies := b"".join(iter(outbox.take, b"")):
                    send(replies)


class _Lines:
    """Cuts a stream at CR, LF or CR LF. With `needs_crlf`, only the last ends a line."""

    def __init__(self, needs_crlf: bool) -> None:
        self._ending = rb"\r\n" if needs_crlf else rb"\r\n?|\n"
        self._partial = b""
        self._after_return = False

    def completed_by(self, data: bytes) -> list[bytes]:
        if not data:
            return []
        fresh = data.removeprefix(b"\n") if self._after_return else data
        *lines, partial = re.split(self._ending, self._partial + fresh)
        self._after_return = data.endswith(b"\r") and not partial
        self._partial = partial[:_CHUNK]
        return lines
