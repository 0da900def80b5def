"""Timing work in this process."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

T = TypeVar("T")

LINEAR = 1.15
"""The largest power of N that counts as linear. Over two decades it lets the cost of each item double."""


@dataclass
class Cost:
    """Seconds on the clock, and seconds of processor time over all threads."""

    wall: float = 0.0
    cpu: float = 0.0


@contextmanager
def stopwatch() -> Iterator[Cost]:
    cost, wall, cpu = Cost(), time.perf_counter(), time.process_time()
    yield cost
    cost.wall, cost.cpu = time.perf_counter() - wall, time.process_time() - cpu


def timed(work: Callable[..., T], *arguments: object) -> tuple[T, Cost]:
    with stopwatch() as cost:
        answer = work(*arguments)
    return answer, cost


def exponent(sizes: Sequence[float], costs: Sequence[float]) -> float:
    """The power of the size that the cost follows."""
    return float(np.polyfit(np.log(sizes), np.log(costs), 1)[0])
