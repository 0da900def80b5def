"""From a column of times to one even step, and the sample at which each row belongs.

Times are rounded when they are written, and a computer's clock jitters, so three readings are tried in turn:
the rows are even; they are even between gaps; they are uneven, and each goes to the nearest sample.
The step is a least-squares fit of time against row number. It is summed here, piece by piece, because
a library's fit needs all times in memory. tests/labctl/foreign/test_time_columns.py checks it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from labctl.errors import OptionNeeded
from labctl.recordings.foreign.limits import check_gaps, piece_rows
from labctl.recordings.foreign.spool import Spool
from labctl.recordings.foreign.table import Rows

_IGNORE = "Correct it, or ignore the times with --time-column none and --rate."


@dataclass(frozen=True)
class Clock:
    step: float
    """In the unit of the times."""
    tolerance: float
    """The relative error that the step may have."""
    slots: Spool | None
    """Each row's sample, unless that is the row's own number."""
    notes: tuple[str, ...] = ()
    is_too_coarse: bool = False
    """Many rows share each time, and there are too few times to give the step."""


@dataclass(frozen=True)
class _Steps:
    """What a step between two rows with nothing lost looks like."""

    typical: float
    longest: float
    resolution: float
    """How coarsely the times are rounded, if that is coarse enough to hide a step; otherwise 0."""
    repeats: bool

    def broken(self, steps: Rows) -> np.ndarray:
        return (steps > self.longest) | ((steps == 0) & (not self.repeats))


@dataclass(frozen=True)
class _Fit:
    step: float
    deviation: float
    longest_run: int
    breaks: int

    @property
    def tolerance(self) -> float:
        return self.deviation / (self.step * self.longest_run) + 1e-10


def fit_clock(times: Spool) -> Clock:
    longest_step, first = _check_order(times), times.read(0, piece_rows(1))[:, 0]
    if not longest_step:
        return Clock(1.0, 1.0, None, is_too_coarse=True)
    usual = _usual_steps(first)
    if longest_step <= usual.longest and (clock := _from_ticks(first)):
        return clock
    for steps in (*_unbroken(times, usual, longest_step), usual):
        fit = _fit(times, steps)
        if fit.deviation <= max(0.45 * fit.step, steps.resolution):
            break
    else:
        return clock_with_step(times, usual.typical)
    notes = []
    if fit.deviation > 0.02 * fit.step:
        notes.append(
            f"The times are rounded or jitter, by up to {fit.deviation / fit.step:.2g} of a step. "
            "The rows are taken as evenly spaced."
        )
    if not fit.breaks:
        return Clock(fit.step, fit.tolerance, None, tuple(notes))
    slots, doubled = _spool_slots(times, fit.step, _slots_between_gaps(times, steps, fit.step))
    if doubled:
        notes.append(f"Rows left out because they repeat the time of the row before: {doubled:,}.")
    return Clock(fit.step, fit.tolerance, slots, tuple(notes))


def _from_ticks(times: Rows) -> Clock | None:
    """Times cut to seconds or minutes are exact only in the rows where they change."""
    ticks = np.flatnonzero(np.diff(times)) + 1
    if len(times) < 5 * (len(ticks) + 1):
        return None
    notes = ("Many rows share each time. The rows are taken as evenly spaced.",)
    if len(ticks) < 2:
        return Clock(float(np.ptp(times)) / len(times), 1.0, None, notes, is_too_coarse=True)
    rows, elapsed = ticks - ticks.mean(), times[ticks] - times[ticks].mean()
    step, span = float(rows @ elapsed / (rows @ rows)), np.ptp(ticks)
    rows_off = np.abs(elapsed / step - rows).max()
    return Clock(step, (rows_off + 0.5) / span, None, notes, is_too_coarse=rows_off > max(2, 0.01 * span))


def _overlapping(times: Spool) -> Iterator[Rows]:
    """Pieces that each begin with the last time of the one before."""
    size = piece_rows(1)
    return (times.read(start, start + size + 1)[:, 0] for start in range(0, len(times) - 1, size))


def _check_order(times: Spool) -> float:
    """Returns the longest step."""
    row, longest = 1, 0.0
    for piece in _overlapping(times):
        steps = np.diff(piece)
        if len(back := np.flatnonzero(steps < 0)):
            raise OptionNeeded(
                f"Its time goes back from {piece[back[0]]:.12g} to {piece[back[0] + 1]:.12g} "
                f"at row {row + back[0] + 1:,} of the data. {_IGNORE}",
                "time_column",
                ["none"],
            )
        row, longest = row + len(steps), max(longest, steps.max())
    return longest


def _usual_steps(times: Rows) -> _Steps:
    steps = np.diff(times)
    if not (steps > 0).any():
        raise OptionNeeded(f"Its time never advances. {_IGNORE}", "time_column", ["none"])
    forward = np.sort(steps[steps > 0])
    typical = float(forward[(len(forward) - 1) // 2])
    if (steps == 0).sum() >= 5 and ((steps == 0).mean() > 0.4 or _regular(steps == 0)):
        return _Steps(typical, 1.51 * typical, 1.05 * typical, repeats=True)
    # A step of 1.024 ms written in whole ms is mostly 1, and 2 at regular intervals. Losses are not regular.
    if _regular(np.abs(steps - 2 * typical) < 0.01 * typical) and _is_power_of_ten(typical):
        return _Steps(typical, 2.5 * typical, 1.05 * typical, repeats=False)
    return _Steps(typical, 1.51 * typical, 0.0, repeats=False)


def _unbroken(times: Spool, usual: _Steps, longest: float) -> Iterator[_Steps]:
    """Ways in which the longest step, though unusual, might be no gap."""
    if longest <= usual.longest:
        return
    if longest < 1.9 * usual.typical:
        yield replace(usual, longest=longest)
    # Written with a fixed number of significant digits, times grow coarser towards the end.
    late = np.diff(times.read(max(0, len(times) - 5000), len(times))[:, 0])
    coarsest = (late > 0.99 * longest).sum() >= 5 and (late == 0).sum() >= 5
    if coarsest and _is_power_of_ten(longest):
        yield _Steps(usual.typical, longest, 0.6 * longest, repeats=True)


def _is_power_of_ten(value: float) -> bool:
    return bool(abs(np.log10(value) - np.rint(np.log10(value))) < 1e-3)


def _regular(marked: np.ndarray) -> bool:
    spacings = np.diff(np.flatnonzero(marked))
    return len(spacings) >= 4 and bool(np.mean(np.abs(spacings - np.median(spacings)) <= 1) >= 0.9)


def _centred_runs(times: Spool, steps: _Steps) -> Iterator[tuple[Rows, Rows, np.ndarray]]:
    """Row numbers and times, less their means over each unbroken run, and the runs' lengths."""
    for piece in _overlapping(times):
        run = np.concatenate([[0], np.cumsum(steps.broken(np.diff(piece)))])
        lengths = np.bincount(run)
        first = (np.cumsum(lengths) - lengths)[run]
        rows, elapsed = np.arange(len(piece)) - first, piece - piece[first]
        yield rows - (lengths[run] - 1) / 2, elapsed - (np.bincount(run, elapsed) / lengths)[run], lengths


def _fit(times: Spool, steps: _Steps) -> _Fit:
    """One least-squares slope for all the runs."""
    covariance = variance = 0.0
    longest_run = breaks = 0
    for rows, elapsed, lengths in _centred_runs(times, steps):
        covariance, variance = covariance + (rows * elapsed).sum(), variance + (rows * rows).sum()
        longest_run, breaks = max(longest_run, lengths.max()), breaks + len(lengths) - 1
    step = float(covariance / variance)
    deviation = max(np.abs(elapsed - step * rows).max() for rows, elapsed, _ in _centred_runs(times, steps))
    return _Fit(step, float(deviation), int(longest_run), breaks)


def _slots_between_gaps(times: Spool, steps: _Steps, step: float) -> Iterator[Rows]:
    slot = 0.0
    for piece in _overlapping(times):
        between = np.diff(piece)
        slots = slot + np.cumsum(np.where(steps.broken(between), np.rint(between / step), 1))
        slot = slots[-1]
        yield slots


def clock_with_step(times: Spool, step: float) -> Clock:
    """For uneven times: each row goes to the nearest sample."""
    nearest = (np.rint((piece[1:] - times[0]) / step) for piece in _overlapping(times))
    slots, doubled = _spool_slots(times, step, nearest)
    note = (
        "The times are uneven. Each row is put at the nearest multiple of the median step, samples with no "
        f"row are gaps, and {doubled:,} rows that fell on a sample already taken are left out. "
        "If the rows are really even, give --time-column none and --rate."
    )
    return Clock(step, 0.5 / len(times) ** 2, slots, (note,))


def _spool_slots(times: Spool, step: float, later_slots: Iterator[Rows]) -> tuple[Spool, int]:
    """Also counts the rows that share a sample with the row before."""
    check_gaps((times[len(times) - 1] - times[0]) / step - len(times), len(times))
    spool, previous, doubled = Spool(np.int64), 0.0, 0
    spool.append(np.zeros(1))
    for slots in later_slots:
        doubled += int((np.diff(slots, prepend=previous) == 0).sum())
        previous = slots[-1]
        spool.append(slots)
    return spool, doubled
