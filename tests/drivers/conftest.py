"""Transcripts that stand in for pyserial and pyvisa, and fail on any byte out of place or left over."""

import contextlib
import time
from collections import deque

import pytest
import pyvisa
import serial


class SerialTranscript:
    """Each step is (text expected, answer). An answer is text, an exception, or a function giving text."""

    def __init__(self):
        self.steps = deque()
        self.pending = b""
        self.openings = []

    def expect(self, *steps):
        self.steps.extend(steps)

    def open(self, address, **settings):
        self.openings.append(settings)
        return self

    def write(self, data):
        assert self.steps, f"{data!r} was sent after the end of the transcript"
        expected, answer = self.steps.popleft()
        assert data.decode() == expected
        if isinstance(answer, Exception):
            raise answer
        self.pending += (answer() if callable(answer) else answer).encode("latin-1")

    @property
    def in_waiting(self):
        return len(self.pending)

    def read(self, size):
        data, self.pending = self.pending[:size], self.pending[size:]
        if not data:
            time.sleep(0.002)
        return data

    def close(self):
        pass


class BusTranscript:
    """Each step is ("poll", status byte), ("write", text) or ("read", text). None is a timeout."""

    def __init__(self):
        self.steps = deque()

    def expect(self, *steps):
        self.steps.extend(steps)

    def open_resource(self, address):
        return self

    def read_stb(self):
        return self._next("poll")

    def write_raw(self, data):
        assert data.decode() == self._next("write")

    def read_raw(self):
        return self._next("read").encode()

    def close(self):
        pass

    def _next(self, operation):
        assert self.steps, f"a {operation} came after the end of the transcript"
        expected, value = self.steps.popleft()
        assert operation == expected
        if value is None:
            raise pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_timeout)
        return value


@pytest.fixture
def opened():
    with contextlib.ExitStack() as stack:
        yield lambda thing: stack.enter_context(contextlib.closing(thing))


@pytest.fixture
def line(monkeypatch):
    transcript = SerialTranscript()
    monkeypatch.setattr(serial, "serial_for_url", transcript.open)
    yield transcript
    assert not transcript.steps, "never sent"
    assert not transcript.pending, "never read"


@pytest.fixture
def bus(monkeypatch):
    transcript = BusTranscript()
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: transcript)
    yield transcript
    assert not transcript.steps, "never happened"
