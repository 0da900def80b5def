"""A design, and the verdict on it, with the reason when the clusters may not form."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from analysis.feedback import search
from analysis.feedback.law import FeedbackLaw
from analysis.feedback.search import Shape, spectrum
from analysis.feedback.trials import TRIALS
from analysis.feedback.wires import Wires
from analysis.signals.prediction import Interval
from analysis.signals.response import Band
from analysis.theory.phase_model.interaction import Interaction

Verdict = Literal["reachable", "doubtful", "out of reach"]

SURE, _POSSIBLE = 0.9, 0.2
"""The shares of the trials that must give the clusters, for "reachable" and for "doubtful"."""
THIN = 0.25
"""With a margin below this, effects that the phase model lacks can decide, whatever its trials show."""
NONE = 1e-6
"""A smaller share is rounding."""
STAYS_SHORT = (
    "Fewer clusters, unevenly spaced, are stable too. Wires that start in such clusters may stay in them."
)
_USUAL_CYCLES = 200
_SHARPER = "Try a potential at which the waveform is sharper"
_BOUNDS = {
    "limit": ("the voltage limit", "Raise the limit"),
    "headroom": ("the limit on the current", "Use a larger current range"),
    "frequency": ("the need to keep their frequency", _SHARPER),
    "amplitude": ("the need to keep their amplitude", _SHARPER),
}


@dataclass(frozen=True, eq=False)
class Design:
    """The result of `design_feedback`. If no law was found, `law` and all that follows it are empty.

    Attributes:
        clusters: The number of clusters that was asked for.
        verdict: "reachable", "doubtful" or "out of reach".
        reason: Why it is not "reachable", and what may help; or "".
        law: The best law that was found, for `Bench.feedback`.
        interaction: The Γ that this law gives, as a function.
        gamma: Γ in rad/s, for dφᵢ/dt = ω + (1/N) Σ Γ(φᵢ − φⱼ), with the 95 % band from the error of Z.
        stability: For each number of equal clusters, the largest real part of the eigenvalues, in 1/s.
            A negative value means stable.
        eigenvalues: Those of the chosen state, in 1/s. The first is for a wire that leaves its cluster, and
            the others are for movements between the clusters.
        frequency_hz: The frequency of the chosen state, which the feedback shifts.
        peak: The largest |ΔV| in any arrangement of the wires, in volts.
        outcomes: The share of the trials that ended in each number of clusters, with 0 for any other end.
        caution: What may go wrong from a start that the trials do not count; or "".
    """

    clusters: int
    verdict: Verdict
    reason: str
    law: FeedbackLaw | None = None
    interaction: Interaction | None = None
    gamma: Band | None = None
    stability: dict[int, Interval] = field(default_factory=dict)
    eigenvalues: tuple[complex, ...] = ()
    frequency_hz: float | None = None
    peak: float | None = None
    outcomes: dict[int, float] = field(default_factory=dict)
    caution: str = ""

    @property
    def support(self) -> float:
        """The share of the trials that gave the chosen number of clusters."""
        return self.outcomes.get(self.clusters, 0.0)

    def describe(self) -> str:
        """The verdict in words, for example "reachable with at most 42 mV"."""
        if self.verdict == "reachable" and self.peak is not None:
            text = f"reachable with at most {1e3 * self.peak:.3g} mV"
            return f"{text}. {self.caution}" if self.caution else text
        return f"{self.verdict}. {self.reason} {self.caution}".strip()

    def as_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON. An eigenvalue is its real and its imaginary part."""
        plain = ("clusters", "verdict", "reason", "caution", "frequency_hz", "peak", "support")
        return {
            **{name: getattr(self, name) for name in plain},
            "law": self.law.as_dict() if self.law else None,
            "gamma": self.gamma.as_dict() if self.gamma else None,
            "stability": {str(n): interval._asdict() for n, interval in self.stability.items()},
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues],
            "outcomes": {str(n): share for n, share in self.outcomes.items()},
        }


def obstacle(wires: Wires, clusters: int, orders: int, headroom: float) -> str:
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
                f"{needs} that of Z is lost in its error ({Z[harmonic]:.2f} ± {wires.error:.2f} rad/(V s)). "
                "Give more pulses, or try a potential at which the waveform is sharper."
            )
        if sent[harmonic] <= 1e-6:
            return f"{needs} no power of the waveform up to {orders} has it. Allow more orders."
    return ""


def no_law(wires: Wires, clusters: int, orders: int) -> str:
    """The reason, when the search found nothing."""
    within = ", beyond the error of Z" if wires.error else ""
    remedy = "Give more pulses" if wires.error else "Allow more orders"
    return (
        f"With the wires' harmonics, no law up to order {orders} was found that makes {clusters} stable and "
        f"the other numbers of clusters unstable{within}. {remedy}, or try another potential."
    )


def judged(design: Design, wires: Wires, shape: Shape, cycles: float) -> Design:
    """With its verdict, and with what stands in the way. `shape` has the widest margin that was found."""
    lasting = [
        n
        for n, largest in design.stability.items()
        if n != design.clusters and largest.value < NONE * abs(design.eigenvalues[0])
    ]
    if design.support >= SURE and shape.margin > THIN and not lasting:
        return replace(design, verdict="reachable")
    if lasting and shape.margin > THIN:
        why = (
            f"The wires' harmonics cannot make the state of {lasting[0]} clusters unstable too, "
            f"so the start may decide. {_SHARPER}."
        )
    elif shape.margin < 1:
        bound, remedy = _BOUNDS[shape.bound]
        if cycles < _USUAL_CYCLES:
            remedy += ", or allow more time"
        spread = np.std(wires.frequencies_hz) / np.mean(wires.frequencies_hz)
        why = (
            f"With the wires' harmonics, {bound} allows {100 * shape.margin:.2g} % of the strength needed "
            f"within {cycles:.0f} cycles, for frequencies that differ by {100 * spread:.2g} %. {remedy}."
        )
    else:
        rival = max(design.outcomes.keys() - {design.clusters}, key=design.outcomes.__getitem__)
        instead = f"ended in {rival} instead" if rival else "did not settle"
        why = f"Most of the others {instead}. Try another potential, or a longer time."
    found = f"The phase model gave the clusters in {round(design.support * TRIALS)} of {TRIALS} trials."
    verdict: Verdict = "doubtful" if design.support >= _POSSIBLE else "out of reach"
    return replace(design, verdict=verdict, reason=f"{found} {why}")
