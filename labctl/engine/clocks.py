"""How time passes in a run. Times are sample numbers, and may have fractions.

On real instruments, threads read the DAQ and make the checks, and a wait only sleeps. On a bench simulated
in this process, time passes only with commands and reads, so whoever waits does both jobs, at fixed samples.
A seed then fixes the whole run, whatever the speed and the load. The two clocks have the same methods.
"""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from drivers.errors import InstrumentError
from labctl.bench.simulation import SimulatedBench
from labctl.engine.acquisition import Acquisition
from labctl.engine.checks import CHECK_SECONDS, Checks
from labctl.engine.run_stream import RunStream
from labctl.engine.stopping import Stop, Stopped
from labctl.safety.interlocks import Tripped

# Short enough for a smooth display and a prompt answer to Stop.
_BLOCK_SECONDS = 0.02
# Far more than all of a driver's timeouts and retries.
_UNCHECKED_SECONDS = 60.0
# Enough of the DAQ's counts for one of them to be prompt, and too few for the two clocks to drift apart.
_COUNTS_KEPT = 64


@dataclass(frozen=True)
class RunParts:
    """What a clock drives."""

    acquisition: Acquisition
    stream: RunStream
    stop: Stop
    checks: Checks
    check_if_due: Callable[[int], None]
    """Makes the checks, if they are due at that sample."""


class _Clock:
    def __init__(self, parts: RunParts) -> None:
        self._acquisition = parts.acquisition
        self._stream = parts.stream
        self._stop = parts.stop
        self._checks = parts.checks
        self._check = parts.check_if_due
        self._rate = parts.acquisition.rate_hz


class SimulatedClock(_Clock):
    def __init__(self, simulated: SimulatedBench, parts: RunParts) -> None:
        super().__init__(parts)
        self._rig = simulated.rig
        self._counted = self._counted_at_message = 0

    def start(self) -> None:
        self._acquisition.start()

    def now(self) -> float:
        """Commands take time too, so after any of them the DAQ is asked."""
        if self._counted_at_message != self._stream.messages:
            self._counted_at_message, self._counted = self._stream.messages, self._acquisition.counted()
        return max(self._counted, self._stream.samples)

    def has_reached(self, sample: float) -> bool:
        return self._stream.samples >= round(sample)

    def advance_towards(self, sample: float) -> None:
        """Let a moment pass, but no more than it takes to reach `sample`."""
        with self._stop.on_failure():
            self._read_towards(min(round(sample), self._checks.next_sample))
            self._check(self._stream.samples)

    def hold_until(self, sample: float) -> None:
        """Let a short time pass, as exactly as can be and with no check in it."""
        while not self.has_reached(sample):
            self._stop.check()
            with self._stop.on_failure():
                self._read_towards(round(sample))

    def await_read(self, sample: float) -> None:
        """Let a moment pass for one who waits until `sample` has been read."""
        self.advance_towards(sample)

    def keep_up(self) -> None:
        """Read and check now, if commands alone have brought the time for it."""
        if self.now() >= self._checks.next_sample:
            self.await_samples(0)

    def await_samples(self, sample: int) -> None:
        """Return once the samples up to this one have been read. Here that is all that there are."""
        until = self.now()
        while not self.has_reached(until):
            self._stop.check()
            self.advance_towards(until)

    def idle(self) -> None:
        """Let a moment pass while waiting for a person. A simulation must not race ahead meanwhile."""
        speed = self._rig.speed
        self.advance_towards(self._stream.samples + max(1, _BLOCK_SECONDS * (speed or 1.0) * self._rate))
        if speed is None:
            self._stop.wait(_BLOCK_SECONDS)

    def skip(self, samples: int) -> None:
        """Let time pass at once, whatever the speed."""
        self._rig.advance(min(samples / self._rate, CHECK_SECONDS))
        with self._stop.on_failure():
            self._acquisition.read_the_rest()

    def check_alive(self, waited: float, commands: int | None) -> None:
        """No thread is at work that could hang."""

    def record_on(self, seconds: float) -> None:
        """Keep recording after the run has stopped, for as long as the DAQ allows."""
        began = time.monotonic()
        try:
            self._acquisition.read(math.ceil(self._rate))
        except Exception as error:
            self._stop.data_failed(error)
        time.sleep(max(0.0, began + seconds - time.monotonic()))

    def finish(self) -> None:
        """Read what the DAQ still holds, so that the recording reaches the moment of switching off."""
        try:
            self._acquisition.read_the_rest()
        except Exception as error:
            self._stop.data_failed(error)

    def _read_towards(self, sample: int) -> None:
        speed = self._rig.speed
        seconds = min(_BLOCK_SECONDS * speed, CHECK_SECONDS) if speed else CHECK_SECONDS
        if (feed := self._acquisition.feed) is not None:
            sample = int(min(sample, feed.next_turn))
        self._acquisition.read(max(1, min(round(seconds * self._rate), sample - self._stream.samples)))


class RealClock(_Clock):
    """Tells the DAQ's present sample from the computer's clock.

    A DAQ's own count is only ever late: it delivers in chunks, and stops counting at an overrun. So each
    count gives a time by which sample 0 had been taken, and the earliest recent one is the best.
    """

    def __init__(self, parts: RunParts) -> None:
        super().__init__(parts)
        self._origins: deque[float] = deque(maxlen=_COUNTS_KEPT)
        self._origin = math.inf
        self._latest = 0.0
        self._has_failed = False
        self._reading, self._commanding = _Standstill(), _Standstill()
        self._finished = threading.Event()
        self._reader = threading.Thread(target=self._keep_reading, name="labctl acquisition", daemon=True)

    def start(self) -> None:
        self._acquisition.start(self.now)
        self._observe(0)
        self._reader.start()
        threading.Thread(target=self._keep_checking, name="labctl checks", daemon=True).start()

    def now(self) -> float:
        by_the_clock = (time.perf_counter() - self._origin) * self._rate
        self._latest = max(self._latest, by_the_clock, self._stream.samples)
        return self._latest

    def has_reached(self, sample: float) -> bool:
        return self.now() >= sample

    def advance_towards(self, sample: float) -> None:
        self.hold_until(min(sample, self.now() + _BLOCK_SECONDS * self._rate))

    def hold_until(self, sample: float) -> None:
        # On Windows a wait for an event ends on a 16 ms tick, and only a plain sleep is finer.
        time.sleep(max(0.0, sample - self.now()) / self._rate)

    def await_read(self, sample: float) -> None:
        self._stop.wait(_BLOCK_SECONDS)

    def keep_up(self) -> None:
        """A protocol that gives commands without a break can keep the checking thread from its turn."""
        if self.now() >= self._checks.next_sample + CHECK_SECONDS / 2 * self._rate:
            with self._stop.on_failure():
                self._check(round(self.now()))

    def await_samples(self, sample: int) -> None:
        while self._stream.samples < sample:
            self._stop.check()
            time.sleep(_BLOCK_SECONDS / 10)

    def idle(self) -> None:
        self._stop.wait(_BLOCK_SECONDS)

    def check_alive(self, waited: float, commands: int | None) -> None:
        """Trip if a thread is stuck in a vendor's library.

        `waited` is the pause since the last call. `commands` counts commands and checks, or is None with
        the cell off.
        """
        if self._reading.seconds(self._acquisition.reads, waited) > self._acquisition.silence_limit + 1:
            raise self._acquisition.silence()
        if commands is not None and self._commanding.seconds(commands, waited) > _UNCHECKED_SECONDS:
            raise Tripped(
                "instrument", f"A call to an instrument or the disk has hung for {_UNCHECKED_SECONDS:g} s."
            )

    def record_on(self, seconds: float) -> None:
        time.sleep(seconds)

    def finish(self) -> None:
        until, deadline = round(self.now()), time.monotonic() + self._acquisition.silence_limit
        while self._stream.samples < until and not self._has_failed:
            if time.monotonic() > deadline:
                self._stop.data_failed(self._acquisition.silence())
                break
            time.sleep(_BLOCK_SECONDS / 3)
        self._finished.set()
        self._reader.join(timeout=2.0)

    def _observe(self, count: int) -> None:
        self._origins.append(time.perf_counter() - count / self._rate)
        self._origin = min(self._origins)

    def _keep_reading(self) -> None:
        block, counted = self._acquisition.samples_per_read, 0
        while not self._finished.is_set():
            try:
                backlog = min(counted - self._stream.samples, round(CHECK_SECONDS * self._rate))
                self._acquisition.read(max(block, backlog))
                before, counted = counted, self._acquisition.counted()
                if counted > before:
                    self._observe(counted)
            except Exception as error:
                self._has_failed = isinstance(error, InstrumentError)
                self._stop.data_failed(error)
                self._finished.wait(_BLOCK_SECONDS)

    def _keep_checking(self) -> None:
        with suppress(Stopped), self._stop.on_failure():
            while not self._stop.wait(max(0.001, (self._checks.next_sample - self.now()) / self._rate)):
                self._check(round(self.now()))


class _Standstill:
    """How long a count has stood still. Waits are added up, so a stall of every thread is not counted."""

    def __init__(self) -> None:
        self._count, self._seconds = 0, 0.0

    def seconds(self, count: int, waited: float) -> float:
        self._seconds = self._seconds + waited if count == self._count else 0.0
        self._count = count
        return self._seconds
