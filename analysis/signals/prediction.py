"""From a measured response to Γ and the cluster state that it predicts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from analysis.errors import InputError
from analysis.signals.response import GRID, Band, Response

if TYPE_CHECKING:
    from analysis.theory import Interaction

Verdict = Literal["stable", "none stable", "too small to measure", "pulses too large"]
_LINEAR = 0.6


class Interval(NamedTuple):
    """An estimate and its 95 % bootstrap interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Prediction:
    interaction: Interaction
    gamma: Band
    """Γ in rad/s, for dφᵢ/dt = ω + (K/N) Σ Γ(φᵢ − φⱼ)."""
    coupling: float
    stability: dict[int, Interval]
    """The largest real part of the eigenvalues of each balanced state, in 1/s."""
    verdict: Verdict
    most_stable: int | None
    """The number of clusters, if the verdict is "stable"."""
    support: float
    """The share of resamples in which the same state has the lowest eigenvalue."""
    reason: str
    """Why nothing can be predicted, or ""."""

    def describe(self) -> str:
        if self.reason:
            return f"{self.verdict}. {self.reason}"
        if self.most_stable is None:
            return f"no balanced state of up to {max(self.stability)} clusters is stable"
        noun = "cluster" if self.most_stable == 1 else "clusters"
        return f"{self.most_stable} {noun}, most stable in {self.support:.0%} of resamples"

    def as_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON."""
        return {
            "a": self.interaction.a.tolist(),
            "b": self.interaction.b.tolist(),
            "gamma": self.gamma.as_dict(),
            "stability": {str(n): interval._asdict() for n, interval in self.stability.items()},
            **{
                name: getattr(self, name)
                for name in ("coupling", "verdict", "most_stable", "support", "reason")
            },
        }


def predict_clusters(response: Response, coupling: float, *, up_to: int = 6) -> Prediction:
    """Γ(ψ) = ⟨Z(x + ψ) [E(x) − E(x + ψ)]⟩, and the stability of 1 to `up_to` equal clusters at that K."""
    # The theory package brings sympy with it, which live analysis should not wait for.
    from analysis.theory import Interaction, balanced_stability

    if not np.isfinite(coupling) or coupling == 0 or up_to < 1:
        raise InputError(
            f"A prediction needs K other than 0 and 1 or more clusters, not {coupling} and {up_to}."
        )
    curves = [(response.Z.value, response.waveform.value), *zip(*response.resampled, strict=True)]
    gammas = [Interaction.from_response(Z, E, response.harmonics) for Z, E in curves]
    largest = np.array([list(balanced_stability(gamma, coupling, up_to).values()) for gamma in gammas])
    estimate, resampled = largest[0], largest[1:]
    low, high = np.percentile(resampled, [2.5, 97.5], axis=0)
    best = int(estimate.argmin())

    verdict, reason = _verdict(response, float(high[best]), float(low.min()))
    return Prediction(
        interaction=gammas[0],
        gamma=Band.around(gammas[0](GRID), np.array([gamma(GRID) for gamma in gammas[1:]])),
        coupling=float(coupling),
        stability={
            n: Interval(*row) for n, row in enumerate(np.column_stack([estimate, low, high]).tolist(), 1)
        },
        verdict=verdict,
        most_stable=best + 1 if verdict == "stable" else None,
        support=float(np.mean(resampled.argmin(axis=1) == best)),
        reason=reason,
    )


def _verdict(response: Response, best_high: float, lowest: float) -> tuple[Verdict, str]:
    if response.nonlinearity > _LINEAR or response.rms_shift > _LINEAR:
        return "pulses too large", (
            f"The response is not linear: shifts of {response.rms_shift:.2f} rad rms, with a slope of "
            f"{response.nonlinearity:.2f} (both should be under {_LINEAR}). Use smaller pulses."
        )
    if response.relative_error > 0.5:
        return "too small to measure", "The uncertainty of Z is more than half its size."
    if best_high < 0:
        return "stable", ""
    if lowest > 0:
        return "none stable", ""
    return "too small to measure", "The eigenvalues that decide between the states cannot be told from zero."
