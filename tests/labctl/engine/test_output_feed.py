"""The feed in real time, one sample after another, on a board that only notes what it is told."""

from functools import partial
from types import SimpleNamespace

import numpy as np

from labctl.bench.simulation import default_bench
from labctl.engine.output_feed import OutputFeed
from labctl.engine.output_sources import OutputSource


class Board:
    step = 1e-4

    def __init__(self, stream):
        self.stream, self.buffer, self.held_when_stopped = stream, [], None

    def write(self, volts):
        self.buffer.extend(volts)

    start = write

    def achieved(self, volts):
        return volts

    def generated(self):
        return self.stream.samples

    def zero(self):
        self.held_when_stopped = self.buffer[self.generated() - 1]


def test_the_task_is_stopped_only_once_it_has_clocked_out_a_zero():
    stream = SimpleNamespace(samples=0, header=SimpleNamespace(rate_hz=200), add_event=lambda *_, **__: None)
    board = Board(stream)
    feed = OutputFeed(board, default_bench(), stream, real_time=True)
    program = SimpleNamespace(length=50, source="waveform", description="a step", law=None)
    source = OutputSource(200, lambda samples, played: partial(np.full, len(samples), 0.02))
    stretch = feed.begin(program, source, 0, 1.05, check=False)
    for stream.samples in range(1, 1000):
        feed.after_read(SimpleNamespace(stop=stream.samples), board.generated)
    assert stretch.reason == "done" and np.count_nonzero(board.buffer) == 50
    assert board.held_when_stopped == 0
