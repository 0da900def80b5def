"""Keeping the analog output's buffer filled, and knowing what it added at each sample.

The output's task runs only for a stretch of one program. It starts with zeros, during which the counts of the
two tasks show at which input sample it began. Then the thread that reads writes a little ahead, after each
read. A stretch ends with zeros behind the last value, so that all that was written is also played. Only when
that cannot be waited for is the task stopped at once.

All samples here are the inputs' that see a value, which is `lag` after it is clocked out.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import numpy as np
from numpy.typing import NDArray

from analysis.signals.sampling import Array
from drivers.daq import AnalogOutput
from drivers.errors import OutputUnderflow
from labctl.bench.file import BenchFile
from labctl.engine.alignment import FEWEST_READS, Alignment
from labctl.engine.output_sources import OutputSource
from labctl.engine.output_stretch import OutputStretch, WrittenValues
from labctl.engine.promptness import prompt_threads
from labctl.engine.run_stream import RunStream
from labctl.engine.users_calls import Caller, volts_from
from labctl.errors import OutputStopped
from labctl.safety.output_check import FollowingCheck
from labctl.scripting.programs import Program
from labctl.stream import Block

_LEAD_IN_SECONDS, _TAIL_SECONDS = 0.3, 1.0
# A function's time ends this long before the buffer would, so that zeros can still be written.
_RESERVE_SECONDS = 0.02
_LEAST_PATIENCE_SECONDS = 0.01
# A step of V can reach the monitor a little after its command has been confirmed.
_SETTLING_SECONDS = 0.05


class OutputFeed:
    """The thread that reads calls `added` and `after_read`. Any thread may call the rest."""

    def __init__(self, device: AnalogOutput, bench: BenchFile, stream: RunStream, *, real_time: bool) -> None:
        assert bench.output is not None and stream.header is not None
        self._device, self._bench, self._stream, self._real_time = device, bench, stream, real_time
        self._rate = stream.header.rate_hz
        self._lag = round(bench.output.lag * self._rate)
        self._limit = bench.output.limit
        self._read = max(1, round(self._rate / bench.daq.reads_per_second))
        self._lead_in = FEWEST_READS * self._read + math.ceil(_LEAD_IN_SECONDS * self._rate)
        # Stopping the task takes real time, during which the output holds what was clocked out last.
        self._zeros_awaited = 1 if real_time else 0
        self._lock = threading.RLock()
        self._stretch: OutputStretch | None = None
        self._values = WrittenValues()
        self._potentials: tuple[float, ...] = ()
        self._steady_from = 0.0
        self._disconnected_at: int | None = None
        self.now: Callable[[], float] = lambda: stream.samples
        self.script = ""
        """The protocol's file."""
        self.slowest: tuple[float, float] | None = None
        """In a simulation: the seconds that a call took, and the fewer that real time would have left it."""

    @property
    def next_turn(self) -> float:
        """A simulation must not read past this sample in one go."""
        return math.inf if (stretch := self._stretch) is None else stretch.next_turn

    def begin(
        self, program: Program, source: OutputSource, played: int, potential: float, *, check: bool
    ) -> OutputStretch:
        """With `check`, the potential monitor must follow the output."""
        with self._lock, ExitStack() as closing:
            self._potentials, self._disconnected_at = (potential,), None
            caller = None
            if self._real_time:
                closing.enter_context(prompt_threads())
                if source.is_users_code:
                    caller = Caller()
                    closing.callback(caller.close)
            self._device.start(np.zeros(self._lead_in))
            self._stretch = OutputStretch(
                program, source, played, caller, FollowingCheck(self._rate) if check else None,
                self._stream.samples + 1, Alignment(self._rate), self._lead_in, closing.pop_all(),
            )  # fmt: skip
            return self._stretch

    def end(self, reason: str) -> None:
        """Go to zero once what is written has been played. Switching off calls this, so it takes no lock."""
        if (stretch := self._stretch) is not None and not stretch.reason:
            stretch.reason = reason

    def disconnected(self, sample: int) -> None:
        """EXT INPUT has been off since that sample. Switching off calls this, so it takes no lock."""
        self._disconnected_at = sample

    def halt(self, failure: OutputStopped | None = None, *, counted: int = 0) -> None:
        """Go to zero now. Without a `failure`, it is because the cell goes off.

        `counted` is how far the DAQ has come, if the clock may not know that yet.
        """
        with self._lock:
            if (stretch := self._stretch) is None:
                return
            if not stretch.failure:
                stretch.failure, stretch.reason = failure, failure.reason if failure else "cell off"
            try:
                self._device.zero()
            finally:
                sample = max(round(self.now()), counted) + self._lag
                if self._disconnected_at is not None:
                    sample = min(sample, max(self._disconnected_at, self._stream.samples))
                self._cut(stretch, sample)
                self._conclude(stretch)

    def potential_will_move(self, volts: float) -> int:
        """Keep the sum in the window for this V too. Returns the sample from which on that holds."""
        with self._lock:
            self._potentials = (*self._potentials, volts)
            return self._values.within_from(*self._bounds())

    def potential_moves(self) -> None:
        self._steady_from = math.inf

    def potential_moved(self, volts: float) -> None:
        with self._lock:
            self._potentials = (volts,)
            self._steady_from = self.now() + self._read + _SETTLING_SECONDS * self._rate

    def added(self, start: int, stop: int) -> NDArray[np.float32]:
        """The volts at these samples, which have just been read."""
        with self._lock:
            stretch = self._stretch
            if stretch is not None and self._disconnected_at is not None:
                self.halt()
            elif stretch is not None and stretch.start is not None:
                if stretch.stop is None and stop > stretch.frontier - self._lag:
                    self.halt(self._underflow(stretch))
                elif stop > stretch.start:
                    self._announce(stretch)
            return self._values.take(start, stop)

    def after_read(self, block: Block, counted: Callable[[], int]) -> None:
        """`counted` asks the DAQ how many samples it has taken."""
        if (stretch := self._stretch) is None:
            return
        try:
            self._check_following(stretch, block)
            if stretch.has_ended or block.stop < stretch.next_turn:
                return
            if stretch.start is None:
                self._align(stretch, counted)
            if stretch.start is not None:
                self._feed(stretch, block.stop)
        except OutputUnderflow:
            with self._lock:
                if not stretch.has_ended:
                    self.halt(self._underflow(stretch))

    def _align(self, stretch: OutputStretch, counted: Callable[[], int]) -> None:
        with self._lock:
            if stretch.has_ended:
                return
            stretch.next_turn = self._stream.samples + self._read
            if (origin := stretch.alignment.try_to_find(counted, self._device.generated)) is not None:
                stretch.start = origin + self._lag + stretch.lead_in
            elif self._real_time:
                more = max(0, self._device.generated() + self._lead_in - stretch.lead_in)
                self._device.write(np.zeros(more))
                stretch.lead_in += more

    def _feed(self, stretch: OutputStretch, read: int) -> None:
        source = stretch.source
        until = min(read + source.lead, stretch.planned_stop or read + source.lead)
        values = None
        if not stretch.reason and until > stretch.frontier:
            values = self._compute(stretch, range(stretch.frontier, until))
        with self._lock:
            if stretch.has_ended:
                return
            if values is not None and not stretch.reason:
                self._write(stretch, values)
            if not stretch.failure and stretch.frontier == stretch.planned_stop:
                stretch.reason = "done"
            if stretch.reason and stretch.stop is None:
                self._device.write(np.zeros(math.ceil(_TAIL_SECONDS * self._rate)))
                stretch.stop = stretch.frontier
            if stretch.stop is None:
                stretch.next_turn = max(read + 1, stretch.frontier - source.lead + self._turn(source))
            elif read < stretch.stop + self._zeros_awaited:
                stretch.next_turn = stretch.stop + self._zeros_awaited
            else:
                if self.now() < stretch.stop + _TAIL_SECONDS / 2 * self._rate:
                    self._device.generated()  # Raises if the last values were not played.
                self._device.zero()
                self._conclude(stretch)

    def _turn(self, source: OutputSource) -> int:
        """The samples between two writes. In a simulation no time passes meanwhile, so it needs no margin."""
        if source.every_read:
            return 1 if self._real_time else self._read
        return max(1, source.lead // 8 if self._real_time else source.lead - self._lag)

    def _compute(self, stretch: OutputStretch, samples: range) -> Array | None:
        prepared = stretch.source.prepare(samples, stretch.played + stretch.written)
        compute = partial(volts_from, prepared, len(samples), self.script)
        began = time.perf_counter()
        try:
            if stretch.caller is not None:
                left = (samples.start - self._lag - self.now()) / self._rate - _RESERVE_SECONDS
                return stretch.caller.call(compute, max(left, _LEAST_PATIENCE_SECONDS))
            values = compute()
        except OutputStopped as failure:
            self._fail(stretch, failure)
            return None
        # In real time, the samples that come during one call must also wait for the whole of the next.
        lead = (stretch.source.lead - self._lag) / self._rate - _RESERVE_SECONDS
        allowed = min(lead / 2, lead - self._read / self._rate)
        if stretch.source.is_users_code and (taken := time.perf_counter() - began) > allowed:
            self.slowest = max(self.slowest or (0.0, 0.0), (taken, allowed))
        return values

    def _write(self, stretch: OutputStretch, wanted: Array) -> None:
        low, high = self._bounds()
        values = self._device.achieved(np.clip(wanted, low, high))
        self._device.write(values)
        self._values.add(stretch.frontier, values)
        stretch.written_at = self._stream.samples
        stretch.written += len(values)
        stretch.last_value = float(values[-1])
        clamped = np.flatnonzero(np.abs(values - wanted) > 2 * self._device.step)
        if clamped.size and not stretch.clamped:
            self._notice(
                f"The output is clamped: {1e3 * wanted[clamped[0]]:.4g} mV was asked for, and the bench's "
                f"limit and potential window allow {1e3 * low:.4g} to {1e3 * high:.4g} mV."
            )
        stretch.clamped += clamped.size

    def _bounds(self) -> tuple[float, float]:
        """One step inside the window, which rounding to the output's steps then cannot pass."""
        (lowest, highest), step = self._bench.limits.potential, self._device.step
        low = min(0.0, lowest - min(self._potentials) + step)
        high = max(0.0, highest - max(self._potentials) - step)
        return max(low, -self._limit), min(high, self._limit)

    def _check_following(self, stretch: OutputStretch, block: Block) -> None:
        if stretch.check is None:
            return
        moving = max(0, math.ceil(min(self._steady_from, block.stop)) - block.start)
        if moving:
            stretch.check.interrupt()
        steady = block.monitors[moving:]
        # The potential monitor is the first, and the output the last.
        if (gain := stretch.check.wrong_gain(steady[:, -1], steady[:, 0])) is not None:
            message = (
                f"the potential monitor moved by {round(gain, 2) + 0.0:.2f} V for each volt that was "
                "sent. Check the cable to EXT INPUT, CELL ENABLE, and `gain` under [output], which "
                "labctl commission measures. The last seconds of the recorded output are not what the "
                "wires got."
            )
            with self._lock:
                if not stretch.has_ended:
                    self._device.generated()  # Raises if the cause is that the output has stopped.
                    self.halt(OutputStopped(message, "not connected"))

    def _fail(self, stretch: OutputStretch, failure: OutputStopped) -> None:
        with self._lock:
            if not stretch.has_ended and not stretch.failure:
                stretch.failure, stretch.reason = failure, failure.reason

    def _cut(self, stretch: OutputStretch, sample: int) -> None:
        """Nothing was added from that sample on."""
        if stretch.start is None or sample <= stretch.start:
            stretch.start, stretch.written = sample, 0
        elif stretch.stop is None and sample > stretch.frontier:
            # A buffer that has run out leaves the output at its last voltage.
            self._values.add(stretch.frontier, np.full(sample - stretch.frontier, stretch.last_value))
        stretch.stop = sample if stretch.stop is None else min(sample, stretch.stop)
        stretch.written = min(stretch.written, sample - stretch.start)
        self._values.cut(sample)

    def _announce(self, stretch: OutputStretch) -> None:
        if not stretch.is_announced:
            assert stretch.start is not None
            stretch.is_announced, program = True, stretch.program
            self._stream.add_event(
                stretch.start, "output_start", source=program.source, description=program.description,
                played=stretch.played / self._rate, law=program.law and program.law.as_dict(),
            )  # fmt: skip

    def _conclude(self, stretch: OutputStretch) -> None:
        assert stretch.stop is not None
        self._announce(stretch)
        message = ""
        if stretch.failure:
            message = f"The output went to zero during {stretch.program.description}: {stretch.failure}"
            stretch.failure.args = (message,)
        self._stream.add_event(
            stretch.stop, "output_stop", reason=stretch.reason, message=message, clamped=stretch.clamped
        )
        stretch.closing.close()
        self._stretch, stretch.has_ended = None, True

    def _notice(self, text: str) -> None:
        self._stream.add_event(self._stream.samples, "notice", text=text)

    def _underflow(self, stretch: OutputStretch) -> OutputStopped:
        if stretch.start is None or (stretch.stop is None and self.now() > stretch.frontier - self._lag):
            cause = (
                "its buffer ran out, because the computer stood still. Close other programs, or raise "
                "`latency` under [output]."
            )
        else:
            seconds = max(0.0, self.now() - max(stretch.written_at, stretch.start)) / self._rate
            cause = (
                f"the DAQ did not get its samples in time. The last {seconds:.2f} s of the recorded output "
                "may not have been applied. Give the DAQ a USB port of its own."
            )
        return OutputStopped(cause, "underflow")
