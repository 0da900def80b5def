"""The cluster detector. It is the same for an array, a live buffer and a file.

Each step names the modules of `analysis.signals` that explain it and give its thresholds.

1. Window (`steps`, `stretches`). A jump that is much larger than the oscillation, such as switching the cell
   on, limits the window. Gaps divide it into stretches, which are measured separately.
2. Period (`period`, `mains`). It comes from the autocorrelation, without noise, drift and mains hum.
   If nothing repeats, the array is steady or the record is too short (`steady`).
3. Phases (`phase`, `circuit`). Each wire gets its own period and phase. Faulty wires are left out
   (`screening`), and so are wires that only follow a waveform (`driven`).
4. Locking (`locking`). The phases are averaged over three cycles. The largest set of wires that keep their
   phases in one rotating frame is a locked group. The search is repeated on the other wires.
5. Clusters (`peaks`, `grouping`). In each locked group, a mixture of peaks is fitted to the mean phases.
   A group or a cluster counts only if uncoupled wires would rarely give it by chance.
6. State (`states`). The order parameters and the spacing of the clusters are compared between the thirds of
   the window, to see whether the array is still changing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from math import isnan

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.signals import driven
from analysis.signals.circuit import CircuitHistory, CircuitSettings, phase_signal, settings_during
from analysis.signals.clusters import Clusters
from analysis.signals.mains import hum_frequencies, hum_note, is_alias, is_mains
from analysis.signals.period import MIN_CYCLES, find_period
from analysis.signals.sampling import Array, Mask, Read, TooShortError, as_columns, check_rate, reader
from analysis.signals.screening import outlier_weights
from analysis.signals.steady import BRIEF_SECONDS, aperiodic_state, steady_state
from analysis.signals.steps import clear_of_steps
from analysis.signals.stretches import stretches
from analysis.signals.summaries import Summary, combine, summarise

_FEWEST_SAMPLES = 16
_CYCLES_KEPT = 600
_ROWS_SEARCHED = 16384


def find_clusters(
    currents: ArrayLike,
    rate_hz: float,
    *,
    exclude: Iterable[int] = (),
    cycles: float | None = 30,
    clip: ArrayLike | None = None,
    circuit: CircuitHistory | None = None,
) -> Clusters:
    """Find the state of the array and its clusters, at the end of a signal.

    Args:
        currents: Samples × wires, in amperes. NaN marks a missing value, and a row of NaN is a gap.
        rate_hz: Samples per second.
        exclude: Wires to leave out, numbered from 0.
        cycles: How many of the last cycles to analyse; at least 4. None takes the whole signal.
        clip: The (low, high) currents at which the ammeters saturate: one pair, or one for each wire.
        circuit: One `CircuitSettings`, or a list of them in order of `start`. With it, the phases come from
            the electrode potentials. Without it they come from the currents, and at strong coupling
            several clusters can then look like one.

    Returns:
        A `Clusters`. Check its `doubt` before you use its state or its number of clusters.

    Raises:
        TooShortError: There are fewer than four cycles without a gap, or the oscillation is too weak or too
            irregular for so short a signal.
        InputError: An argument has the wrong shape or an impossible value.
    """
    array = as_columns(currents)
    return clusters_of(
        reader(array), 0, len(array), rate_hz, cycles=cycles, exclude=exclude, clip=clip, circuit=circuit
    )


def clusters_of(
    read: Read,
    start: int,
    stop: int,
    rate_hz: float,
    *,
    cycles: float | None = 30,
    exclude: Iterable[int] = (),
    clip: ArrayLike | None = None,
    circuit: CircuitHistory | None = None,
) -> Clusters:
    """Do what `find_clusters` does, for a long signal that is read in pieces.

    Args:
        read: A function `read(start, stop)` that returns those rows of samples × wires, in amperes.
        start, stop: The first sample that may be used, and the one after the last.
        rate_hz: Samples per second.
        cycles: How many cycles before `stop` to analyse; at least 4. None takes everything from `start`.
        exclude: Wires to leave out, numbered from 0.
        clip: The (low, high) currents at which the ammeters saturate: one pair, or one for each wire.
        circuit: The circuit, as for `find_clusters`. Its sample numbers are those of `read`.

    Returns:
        A `Clusters`, whose `start` and `stop` are sample numbers of `read`.

    Raises:
        TooShortError: There is too little signal, as for `find_clusters`.
        InputError: The samples are not all in the signal, or another argument is not usable.
    """
    if cycles is not None and not MIN_CYCLES <= cycles < np.inf:
        raise InputError(
            f"Finding clusters needs at least {MIN_CYCLES} cycles, not {cycles}. "
            "Give a larger number, or None for the whole signal."
        )
    read, start = reader(read), int(start)
    stop, wanted = extent(read, start, int(stop), rate_hz, exclude)
    levels = _clip_levels(clip, len(wanted))
    known = known_circuit(circuit, start, stop)
    coupled = known if len(known) > 1 or any(each.coupling or each.output for each in known) else []

    def judged(weights: Array, wanted: Mask) -> Clusters:
        """With each wire's current multiplied by its weight, which its own figures do not show."""
        if np.all(weights == 1):
            return _clusters(read, start, stop, rate_hz, cycles, wanted, levels, coupled)
        limits = None if levels is None else levels * weights[:, None]
        found = _clusters(
            lambda a, b: read(a, b) * weights, start, stop, rate_hz, cycles, wanted, limits, coupled
        )
        means, amplitudes = found.means / weights, found.amplitudes / np.abs(weights)
        return replace(found, means=tuple(means.tolist()), amplitudes=tuple(amplitudes.tolist()))

    # A faulty channel enters the total current, and so would spoil the potential of every wire.
    weights = np.ones(len(wanted), np.float32)
    if any(settings.coupling for settings in coupled):
        weights = outlier_weights(read(max(start, stop - min(round(10 * rate_hz), _ROWS_SEARCHED)), stop))
    found, signs = judged(weights, wanted), np.ones_like(weights)
    if coupled and found.inverted:
        signs = np.where(np.isin(np.arange(len(wanted)), found.inverted), -1, 1).astype(np.float32)
        found = replace(judged(weights * signs, wanted), inverted=found.inverted)
    if found.cycles and driven.is_forced(coupled, found.start, found.stop):
        found = _without_followers(
            found, read, rate_hz, coupled, lambda kept: judged(weights * signs, wanted & kept)
        )
    notes = list(found.notes)
    for wire in np.flatnonzero((weights < 1) & wanted):
        notes.append(
            f"Wire {wire + 1} swings {1 / weights[wire]:.0f} times as much as the others. "
            "Check its connection."
        )
    if found.inverted:
        notes.append(
            f"{len(found.inverted)} of the wires read with the opposite sign, which was corrected. "
            "Check their leads."
        )
    humming = hum_frequencies(read, found.start, found.stop, rate_hz, wanted)
    # Overtones on one distorting channel, or a transient, can lead the search for a period to the hum itself.
    if is_mains(found.frequencies_hz) or (
        is_alias(found.frequencies_hz, rate_hz, humming) and _is_faint(found)
    ):
        found = aperiodic_state(read, start, found.stop, rate_hz, wanted, levels, whole=cycles is None)
        notes = list(found.notes)
    if humming:
        notes.append(hum_note(found.frequencies_hz, rate_hz, humming))
    return replace(found, notes=tuple(notes), signal="potentials" if known else "currents")


def _without_followers(
    found: Clusters,
    read: Read,
    rate_hz: float,
    circuit: list[CircuitSettings],
    judged: Callable[[Mask], Clusters],
) -> Clusters:
    """Leave out the wires that rest under a waveform, or doubt the state if most of them may."""
    frequencies = np.array(found.frequencies_hz) / rate_hz
    working = frequencies > 0
    if not working.any():
        return found
    following, resting = driven.followers(read, found.start, found.stop, frequencies, circuit)
    if resting.any():
        again = judged(~resting)
        excluded = tuple((wire, driven.FOLLOWING if resting[wire] else why) for wire, why in again.excluded)
        found = replace(again, excluded=excluded, inverted=found.inverted)
    if found.cycles and 2 * np.sum(following & ~resting) > np.sum(working & ~resting):
        note = (
            "The potentials follow the output, with a smaller amplitude. Wires at rest do that too. "
            "Check that the wires oscillate without the output."
        )
        return replace(found, doubt=driven.DOUBT, notes=(*found.notes, note))
    return found


def _is_faint(found: Clusters) -> bool:
    """Whether most wires swing by less than a tenth of their mean."""
    return bool(np.nanmedian(np.array(found.amplitudes) - np.abs(found.means) / 10) < 0)


def _clusters(
    read: Read,
    start: int,
    stop: int,
    rate_hz: float,
    cycles: float | None,
    wanted: Mask,
    levels: Array | None,
    circuit: list[CircuitSettings],
) -> Clusters:
    signal, first = phase_reader(read, circuit), start
    start, stop = clear_of_steps(signal, start, _end_of_data(signal, start, stop), rate_hz, wanted)
    period = period_across_gaps(signal, start, stop, rate_hz, wanted)
    own = driven.less_drive(read, circuit)
    if period is None:
        return aperiodic_state(own, start, stop, rate_hz, wanted, levels, whole=cycles is None)
    period = driven.own_period(read, start, stop, period, wanted, circuit)

    length = stop - start if cycles is None else round(cycles * period)
    end, found = stop, list[Summary]()
    # If gaps leave nothing of the window, it moves back.
    while not found and end - start >= MIN_CYCLES * period and end > stop - 10 * length:
        begin = max(end - length, start)
        stride = int((end - begin) / period / _CYCLES_KEPT) + 1
        for stretch in stretches(read, begin, end, period, wanted, circuit):
            if not stretch.oscillating:
                if found:
                    break
                if stretch.stop - stretch.start < BRIEF_SECONDS * rate_hz:
                    # So little may be the calm between two spikes, and the period that of its noise.
                    return aperiodic_state(own, first, stop, rate_hz, wanted, levels, whole=cycles is None)
                return steady_state(own, stretch.start, stretch.stop, rate_hz, wanted, levels)
            found.append(summarise(stretch, read, period, stride, levels))
        end -= (length + 1) // 2
    if not found:
        raise TooShortError(
            f"Finding clusters needs {MIN_CYCLES} cycles ({MIN_CYCLES * period / rate_hz:.3g} s) without a "
            f"gap, and these {(stop - start) / rate_hz:.3g} s do not have that. "
            "Record for longer, or widen the window."
        )
    return combine(found[::-1], period, rate_hz, cycles)


def known_circuit(circuit: CircuitHistory | None, start: int, stop: int) -> list[CircuitSettings]:
    """The settings of those samples; or none, if the cell is never on in them."""
    during = settings_during(circuit or [], start, stop)
    return [] if all(isnan(settings.potential) for settings in during) else during


def phase_reader(read: Read, circuit: list[CircuitSettings]) -> Read:
    """What the phases are taken from: the currents or, with a circuit, the electrode potentials."""

    def potentials(start: int, stop: int) -> Array:
        currents = read(start, stop)
        return phase_signal(currents, circuit, start + np.arange(len(currents)))

    return potentials if circuit else read


def extent(read: Read, start: int, stop: int, rate_hz: float, exclude: Iterable[int]) -> tuple[int, Mask]:
    """Where the data end, and which wires are wanted."""
    check_rate(rate_hz)
    if stop - start < _FEWEST_SAMPLES:
        raise TooShortError(f"{max(stop - start, 0)} samples are too few to judge. Record for longer.")
    last = read(stop - 1, stop)
    if start < 0 or len(last) != 1:
        raise InputError(f"Samples {start} to {stop} are not all within the record.")
    wanted = _wanted_wires(last.shape[1], exclude)
    stop = _end_of_data(read, start, stop)
    if stop - start < _FEWEST_SAMPLES:
        raise TooShortError("Almost all of this time window is a gap. Choose another window.")
    return stop, wanted


def period_across_gaps(read: Read, start: int, stop: int, rate_hz: float, wanted: Mask) -> float | None:
    period = find_period(read, start, stop, rate_hz, wanted)
    if period is None:
        # What follows a long gap may be too little to show the period.
        begin = max(start, stop - min(round(20 * rate_hz), 8 * _ROWS_SEARCHED))
        gaps = np.flatnonzero(~np.isfinite(read(begin, stop)[::8]).any(axis=1))
        before = _end_of_data(read, start, begin + 8 * int(gaps[-1])) if gaps.size else start
        if before - start >= _FEWEST_SAMPLES:
            period = find_period(read, start, before, rate_hz, wanted)
    return period


def _end_of_data(read: Read, start: int, stop: int) -> int:
    rows = 1
    while stop > start:
        begin = max(stop - rows, start)
        present = np.flatnonzero(np.isfinite(read(begin, stop)).any(axis=1))
        if present.size:
            return begin + int(present[-1]) + 1
        stop, rows = begin, _ROWS_SEARCHED
    return start


def _wanted_wires(wires: int, exclude: Iterable[int]) -> Mask:
    wanted = np.ones(wires, dtype=bool)
    for wire in exclude:
        if wire not in range(wires):
            raise InputError(f"Cannot exclude index {wire}: the {wires} wires have indices 0 to {wires - 1}.")
        wanted[int(wire)] = False
    return wanted


def _clip_levels(clip: ArrayLike | None, wires: int) -> Array | None:
    try:
        return None if clip is None else np.broadcast_to(np.asarray(clip, dtype=float), (wires, 2))
    except (TypeError, ValueError) as error:
        raise InputError(f"clip must be one (low, high) pair, or one for each of {wires} wires.") from error
