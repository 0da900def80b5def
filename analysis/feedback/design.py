"""A feedback law for a chosen number of clusters, from the search and the trials."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from numbers import Integral, Real

import numpy as np

from analysis.errors import InputError
from analysis.feedback import search
from analysis.feedback.law import FeedbackLaw
from analysis.feedback.search import HARMONICS, Aim, Bounds, Shape, spectrum
from analysis.feedback.trials import TRIALS, can_stay_short, likely_responses, run_trials
from analysis.feedback.verdict import NONE, STAYS_SHORT, SURE, THIN, Design, judged, no_law, obstacle
from analysis.feedback.wires import Wires
from analysis.signals.prediction import Interval
from analysis.signals.response import GRID, Band
from analysis.signals.sampling import Array
from analysis.theory.phase_model.balanced import MOST_CLUSTERS, balanced_eigenvalues, balanced_stability
from analysis.theory.phase_model.interaction import Interaction

_MOST_ORDERS = 10
_MOST_CYCLES = 400
_SHAPES = 3
_STRENGTHS = (1.0, 1.5, 2.25)
"""Over the least that meets the conditions. Each is tried only if the weaker ones failed."""
_EVENINGS = (0.4, 1.5, 3.0)
"""Each is tried only if the one before lets the wires stay in too few clusters."""
_MEAN_CYCLES, _LEVEL_CYCLES = 15, 2
_CUT_OFF = 1.25
"""A law is cut off at this many times its peak, if the limit does not come first."""
_DRAWS = 200


def design_feedback(
    wires: Wires,
    clusters: int,
    *,
    limit: float,
    latency: float = 0.0,
    duration: float | None = None,
    orders: int | None = None,
    headroom: float = math.inf,
    seed: int = 0,
) -> Design:
    """Design a weak feedback law that makes `clusters` equal clusters stable, and other numbers unstable.

    It takes a few seconds, and gives the same law every time. With h(φ) for one wire's term of the law,
    Γ(ψ) = ⟨Z(φ + ψ) h(φ)⟩. For n clusters the design has these parts:

    1. Conditions. n equal clusters are stable, and the other numbers up to 6, or n + 2, are unstable. From
       scattered phases, mode n grows and the lower modes decay, so that the clusters fill evenly. The rates
       must be enough for `duration` and for the spread of frequencies, even if Z is two standard errors off.
    2. Bounds. ΔV stays within `limit` and the current within `headroom`, even with all the wires in phase.
       The rms of h stays under 0.6 of that of x. No equal clusters shift the frequency by more than 10 %/n.
    3. Search. The gains and delays are optimised for the widest margin. Each delay is a phase of the
       clusters' own cycle, whose period the feedback shifts. A period is added to a delay under `latency`.
    4. Trials. The phase model runs 20 times with the true delays and the wires' own frequencies, from
       scattered phases and from other numbers of clusters. The weakest law that passes is taken.
    5. Empty places. Two clusters can stay in two of the three places of a three-cluster state. So more
       trials start with one place empty. If it stays empty, the lower modes are made to decay faster.
       Where the bounds do not allow that, the design has a `caution`.

    The law takes each wire's mean over 15 cycles, is smoothed over 1/20 cycle, and loses its own mean over
    2 cycles. It is cut off at 1.25 times its designed peak, or at `limit` if that is lower.

    Z says nothing of the amplitude, so a "reachable" design can still fail in the experiment.

    Args:
        wires: From `Wires.from_response` or `Wires.from_model`.
        clusters: The number of clusters, 1 to 8.
        limit: The most that may be added to V, in volts.
        latency: The shortest delay that the loop allows, in seconds.
        duration: The seconds within which the clusters should form. By default, and at most, 400 cycles.
        orders: The highest power of x, up to 10. By default, two more than `clusters`.
        headroom: How far the wires' mean current may rise above its average, times R_tot, in volts.
        seed: Fixes the search and the trials.

    Returns:
        The design. A state that cannot be made is not an error: read the design's `verdict` and `reason`.

    Raises:
        InputError: An argument has the wrong type, or is outside its range.
    """
    if not isinstance(wires, Wires):
        raise InputError("A design needs Wires. Make them with Wires.from_response or Wires.from_model.")
    period = 2 * np.pi / wires.omega
    duration = _MOST_CYCLES * period if duration is None else duration
    _check_count("clusters", clusters, MOST_CLUSTERS)
    orders = clusters + 2 if orders is None else orders
    _check_count("orders", orders, _MOST_ORDERS)
    _check_sizes(limit=limit, duration=duration, latency=latency, headroom=headroom)
    if reason := obstacle(wires, clusters, orders, headroom):
        return Design(clusters, "out of reach", reason)

    duration = min(duration, _MOST_CYCLES * period)
    aim, bounds = Aim(clusters, search.most_rivals(clusters), duration, _EVENINGS[0]), Bounds(limit, headroom)
    shapes = search.find_shapes(wires, aim, orders, bounds, seed)
    if shapes[0].margin < THIN:
        # With few harmonics, states of more clusters cannot all be made unstable. They may still never form.
        lenient = search.find_shapes(wires, replace(aim, rivals=clusters), orders, bounds, seed)
        shapes = lenient if lenient[0].margin > THIN else shapes
    if shapes[0].margin < NONE:
        return Design(clusters, "out of reach", no_law(wires, clusters, orders))

    first = _weakest(wires, aim, shapes, limit, latency, seed)
    if not first.caution or first.verdict != "reachable":
        return first
    for evening in _EVENINGS[1:]:
        shapes = search.find_shapes(wires, replace(aim, evening=evening), orders, bounds, seed)
        if shapes[0].margin < 1:  # The other conditions would have to give way.
            break
        design = _weakest(wires, aim, shapes, limit, latency, seed)
        if design.verdict == "reachable" and not design.caution:
            return design
    return first


def _weakest(wires: Wires, aim: Aim, shapes: list[Shape], limit: float, latency: float, seed: int) -> Design:
    """The first law that passes the trials, or else the one that does best, with its verdict."""
    tried = []
    for shape in _in_order_of_strength(shapes):
        law, design = _with_law(wires, aim.clusters, shape, limit, latency, seed)
        ends = run_trials(wires, law, aim.clusters, aim.duration, seed)
        tried.append((law, replace(design, outcomes={n: ends[n] / TRIALS for n in sorted(ends)})))
        if tried[-1][1].support >= SURE:
            break
    law, design = max(tried, key=lambda pair: pair[1].support)
    design = judged(design, wires, shapes[0], aim.duration * wires.omega / (2 * np.pi))
    if design.verdict != "out of reach" and can_stay_short(wires, law, aim.clusters, aim.duration, seed):
        return replace(design, caution=STAYS_SHORT)
    return design


def _check_count(name: str, value: int, most: int) -> None:
    if not (isinstance(value, Integral) and 1 <= value <= most):
        raise InputError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")


def _check_sizes(**sizes: float) -> None:
    for name, value in sizes.items():
        is_number = isinstance(value, Real) and not math.isnan(value)
        if name == "headroom" and is_number:
            continue
        if not (is_number and 0 <= value < math.inf) or (value == 0 and name != "latency"):
            raise InputError(f"{name} must be a finite number above 0, not {value!r}.")


def _in_order_of_strength(shapes: list[Shape]) -> Iterator[Shape]:
    """The best shapes, from the least strength that meets the conditions up to what the bounds allow."""
    # Guesses that end at the same maximum have the same margin.
    others = [shape for better, shape in pairwise(shapes) if THIN < shape.margin < 0.998 * better.margin]
    worthwhile = [shapes[0], *others][:_SHAPES]
    weaker = 0.0
    for strength in _STRENGTHS:
        for shape in worthwhile:
            if weaker < shape.margin:
                yield replace(shape, gains=shape.gains * min(strength / shape.margin, 1))
        weaker = strength


def _with_law(
    wires: Wires, clusters: int, shape: Shape, limit: float, latency: float, seed: int
) -> tuple[FeedbackLaw, Design]:
    """The law in volts and seconds, and a design that has its Γ and eigenvalues but is not yet judged."""
    powers = search.powers(wires.x, len(shape.gains))
    peak = _peak(powers, shape)
    gains, peak = shape.gains * min(limit / peak, 1), min(limit, peak)
    h = search.terms(spectrum(powers), gains, shape.lags).sum(axis=0)
    gamma = spectrum(wires.Z) * h.conj()
    # A delay is a phase of the clusters' own cycle, which is not that of free wires.
    omega = wires.omega + 2 * gamma[HARMONICS % clusters == 0].real.sum()
    period = 2 * np.pi / omega
    smoothing = search.SMOOTHING * period
    earliest = latency + smoothing / 2
    law = FeedbackLaw(
        gains=gains.tolist(),
        delays=(earliest + (shape.lags / omega - earliest) % period).tolist(),
        mean_over=float(_MEAN_CYCLES * period),
        limit=min(limit, _CUT_OFF * peak),
        smoothing=float(smoothing),
        level_over=float(_LEVEL_CYCLES * period),
    )
    interaction = Interaction.from_spectrum(gamma)
    responses = likely_responses(wires, _DRAWS, np.random.default_rng(seed))
    drawn = [Interaction.from_spectrum(Z * h.conj()) for Z in responses]
    state = balanced_eigenvalues(interaction, clusters)
    return law, Design(
        clusters,
        "doubtful",
        "",
        law,
        interaction,
        gamma=Band.around(interaction(GRID), np.array([each(GRID) for each in drawn])),
        stability=_stability(interaction, drawn, search.most_rivals(clusters)),
        eigenvalues=(complex(state.intra), *state.inter.tolist()),
        frequency_hz=float(1 / period),
        peak=peak,
    )


def _peak(powers: Array, shape: Shape) -> float:
    """Of |ΔV| with the wires in phase. Unlike the search, it counts every harmonic of the waveform."""
    spectra = np.fft.rfft(powers, norm="forward")
    h = shape.gains @ (spectra * np.exp(-1j * np.outer(shape.lags, np.arange(spectra.shape[1]))))
    h[0] = 0
    return float(np.abs(np.fft.irfft(h, 4 * powers.shape[1], norm="forward")).max())


def _stability(estimate: Interaction, drawn: list[Interaction], up_to: int) -> dict[int, Interval]:
    largest = [list(balanced_stability(gamma, 1, up_to).values()) for gamma in (estimate, *drawn)]
    rows = np.column_stack([largest[0], *np.percentile(largest[1:], [2.5, 97.5], axis=0)])
    return {n: Interval(*row) for n, row in enumerate(rows.tolist(), 1)}
