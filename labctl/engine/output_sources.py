"""The values of a program, a little ahead of the samples that have been read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from analysis.feedback.law import FeedbackLaw, RunningLaw
from analysis.signals import electrode_potentials
from analysis.signals.sampling import Array
from labctl.engine.run_stream import RunStream
from labctl.scripting.programs import Program, RecentSamples

# More would only delay a pause.
_LONGEST_LEAD_SECONDS = 1.0


@dataclass(frozen=True)
class OutputSource:
    lead: int
    """It has values for this many samples beyond the last one read."""
    prepare: Callable[[range, int], Callable[[], Any]]
    """Is given the run's samples that need values, and how many came before. Only the reading thread may.

    It returns the call that computes them, which any thread may make.
    """
    is_users_code: bool = False
    every_read: bool = False
    """It is asked after each read, and not only when the buffer needs it."""


def source_of(
    program: Program, stream: RunStream, latency: float, excluded: Callable[[], frozenset[int]]
) -> OutputSource:
    assert stream.header is not None
    rate = stream.header.rate_hz
    longest = round(max(_LONGEST_LEAD_SECONDS, latency) * rate)
    if program.period is not None:
        return OutputSource(longest, partial(_repeated, *program.period, rate))
    if program.time_function is not None:
        return OutputSource(longest, partial(_of_time, program.time_function, rate), is_users_code=True)
    if program.law is not None:
        lead = round(min(program.law.shortest_delay * rate, longest))
        return OutputSource(lead, _Polynomial(program.law, stream, excluded).prepare)
    assert program.law_function is not None
    prepare = partial(_of_recent_samples, program.law_function, program.history, stream)
    return OutputSource(round(latency * rate), prepare, is_users_code=True, every_read=True)


def _repeated(
    period: Array, own_rate: float, rate: float, samples: range, played: int
) -> Callable[[], Array]:
    """Samples at another rate are joined by straight lines."""
    places = np.arange(played, played + len(samples)) * (own_rate / rate)
    before = places.astype(int)
    low, high = period[before % len(period)], period[(before + 1) % len(period)]
    return lambda: low + (places - before) * (high - low)


def _of_time(
    function: Callable[[float], float], rate: float, samples: range, played: int
) -> Callable[[], Any]:
    return lambda: [function(index / rate) for index in range(played, played + len(samples))]


def _of_recent_samples(
    function: Callable[[RecentSamples], Any], history: int, stream: RunStream, samples: range, played: int
) -> Callable[[], Any]:
    assert stream.header is not None
    rate = stream.header.rate_hz
    currents = stream.latest_currents(history / rate).astype(float)
    first = stream.samples - len(currents)
    recent = RecentSamples(
        times=np.arange(first, stream.samples) / rate,
        currents=currents,
        potentials=electrode_potentials(currents, stream.circuit.history, first),
        output=np.array(stream.latest_output(history / rate), float),
        output_times=np.array(samples) / rate,
    )
    return partial(function, recent)


class _Polynomial:
    """A FeedbackLaw on the run's potentials. The protocol's thread makes it, from what is recorded."""

    def __init__(self, law: FeedbackLaw, stream: RunStream, excluded: Callable[[], frozenset[int]]) -> None:
        assert stream.header is not None
        self._stream, self._excluded, self._rate = stream, excluded, stream.header.rate_hz
        self._running = RunningLaw(law, self._rate, len(stream.header.wires))
        with stream.recording() as recording:
            stop = recording.samples
            past = self._potentials(recording.currents(max(0, stop - round(law.memory * self._rate))), stop)
        # The law starts afresh after a gap, or a time with the cell off.
        breaks = np.flatnonzero(np.isnan(past).all(axis=1))
        past = past[breaks[-1] + 1 :] if breaks.size else past
        self._first = stop - len(past)
        self._running.push(past)

    def prepare(self, samples: range, played: int) -> Callable[[], Array]:
        stop = self._stream.samples
        if fresh := stop - self._first - self._running.rows:
            self._running.push(self._potentials(self._stream.latest_currents(fresh / self._rate), stop))
        return partial(self._running.output, samples.start - self._first, len(samples))

    def _potentials(self, currents: Any, stop: int) -> Array:
        first = stop - len(currents)
        potentials = electrode_potentials(currents, self._stream.circuit.history, first).astype(float)
        potentials[:, sorted(self._excluded())] = np.nan
        return potentials
