"""Which injected faults act at the present simulated time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulators.faults import Fault

_ROUNDING_SECONDS = 1e-9


@dataclass(eq=False)
class Injection:
    fault: Fault
    start: float
    end: float
    uses: float
    """How many more replies or reads it spoils."""
    random: np.random.Generator

    def __getitem__(self, detail: str) -> Any:
        return self.fault.details[detail]


class FaultSchedule:
    def __init__(self, seed: np.random.SeedSequence) -> None:
        self._seed = seed
        self._waiting: list[Injection] = []
        self._acting: list[Injection] = []

    def add(self, fault: Fault, now: float) -> None:
        start = now if fault.at is None else max(now, fault.at)
        length, uses = fault.duration or math.inf, math.inf
        if fault.name == "daq-overrun":
            length, uses = math.inf, 1
        elif fault.name == "output-underflow":
            uses = 1
        elif fault.name == "power-cycle":
            length = fault.duration or 0.0
        elif "count" in fault.details:
            uses = fault.details["count"] or (math.inf if fault.duration else 1)
        random = np.random.default_rng(self._seed.spawn(1)[0])
        self._waiting.append(Injection(fault, start, start + length, uses, random))

    def clear(self, name: str | None) -> None:
        for injections in (self._waiting, self._acting):
            injections[:] = [each for each in injections if name not in (None, each.fault.name)]

    def update(self, now: float) -> list[Injection]:
        """Begin and end what is due, and return what began."""
        now += _ROUNDING_SECONDS
        begun = [each for each in self._waiting if each.start <= now]
        self._waiting = [each for each in self._waiting if each.start > now]
        self._acting = [each for each in self._acting + begun if each.end > now]
        return begun

    @property
    def next_change(self) -> float:
        times = [each.start for each in self._waiting] + [each.end for each in self._acting]
        return min(times, default=math.inf) - _ROUNDING_SECONDS

    def acting(self, name: str) -> list[Injection]:
        return [each for each in self._acting if each.fault.name == name]

    def use(self, injection: Injection) -> None:
        injection.uses -= 1
        if injection.uses <= 0:
            self._acting.remove(injection)
