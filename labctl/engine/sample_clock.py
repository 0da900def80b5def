"""Which sample a DAQ is taking now, told from the computer's clock."""

import time
from collections import deque

# Enough for one of them to be prompt, and too few for the two clocks to drift apart.
_COUNTS_KEPT = 64


class SampleClock:
    """A DAQ's own count is only ever late: it delivers in chunks, and stops counting at an overrun.

    So each count gives a time by which sample 0 had been taken, and the earliest recent one is the best.
    One thread may `observe`, and any may ask.
    """

    def __init__(self, rate_hz: float) -> None:
        """Made just after the DAQ has started."""
        self._rate = rate_hz
        self._count = 0
        self._origin = time.perf_counter()
        self._origins = deque([self._origin], maxlen=_COUNTS_KEPT)
        self._latest = 0

    def observe(self, count: int) -> None:
        if count > self._count:
            self._count = count
            self._origins.append(time.perf_counter() - count / self._rate)
            self._origin = min(self._origins)

    def now(self) -> int:
        self._latest = max(self._latest, round((time.perf_counter() - self._origin) * self._rate))
        return self._latest
