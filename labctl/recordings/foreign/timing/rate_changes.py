"""A time column whose step changes along the file."""

import math
from dataclasses import dataclass, replace

import numpy as np

from labctl.errors import OptionNeeded
from labctl.recordings.foreign.spool import Spool
from labctl.recordings.foreign.timing.clock import Clock, clock_with_step

_STEPS_IN_A_BLOCK = 20
_SAME = 0.1
"""Steps that differ by less than this part count as one."""


@dataclass(frozen=True)
class _Stretch:
    start: float
    step: float


def at_one_rate(times: Spool, clock: Clock, seconds: float, rate: float | None) -> Clock:
    """`clock`, unless the rate changes so that it would lose rows or the end. Then `rate` has to choose."""
    stretches = _stretches(times) if clock.slots else []
    if len(stretches) < 2:
        return clock
    first, second = stretches[:2]
    finding = (
        f"Its rate changes from {1 / first.step / seconds:.4g} to {1 / second.step / seconds:.4g} Hz, "
        f"about {(second.start - first.start) * seconds:.3g} s after its start."
    )
    steps = sorted(stretch.step for stretch in stretches)
    if rate is None and _same(clock.step, steps[0]) and _same(clock.step, stretches[-1].step):
        return replace(clock, notes=(f"{finding} The slower parts have gaps between their rows.",))
    if clock.slots:
        clock.slots.close()
    if rate is None or not any(_same(step, 1 / rate / seconds) for step in steps):
        choices = list(dict.fromkeys(f"{1 / step / seconds:.4g}" for step in steps))[:6]
        raise OptionNeeded(
            f"{finding} Choose one with --rate {' or --rate '.join(choices)}. Faster parts are then thinned, "
            "and slower parts have gaps.",
            "rate",
            choices,
        )
    note = f"{finding} Each row is put at the nearest sample at {rate:g} Hz, unless that is taken."
    return replace(clock_with_step(times, 1 / rate / seconds), notes=(note,))


def _stretches(times: Spool) -> list[_Stretch]:
    """The stretches of at least two blocks in which the step is steady, each unlike the one before."""
    stretches: list[_Stretch] = []
    for piece in times.pieces():
        steps = np.diff(piece[:, 0])
        blocks = steps[: len(steps) - len(steps) % _STEPS_IN_A_BLOCK].reshape(-1, _STEPS_IN_A_BLOCK)
        typical = np.median(blocks, axis=1) if len(blocks) else np.empty(0)
        steady = np.mean(np.abs(blocks - typical[:, None]) < _SAME * typical[:, None], axis=1) >= 0.9
        lasting = steady[:-1] & steady[1:] & (np.abs(np.diff(typical)) < _SAME / 2 * typical[1:])
        for block in np.flatnonzero(lasting):
            if not stretches or not _same(stretches[-1].step, typical[block]):
                stretches.append(_Stretch(piece[block * _STEPS_IN_A_BLOCK, 0], float(typical[block])))
    return stretches


def _same(step: float, other: float) -> bool:
    return math.isclose(step, other, rel_tol=_SAME)
