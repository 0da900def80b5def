"""Passing time in a run, and the checks that fall due as it passes.

On a real bench, threads read the DAQ and question the potentiostat, and a wait only watches the sample
count. On a bench simulated in this process, time passes only as samples are read, so whoever waits does
both jobs, at fixed samples. A seed then fixes the whole run, whatever the speed and the load.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from labctl.bench.assembly import Instruments
from labctl.engine.acquisition import Acquisition
from labctl.engine.controls import Controls
from labctl.engine.ending import Ending, Stop, Stopped
from labctl.engine.feed import Feed
from labctl.safety.interlocks import Tripped

# Short enough for a smooth display and a prompt answer to Stop.
_BLOCK_SECONDS = 0.02
_CHECK_SECONDS = 1.0
_CHECKS_PER_FULL_CHECK = 5
# Far more than all of a driver's timeouts and retries.
_UNCHECKED_SECONDS = 60.0
# On Windows a wait for an event ends on a 16 ms tick, and only a plain sleep is finer.
_SLEEP_SECONDS = 0.03


class _Standstill:
    """How long a count has stood still. Waits are added up, so a stall of every thread is not counted."""

    def __init__(self) -> None:
        self._count, self._seconds = 0, 0.0

    def seconds(self, count: int, waited: float) -> float:
        self._seconds = self._seconds + waited if count == self._count else 0.0
        self._count = count
        return self._seconds


class Timekeeper:
    def __init__(
        self,
        instruments: Instruments,
        acquisition: Acquisition,
        controls: Controls,
        feed: Feed,
        stop: Stop,
        check_disk: Callable[[], None],
    ) -> None:
        self._simulated = instruments.simulated
        self._silence_limit = instruments.bench.limits.daq_silence_seconds
        self._acquisition = acquisition
        self._controls = controls
        self._feed = feed
        self._stop = stop
        self._check_disk = check_disk
        self._rate = acquisition.rate_hz
        self._interval = max(1, round(_CHECK_SECONDS * self._rate))
        self._next_check = self._interval
        self._checks = 0
        self._longest_hold = 0.0
        self._reading, self._commanding = _Standstill(), _Standstill()
        self._finished = threading.Event()
        self._reader = threading.Thread(target=self._keep_reading, name="labctl acquisition", daemon=True)

    def start(self) -> None:
        self._acquisition.start()
        if not self._simulated:
            self._reader.start()
            threading.Thread(target=self._keep_checking, name="labctl checks", daemon=True).start()

    def step_towards(self, sample: int) -> None:
        """Let a moment pass, but no more than it takes to reach `sample`."""
        if not self._simulated:
            self._stop.wait(min(_BLOCK_SECONDS / 3, max(0, sample - self._feed.samples) / self._rate))
            return
        with self._stop.on_failure():
            self._read_towards(min(sample, self._next_check))
            if self._feed.samples >= self._next_check:
                self._next_check = (self._feed.samples // self._interval + 1) * self._interval
                self._check()

    def skip(self, samples: int) -> None:
        """Let simulated time pass at once, whatever the speed."""
        assert self._simulated is not None
        self._simulated.rig.advance(min(samples, self._interval) / self._rate)
        with self._stop.on_failure():
            self._acquisition.drain()

    def hold(self, seconds: float) -> None:
        """Let a short time pass, as exactly as can be and with no check in it."""
        if not self._simulated:
            end = time.perf_counter() + seconds
            self._longest_hold = max(self._longest_hold, seconds)
            if not self._stop.wait(seconds - _SLEEP_SECONDS):
                time.sleep(max(0.0, end - time.perf_counter()))
            return
        until = self._acquisition.now() + round(seconds * self._rate)
        with self._stop.on_failure():
            while self._feed.samples < until and not self._stop.ending:
                self._read_towards(until)

    def idle(self) -> None:
        """Let a moment pass while waiting for a person. A simulation must not race ahead meanwhile."""
        speed = self._simulated.rig.speed if self._simulated else 1.0
        self.step_towards(self._feed.samples + self._samples_in(_BLOCK_SECONDS * (speed or 1.0)))
        if speed is None:
            self._stop.wait(_BLOCK_SECONDS)

    def check_alive(self, waited: float) -> None:
        """Trip if a thread is stuck in a vendor's library. `waited` is the pause since the last call."""
        if self._simulated:
            return
        if self._reading.seconds(self._acquisition.reads, waited) > self._silence_limit + 1:
            raise self._acquisition.silence()
        unchecked = self._commanding.seconds(self._controls.turns, waited) - self._longest_hold
        if self._controls.settings.cell_on and unchecked > _UNCHECKED_SECONDS:
            raise Tripped(
                "instrument", f"A call to an instrument or the disk has hung for {_UNCHECKED_SECONDS:g} s."
            )

    def record_on(self, seconds: float) -> None:
        """Keep recording after the run has stopped, for as long as the DAQ allows."""
        began = time.monotonic()
        with suppress(Exception):
            if self._simulated:
                self._acquisition.read(self._samples_in(1.0))
        time.sleep(max(0.0, began + seconds - time.monotonic()))

    def finish(self) -> None:
        """Read what the DAQ still holds, so that the recording reaches the moment of switching off."""
        if self._reader.is_alive():
            until, deadline = self._acquisition.now(), time.monotonic() + self._silence_limit
            while self._feed.samples < until and time.monotonic() < deadline:
                time.sleep(_BLOCK_SECONDS / 3)
        self._finished.set()
        if self._reader.is_alive():
            self._reader.join(timeout=2.0)
        if not self._reader.is_alive():
            with suppress(Exception):
                self._acquisition.drain()

    def _read_towards(self, sample: int) -> None:
        speed = self._simulated.rig.speed if self._simulated else 1.0
        most = self._samples_in(min(_BLOCK_SECONDS * speed, _CHECK_SECONDS) if speed else _CHECK_SECONDS)
        self._acquisition.read(max(1, min(most, sample - self._feed.samples)))

    def _samples_in(self, seconds: float) -> int:
        return max(1, round(seconds * self._rate))

    def _check(self) -> None:
        self._checks += 1
        self._controls.check_overload(self._feed.samples)
        if self._checks % _CHECKS_PER_FULL_CHECK == 0:
            self._controls.check_settings()
            self._check_disk()

    def _keep_reading(self) -> None:
        block, backlog = self._samples_in(_BLOCK_SECONDS), 0
        while not self._finished.is_set():
            try:
                self._acquisition.read(min(max(block, backlog), self._interval))
                backlog = self._acquisition.counted() - self._feed.samples
            except Exception as error:
                self._stop.request(Ending.because_of(error))
                self._finished.wait(_BLOCK_SECONDS)

    def _keep_checking(self) -> None:
        with suppress(Stopped), self._stop.on_failure():
            while not self._stop.wait(_CHECK_SECONDS):
                self._check()
