"""Which wires follow a periodic drive, and at what phase.

A phase that stands still against the drive is not enough. A resting wire follows any drive, and a free wire
whose frequency happens to be the drive's stands still too. So the wires are first watched without the drive.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import isfinite
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.signals.circuit import CircuitSettings, electrode_potentials
from analysis.signals.clusters import Clusters
from analysis.signals.demodulation import WINDOW_CYCLES, Trace, strongest_frequencies
from analysis.signals.detection import clusters_of
from analysis.signals.locking import HELD
from analysis.signals.phase import TAU, wrapped
from analysis.signals.sampling import Array, Read, check_rate, reader, resolve_stop
from analysis.signals.screening import SILENT
from analysis.signals.tongue import HIGHEST_MULTIPLE, Ratio, harmonics_of_drive, nearest_ratio

WireVerdict = Literal["entrained", "slipping", "cannot tell", "resting", "stopped", "excluded"]

_FEWEST_FREE_CYCLES, _FEWEST_DRIVEN_CYCLES = 16, 20
_POINTS_PER_CYCLE = 32
_LEAST_SLIDE, _MOST_SLIDE = 0.05, 0.5
"""Radians over the judged half. A locked wire may slide by the first, or the second if wires wander."""
_SLIDE_PER_PULL = 0.15
_PULL_OVER_WANDER = 4
_FULL_SLIP = TAU + 0.5
"""On its way into a lock a wire moves by less than one turn."""
_FADED = 0.2
_LONGEST_GAP_CYCLES = 3
_DRIVE_POINTS = 64


@dataclass(frozen=True)
class Entrainment:
    """How each wire responded to a periodic drive, as `find_entrainment` returns it.

    Wires count from 0. A number that does not exist is NaN.

    Attributes:
        verdicts: For each wire "entrained", "slipping", "cannot tell", "resting", "stopped" or "excluded".
            A resting wire did not oscillate before the drive. A stopped wire ceased to oscillate under it.
        ratio: The ratio m:n that was tested, which is the nearest to the wires' frequency under the drive.
            It is None if no wire could be judged.
        phases: ψ = φ − (n/m) θ of each entrained wire, from 0 to 2π. A larger ψ is further ahead. φ is 0 at
            the minimum of the fundamental of E, as for Z. θ is 0 at the maximum of the drive's fundamental.
        frequencies_hz: Each wire's frequency under the drive.
        own_frequencies_hz: Each wire's frequency before the drive.
        drive: One period of the drive as it was applied, in volts, from θ = 0. It is empty without a `ratio`.
        reason: Why some wires have the verdict "cannot tell", or "".
    """

    verdicts: tuple[WireVerdict, ...]
    ratio: Ratio | None
    phases: tuple[float, ...]
    frequencies_hz: tuple[float, ...]
    own_frequencies_hz: tuple[float, ...]
    drive: tuple[float, ...] = ()
    reason: str = ""

    def wires(self, *verdicts: WireVerdict) -> tuple[int, ...]:
        """Return the wires that have any of these verdicts.

        Args:
            *verdicts: Verdicts such as "entrained" or "slipping".
        """
        return tuple(wire for wire, own in enumerate(self.verdicts) if own in verdicts)

    @property
    def oscillating(self) -> tuple[int, ...]:
        """The wires that oscillated by themselves before the drive."""
        return self.wires("entrained", "slipping", "cannot tell", "stopped")

    def mean_phase(self) -> float:
        """Return the circular mean of ψ over the entrained wires, in radians, or NaN if there are none.

        It lies between 0 and 2π/m, because at a ratio m:n, phases that differ by 2π/m are the same state.
        """
        if self.ratio is None or not self.wires("entrained"):
            return np.nan
        turns = np.nansum(np.exp(1j * self.ratio.drive * np.array(self.phases)))
        return float(np.angle(turns) % TAU / self.ratio.drive)

    def describe(self) -> str:
        """The result in words, such as "60 of 64 wires entrained 1:1, 4 slipping"."""
        if not (total := len(self.oscillating)):
            return "no wire oscillates by itself, so none can be entrained"
        entrained, unsure = len(self.wires("entrained")), len(self.wires("cannot tell"))
        if unsure == total:
            return f"cannot tell. {self.reason}"
        parts = [f"{entrained} of {total} wires entrained"]
        if entrained:
            parts[0] += f" {self.ratio}"
        for verdict in ("slipping", "stopped", "resting"):
            if count := len(self.wires(verdict)):
                parts.append(f"{count} {verdict}")
        if unsure:
            parts.append(f"cannot tell for {unsure}")
        return ", ".join(parts)

    def as_dict(self) -> dict[str, Any]:
        """The result as plain data that is valid JSON, with None for NaN.

        Besides the attributes, it has description, phase (the `mean_phase`), and the numbers of wires that
        are oscillating, entrained and undecided ("cannot tell").
        """
        lists = {
            name: [value if isfinite(value) else None for value in getattr(self, name)]
            for name in ("phases", "frequencies_hz", "own_frequencies_hz", "drive")
        }
        return {
            "description": self.describe(),
            "oscillating": len(self.oscillating),
            "entrained": len(self.wires("entrained")),
            "undecided": len(self.wires("cannot tell")),
            "ratio": self.ratio and list(self.ratio),
            "phase": self.mean_phase() if self.wires("entrained") else None,
            "verdicts": list(self.verdicts),
            "reason": self.reason,
            **lists,
        }


def find_entrainment(
    currents: ArrayLike | Read,
    drive: ArrayLike | Read,
    rate_hz: float,
    frequency_hz: float,
    circuit: CircuitSettings,
    *,
    free: tuple[int, int],
    driven: tuple[int, int],
    exclude: Iterable[int] = (),
    clip: ArrayLike | None = None,
) -> Entrainment:
    """Find which uncoupled wires are entrained by a periodic drive. The second half of the drive is judged.

    Args:
        currents: Samples × wires in amperes, as an array or as a function `read(start, stop)`.
        drive: The volts that were added to V at the same samples, as one column or as such a function.
            Give what was really applied, including any clamping.
        rate_hz: Samples per second.
        frequency_hz: The frequency of the drive. It must be below half the sample rate.
        circuit: The circuit. Only its K and R_tot are used.
        free: The (start, stop) of the samples just before the drive. They should hold 16 cycles or more.
        driven: The (start, stop) of the samples from the start of the drive. They should hold at least 20
            cycles of the wires and 12 of the drive.
        exclude: Wires to leave out, numbered from 0.
        clip: The (low, high) currents at which the ammeters saturate: one pair, or one for each wire.

    Returns:
        An `Entrainment`. If a span is short or the drive is not steady, the verdicts are "cannot tell", and
        `reason` says why.

    Raises:
        TooShortError: `free` is too short even to see whether the wires oscillate.
        InputError: Another argument is not usable.
    """
    check_rate(rate_hz)
    if not 0 < frequency_hz < rate_hz / 2:
        raise InputError(
            f"The drive's frequency cannot be {frequency_hz:g} Hz. "
            f"It must be above 0, and below half the sample rate ({rate_hz / 2:g} Hz)."
        )
    free = free[0], resolve_stop(currents, *free)
    driven = driven[0], min(resolve_stop(currents, *driven), resolve_stop(drive, *driven))
    read, settings = reader(currents), CircuitSettings(circuit.coupling, circuit.total_ohms)
    before = clusters_of(read, *free, rate_hz, cycles=None, exclude=exclude, clip=clip, circuit=settings)
    wires = np.flatnonzero(np.isfinite(before.frequencies_hz))
    if not wires.size:
        return _unjudged(before, "")
    own = np.array(before.frequencies_hz)[wires]
    usual = float(np.median(own))
    if max(frequency_hz / usual, usual / frequency_hz) > HIGHEST_MULTIPLE + 0.5:
        return _unjudged(
            before,
            "The drive's frequency is too far from that of the wires. "
            f"Only ratios from 1:{HIGHEST_MULTIPLE} to {HIGHEST_MULTIPLE}:1 are tested.",
        )
    if reason := _too_short(np.diff([free, driven])[:, 0] / rate_hz, usual, frequency_hz):
        return _unjudged(before, reason)

    step = max(int(rate_hz / max(usual, frequency_hz) / _POINTS_PER_CYCLE), 1)
    signs = np.where(np.isin(np.arange(len(before.labels)), before.inverted), -1, 1)

    def drops(start: int, stop: int) -> Array:
        """V + drive − E, across the resistors."""
        return -electrode_potentials(read(start, stop) * signs, settings)[:, wires]

    applied = Trace.read(reader(drive), driven, rate_hz, 1 + step // 8)
    theta, period, reason = _drive_of(applied, frequency_hz)
    if reason:
        return _unjudged(before, reason)
    quiet, across = Trace.read(drops, free, rate_hz, step), Trace.read(drops, driven, rate_hz, step)
    if max(quiet.longest_gap(), across.longest_gap()) * usual > _LONGEST_GAP_CYCLES:
        return _unjudged(before, "Samples are missing for several cycles, in which a wire may have slipped.")
    minus_E = Trace(across.times, across.values - Trace.read(reader(drive), driven, rate_hz, step).values)
    carriers = strongest_frequencies(minus_E.second_half(), 0.6 * own, 1.6 * own)
    free_phase, free_size = quiet.fundamentals(own)
    phase, size = minus_E.fundamentals(carriers)
    # A wire that loses its contact has E = V + drive, which looks locked. Its current shows it.
    sizes = np.minimum(size.second_half().values, across.fundamentals(carriers)[1].second_half().values)
    has_faded = sizes[:, -sizes.shape[1] // 4 :].mean(axis=1) < _FADED * free_size.values.mean(axis=1)

    frequencies = phase.second_half().slopes() / TAU
    ratio = nearest_ratio(frequency_hz, max(float(np.median(frequencies)), 0.6 * usual))
    psi = Trace(phase.times, phase.values - ratio.wire / ratio.drive * np.polyval(theta, phase.times))
    verdicts, reason = _judge(psi, ratio, *_frequency_changes(free_phase, phase))
    verdicts[has_faded] = "stopped"
    last_quarter = psi.second_half().second_half()
    locked = np.where(verdicts == "entrained", last_quarter.values.mean(axis=1) % TAU, np.nan)

    def of_all(values: Any, others: Any) -> tuple[Any, ...]:
        filled = np.full(len(signs), others, dtype=object)
        filled[wires] = values.tolist()
        return tuple(filled)

    return Entrainment(
        verdicts=of_all(verdicts, _unjudged(before, "").verdicts),
        ratio=ratio,
        phases=of_all(locked, np.nan),
        frequencies_hz=of_all(np.where(has_faded, np.nan, frequencies), np.nan),
        own_frequencies_hz=of_all(free_phase.slopes() / TAU, np.nan),
        drive=tuple(period.tolist()),
        reason=reason if "cannot tell" in verdicts else "",
    )


def _unjudged(before: Clusters, reason: str) -> Entrainment:
    faults = dict(before.excluded)

    def verdict(wire: int) -> WireVerdict:
        if isfinite(before.frequencies_hz[wire]):
            return "cannot tell"
        return "resting" if faults.get(wire, SILENT) == SILENT else "excluded"

    nothing = (np.nan,) * len(before.labels)
    verdicts = tuple(map(verdict, range(len(nothing))))
    return Entrainment(verdicts, None, nothing, nothing, before.frequencies_hz, reason=reason)


def _too_short(seconds: Array, wire_hz: float, drive_hz: float) -> str:
    if seconds[0] < (needed := _FEWEST_FREE_CYCLES / wire_hz):
        return (
            f"The wires were recorded for {seconds[0]:.0f} s before the drive, but {needed:.0f} s are needed."
        )
    if seconds[1] < (needed := max(_FEWEST_DRIVEN_CYCLES / wire_hz, 3 * WINDOW_CYCLES / drive_hz)):
        return f"The drive lasted {seconds[1]:.0f} s, but {needed:.0f} s are needed to see locking."
    return ""


def _drive_of(applied: Trace, frequency_hz: float) -> tuple[Array, Array, str]:
    """θ as a straight line in time, and one period from θ = 0; or why the drive has no steady phase."""
    known = np.isfinite(applied.values[0])
    times, volts = applied.times[known], applied.values[0, known]
    if not (known.any() and np.ptp(volts)):
        return times, volts, "There was no drive: the output did not move."
    phase, size = applied.fundamentals(np.array([frequency_hz]))
    origin = phase.values[0] - TAU * frequency_hz * phase.times
    if np.ptp(origin) > 0.3 or size.values.min() <= 0.7 * size.values.max():
        return times, volts, f"The drive was interrupted, or was not a steady {frequency_hz:g} Hz."
    # The first crest is θ = 0, which decides between the equal phases of a ratio such as 2:1.
    theta = np.array([TAU * frequency_hz, origin.mean()])
    theta[1] -= TAU * np.ceil(np.polyval(theta, times[0]) / TAU)
    places = np.rint(np.polyval(theta, times) / TAU * _DRIVE_POINTS).astype(int) % _DRIVE_POINTS
    counts, sums = (np.bincount(places, weights, _DRIVE_POINTS) for weights in (None, volts))
    seen = np.flatnonzero(counts)
    period = np.interp(np.arange(_DRIVE_POINTS), seen, sums[seen] / counts[seen], period=_DRIVE_POINTS)
    try:
        harmonics_of_drive(period)
    except InputError as error:
        return times, volts, str(error)
    if period.std() < volts.std() / 2:
        return times, volts, f"The drive was not a steady {frequency_hz:g} Hz."
    return theta, period, ""


def _frequency_changes(free: Trace, driven: Trace) -> tuple[float, float]:
    """By how much a typical wire's pace changed, in rad/s: by itself, and when the drive began.

    Each pace is taken over the same length of time, so that each has the same noise.
    """
    seconds = min(free.seconds, driven.seconds) / 2
    earlier, last = (free.part(free.seconds - back * seconds, seconds).slopes() for back in (2, 1))
    wander = np.median(np.abs(last - earlier))
    changes = [driven.part(n * seconds, seconds).slopes() - last for n in (0, 1)]
    # A strong drive has done its work before the first phase under it can be read.
    jump = driven.values[:, 0] - free.values[:, -1] - last * (driven.times[0] - free.times[-1])
    pull = max(np.median(np.abs(change)) for change in (*changes, wrapped(jump) / seconds))
    return float(wander), float(pull)


def _judge(psi: Trace, ratio: Ratio, wander: float, pull: float) -> tuple[np.ndarray, str]:
    """Each wire's verdict, and the reason for "cannot tell". mψ gains one turn at each slip."""
    whole = Trace(psi.times, ratio.drive * psi.values)
    late = whole.second_half()
    drive_pulls, seconds = pull > _PULL_OVER_WANDER * wander, ratio.drive * late.seconds
    most_slide = min(_LEAST_SLIDE + 2 * wander * seconds, _SLIDE_PER_PULL * pull * seconds)
    slide, moved = np.abs(late.slopes()) * late.seconds, np.ptp(late.values, axis=1)
    is_still = (slide < _MOST_SLIDE) & (moved < HELD)
    has_slipped = np.ptp(whole.values, axis=1) > _FULL_SLIP
    verdicts = np.full(len(slide), "cannot tell", dtype=object)
    # A wire may still have been settling when the second half began.
    least_slide = np.minimum(slide, np.abs(late.second_half().slopes()) * late.seconds)
    verdicts[is_still & drive_pulls & (least_slide < most_slide) & ~has_slipped] = "entrained"
    verdicts[has_slipped & ~is_still] = "slipping"
    unsure, swings = verdicts == "cannot tell", (moved > HELD) & (slide < moved / 3)
    if is_still.any() and not drive_pulls:
        return verdicts, (
            "The wires' frequency changed little more with the drive than without it, so a steady phase may "
            "be chance. Try a larger amplitude, or a frequency a little further from the wires' own."
        )
    if 2 * np.sum(swings & unsure) > unsure.sum():
        return verdicts, (
            "The phase moves back and forth without slipping. The wires' own rhythm may be hidden by their "
            "direct response to the drive. Try a smaller amplitude."
        )
    return verdicts, "The phase moves slowly, which may be slipping or may end in locking. Drive for longer."
