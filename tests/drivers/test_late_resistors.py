"""The resistors' drivers, against instruments that obey a line only when the driver waits for more."""

import contextlib
import random
from collections import deque

import pytest

from drivers.errors import InstrumentError
from drivers.resistors import DecadeBox, Ladder, RelayBank, Section
from simulators.resistors import IetBox, MeatestBox, RelayBoard


class SlowPort:
    """Stands in for the serial port. `fate` says of each wait and each reply what goes wrong."""

    address, unread = "COM5", ""

    def __init__(self, instrument):
        self.instrument, self.fate = instrument, lambda: "fine"
        self.lines, self.replies = deque(), deque()

    def write(self, text):
        self.lines.append(text.strip())

    def read_until(self, ending, deadline):
        fate = self.fate()
        if fate == "late":
            return None
        while self.lines and not self.replies:
            if reply := self.instrument.answer(self.lines.popleft()):
                self.replies.extend([reply] * {"lost": 0, "doubled": 2}.get(fate, 1))
        return self.replies.popleft() if self.replies else None

    def close(self):
        pass


def connect_box(monkeypatch, instrument, dialect):
    port = SlowPort(instrument)
    monkeypatch.setattr("drivers.transports.scpi.SerialPort", lambda *arguments, **options: port)
    return DecadeBox.connect(port.address, dialect), port


def random_fates(seed):
    dice = random.Random(seed)
    return lambda: dice.choices(["fine", "late", "lost", "doubled"], [16, 3, 1, 1])[0]


def test_the_spare_replies_of_a_repeated_query_do_not_confirm_the_next_setting(monkeypatch):
    box, port = connect_box(monkeypatch, instrument := IetBox(), "iet")
    fates = iter(["late", "fine", "late", "fine", "fine"])
    port.fate = lambda: next(fates, "fine")
    box.set(10)
    assert list(port.lines) == ["*IDN?", "*OPC?"]
    box.set(20)
    assert instrument.ohms == 20


@pytest.mark.parametrize(("kind", "dialect"), [(IetBox, "iet"), (MeatestBox, "meatest")])
def test_a_box_has_its_value_when_set_returns(monkeypatch, kind, dialect):
    box, port = connect_box(monkeypatch, instrument := kind(), dialect)
    port.fate, confirmed = random_fates(1), 0
    for ohms in range(1, 2001):
        with contextlib.suppress(InstrumentError):
            box.set(ohms)
            assert instrument.ohms == ohms
            confirmed += 1
    assert confirmed > 500


def test_the_relays_are_read_as_they_are_now():
    board, ladder = RelayBoard(), Ladder(100, [Section((relay,), 2**relay) for relay in range(11)])
    port, confirmed = SlowPort(board), 0
    bank, port.fate = RelayBank(port, ladder, timeout=1), random_fates(2)
    for ohms in range(100, 2100):
        board.commanded = ladder.pattern_for(ohms)
        with contextlib.suppress(InstrumentError):
            assert bank.read() == pytest.approx(ohms)
            confirmed += 1
        while port.lines:  # What is still on its way tells of this turn's positions.
            port.replies.append(board.answer(port.lines.popleft()))
    assert confirmed > 500
