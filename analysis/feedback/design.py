"""A feedback law for a chosen number of clusters, and a verdict on whether it will give them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from analysis.errors import InputError
from analysis.feedback import search
from analysis.feedback.law import FeedbackLaw
from analysis.feedback.search import HARMONICS, Bounds, Shape, spectrum
from analysis.feedback.trials import TRIALS, likely_responses, run_trials
from analysis.feedback.wires import Wires
from analysis.signals.prediction import Interval
from analysis.signals.response import GRID, Band
from analysis.signals.sampling import Array
from analysis.theory.phase_model.balanced import MOST_CLUSTERS, balanced_eigenvalues, balanced_stability
from analysis.theory.phase_model.interaction import Interaction

Verdict = Literal["reachable", "doubtful", "out of reach"]

_MOST_ORDERS = 10
_MOST_CYCLES = 400
_SURE = 0.9
"""The share of the trials that must give the clusters."""
_SHAPES = 3
_STRENGTHS = (1.0, 1.5, 2.25)
"""Over the least that meets the conditions. Each is tried only if the weaker ones failed."""
_THIN = 0.25
"""With a margin below this, effects that the phase model lacks can decide, whatever its trials show."""
_MEAN_CYCLES, _LEVEL_CYCLES = 15, 2
_CUT_OFF = 1.25
"""A law is cut off at this many times its peak, if the limit does not come first."""
_DRAWS = 200
_SHARPER = "Try a potential at which the waveform is sharper"
_BOUNDS = {
    "limit": ("the voltage limit", "Raise the limit"),
    "headroom": ("the limit on the current", "Use a larger current range"),
    "frequency": ("the need to keep their frequency", _SHARPER),
    "amplitude": ("the need to keep their amplitude", _SHARPER),
}


@dataclass(frozen=True, eq=False)
class Design:
    """The best law that was found. If none makes the state stable, `law` and all that follows are empty."""

    clusters: int
    verdict: Verdict
    reason: str
    """Why it is not "reachable", and what may help; or ""."""
    law: FeedbackLaw | None = None
    interaction: Interaction | None = None
    gamma: Band | None = None
    """Γ in rad/s, for dφᵢ/dt = ω + (1/N) Σ Γ(φᵢ − φⱼ), with the 95 % band that the error of Z gives."""
    stability: dict[int, Interval] = field(default_factory=dict)
    """The largest real part of the eigenvalues of each balanced state, in 1/s."""
    eigenvalues: tuple[complex, ...] = ()
    """Of the chosen state, in 1/s: that of a wire which leaves its cluster, then those between clusters."""
    frequency_hz: float | None = None
    """Of the chosen state, which the feedback shifts."""
    peak: float | None = None
    """The largest |ΔV| in any arrangement of the wires, in volts."""
    outcomes: dict[int, float] = field(default_factory=dict)
    """The share of the trials that ended in each number of clusters, with 0 for any other end."""

    @property
    def support(self) -> float:
        """The share of the trials that gave the chosen number of clusters."""
        return self.outcomes.get(self.clusters, 0.0)

    def describe(self) -> str:
        """For example "reachable with at most 42 mV"."""
        if self.verdict == "reachable" and self.peak is not None:
            return f"reachable with at most {1e3 * self.peak:.3g} mV"
        return f"{self.verdict}. {self.reason}"

    def as_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON. An eigenvalue is its real and its imaginary part."""
        plain = ("clusters", "verdict", "reason", "frequency_hz", "peak", "support")
        return {
            **{name: getattr(self, name) for name in plain},
            "law": self.law.as_dict() if self.law else None,
            "gamma": self.gamma.as_dict() if self.gamma else None,
            "stability": {str(n): interval._asdict() for n, interval in self.stability.items()},
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues],
            "outcomes": {str(n): share for n, share in self.outcomes.items()},
        }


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
    """The weakest law found that makes `clusters` equal clusters stable, and their rivals unstable.

    Args:
        wires: From `Wires.from_response` or `Wires.from_model`.
        clusters: 1 to 8.
        limit: The most that may be added to V, in volts.
        latency: The shortest delay that the loop allows, in seconds.
        duration: The seconds within which the clusters should form. By default, and at most, 400 cycles.
        orders: The highest power of x, up to 10. By default, two more than `clusters`.
        headroom: How far the wires' mean current may rise above its average, times R_tot, in volts.
        seed: Fixes the search and the trials.

    Raises InputError for a bad argument. A state that cannot be made is no error: see the verdict.
    """
    if not isinstance(wires, Wires):
        raise InputError("A design needs Wires. Make them with Wires.from_response or Wires.from_model.")
    period = 2 * np.pi / wires.omega
    duration = _MOST_CYCLES * period if duration is None else duration
    _check_count("clusters", clusters, MOST_CLUSTERS)
    orders = clusters + 2 if orders is None else orders
    _check_count("orders", orders, _MOST_ORDERS)
    _check_sizes(limit=limit, duration=duration, latency=latency, headroom=headroom)
    if reason := _obstacle(wires, clusters, orders, headroom):
        return Design(clusters, "out of reach", reason)

    duration = min(duration, _MOST_CYCLES * period)
    shapes = search.find_shapes(wires, clusters, orders, Bounds(limit, headroom), duration, seed)
    if shapes[0].margin <= 0:
        return Design(clusters, "out of reach", _no_law(wires, clusters, orders))

    tried = []
    for shape in _in_order_of_strength(shapes):
        design = _with_law(wires, clusters, shape, limit, latency, seed)
        assert design.law is not None
        ends = run_trials(wires, design.law, clusters, duration, seed)
        tried.append(replace(design, outcomes={n: ends[n] / TRIALS for n in sorted(ends)}))
        if tried[-1].support >= _SURE and shape.margin > _THIN:
            return tried[-1]
    best = max(tried, key=lambda design: design.support)
    verdict: Verdict = "doubtful" if best.support else "out of reach"
    return replace(best, verdict=verdict, reason=_shortfall(wires, best, shapes[0], duration / period))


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


def _obstacle(wires: Wires, clusters: int, orders: int, headroom: float) -> str:
    """What rules out every law before any search, or ""."""
    count = len(wires.frequencies_hz)
    if count < 2 * clusters:
        return f"{count} wires cannot form {clusters} clusters of two or more."
    if headroom <= -wires.x.min():
        return (
            "Wires that came into phase would pass the limit on the current, even without feedback. "
            "Use a larger current range."
        )
    Z = np.abs(spectrum(wires.Z))
    sent = np.abs(spectrum(search.powers(wires.x / np.abs(wires.x).max(), orders))).max(axis=0)
    for harmonic in (clusters, *range(1, clusters)):
        needs = f"The state needs harmonic {harmonic} of Γ, but"
        if Z[harmonic] <= 1e-6 * Z.max() and not wires.error:
            return f"{needs} Z has no such harmonic. {_SHARPER}."
        if Z[harmonic] <= np.sqrt(2) * wires.error:
            return (
                f"{needs} that of Z is lost in its error ({Z[harmonic]:.2g} ± {wires.error:.2g} rad/(V s)). "
                "Give more pulses, or try a potential at which the waveform is sharper."
            )
        if sent[harmonic] <= 1e-6:
            return f"{needs} no power of the waveform up to {orders} has it. Allow more orders."
    return ""


def _no_law(wires: Wires, clusters: int, orders: int) -> str:
    within = ", beyond the error of Z" if wires.error else ""
    remedy = "Give more pulses" if wires.error else "Allow more orders"
    return (
        f"With the wires' harmonics, no law up to order {orders} was found that makes {clusters} stable and "
        f"the other numbers of clusters unstable{within}. {remedy}, or try another potential."
    )


def _in_order_of_strength(shapes: list[Shape]) -> Iterator[Shape]:
    """The best shapes, from the least strength that meets the conditions up to what the bounds allow."""
    # Guesses that end at the same maximum have the same margin.
    others = [shape for better, shape in pairwise(shapes) if _THIN < shape.margin < 0.998 * better.margin]
    worthwhile = [shapes[0], *others][:_SHAPES]
    weaker = 0.0
    for strength in _STRENGTHS:
        for shape in worthwhile:
            if weaker < shape.margin:
                yield replace(shape, gains=shape.gains * min(strength / shape.margin, 1))
        weaker = strength


def _with_law(wires: Wires, clusters: int, shape: Shape, limit: float, latency: float, seed: int) -> Design:
    """The law in volts and seconds, with its Γ and eigenvalues."""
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
    return Design(
        clusters,
        "reachable",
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


def _shortfall(wires: Wires, design: Design, shape: Shape, cycles: float) -> str:
    """Why the trials failed, and what may help."""
    found = f"The phase model gave the clusters in {round(design.support * TRIALS)} of {TRIALS} trials."
    if shape.margin >= 1:
        rival = max(design.outcomes.keys() - {design.clusters}, key=design.outcomes.__getitem__)
        instead = f"ended in {rival} instead" if rival else "did not settle"
        return f"{found} Most of the others {instead}. Try another potential, or a longer time."
    bound, remedy = _BOUNDS[shape.bound]
    spread = np.std(wires.frequencies_hz) / np.mean(wires.frequencies_hz)
    return (
        f"{found} With the wires' harmonics, {bound} allows {100 * shape.margin:.2g} % of the strength "
        f"needed within {cycles:.0f} cycles, with frequencies that differ by {100 * spread:.2g} %. {remedy}."
    )
