"""From a measured response to Γ and the cluster state that it predicts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import cycle, islice
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from analysis.errors import AnalysisError, InputError
from analysis.signals.outcomes import Outcomes, simulate_outcomes
from analysis.signals.response import GRID, Band, Response
from analysis.signals.sampling import Array

if TYPE_CHECKING:
    from analysis.theory import Interaction

StabilityVerdict = Literal["stable", "none stable", "too small to measure", "pulses too large"]
_MOST_STARTS = 1000


class Interval(NamedTuple):
    """An estimate and its 95 % bootstrap interval, all in the same unit.

    Attributes:
        value: The estimate.
        low, high: The limits of the interval.
    """

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Prediction:
    """The clusters that a measured response predicts, as `predict_clusters` returns them.

    A balanced state has evenly spaced clusters of equal size. Everything here assumes weak coupling.

    Attributes:
        interaction: Γ as a Fourier series, for use with `analysis.theory`.
        gamma: Γ in rad/s with its 95 % interval, for dφᵢ/dt = ω + (K/N) Σ Γ(φᵢ − φⱼ).
        coupling: The K that the prediction is for.
        stability: For each number of clusters, the largest real part of the eigenvalues of the balanced
            state, in 1/s. Negative means stable.
        verdict: "stable" if the interval of the lowest `stability` is below zero, and "none stable" if every
            interval is above zero. Otherwise it is "too small to measure". `Response.fault()` overrides it.
        most_stable: The number of clusters with the lowest `stability` if the verdict is "stable", or None.
        support: The fraction of the resamples in which the same state has the lowest `stability`.
        reason: Why nothing can be predicted, or "".
        outcomes: What the simulated phase model does with the wires' own frequencies, or None.
        outcomes_reason: Why `outcomes` is None, or "".
    """

    interaction: Interaction
    gamma: Band
    coupling: float
    stability: dict[int, Interval]
    verdict: StabilityVerdict
    most_stable: int | None
    support: float
    reason: str
    outcomes: Outcomes | None = None
    outcomes_reason: str = ""

    def describe(self) -> str:
        """The verdict in words, such as "3 clusters, most stable in 98% of resamples"."""
        if self.reason:
            return f"{self.verdict}. {self.reason}"
        if self.most_stable is None:
            return f"no balanced state of up to {max(self.stability)} clusters is stable"
        noun = "cluster" if self.most_stable == 1 else "clusters"
        return f"{self.most_stable} {noun}, most stable in {self.support:.0%} of resamples"

    def as_dict(self) -> dict[str, Any]:
        """The result as plain data that is valid JSON. The keys "a" and "b" hold the coefficients of Γ."""
        return {
            "a": self.interaction.a.tolist(),
            "b": self.interaction.b.tolist(),
            "gamma": self.gamma.as_dict(),
            "stability": {str(n): interval._asdict() for n, interval in self.stability.items()},
            **{
                name: getattr(self, name)
                for name in ("coupling", "verdict", "most_stable", "support", "reason", "outcomes_reason")
            },
            "outcomes": self.outcomes.as_dict() if self.outcomes else None,
        }


def predict_clusters(
    response: Response,
    coupling: float,
    *,
    up_to: int = 6,
    duration: float = 600,
    starts: int = 50,
    seed: int = 0,
) -> Prediction:
    """Compute Γ from a measured response, and predict the clusters at one coupling strength.

    Γ(ψ) = ⟨Z(x + ψ) [E(x) − E(x + ψ)]⟩, averaged over x. There are two predictions: the most stable state of
    identical wires in equal clusters, and the `outcomes` of a simulated phase model with the wires' own
    frequencies. Both assume weak coupling, and either can be wrong at K = −0.88.

    Args:
        response: The result of `measure_response`.
        coupling: The coupling strength K. It must not be 0.
        up_to: The largest number of clusters whose stability is computed.
        duration: How long each simulation lasts, in seconds of the experiment.
        starts: The number of simulations, from 0 to 1000. With 0, nothing is simulated.
        seed: The seed of their initial phases.

    Returns:
        A `Prediction`. If the response is too poor to predict anything, its `reason` says why.

    Raises:
        InputError: An argument is outside its range.
    """
    # The theory package brings sympy with it, which live analysis should not wait for.
    from analysis.theory import Interaction, balanced_stability

    if not np.isfinite(coupling) or coupling == 0 or up_to < 1:
        raise InputError(
            f"A prediction needs a K that is not 0, and `up_to` of at least 1. "
            f"They are {coupling} and {up_to}."
        )
    if not (0 < duration < np.inf and isinstance(starts, Integral) and 0 <= starts <= _MOST_STARTS):
        raise InputError(
            f"The outcomes need a positive duration and 0 to {_MOST_STARTS} starts, "
            f"not {duration} and {starts}."
        )
    curves = [(response.Z.value, response.waveform.value), *zip(*response.resampled, strict=True)]
    gammas = [Interaction.from_response(Z, E, response.harmonics) for Z, E in curves]
    largest = np.array([list(balanced_stability(gamma, coupling, up_to).values()) for gamma in gammas])
    estimate, resampled = largest[0], largest[1:]
    low, high = np.percentile(resampled, [2.5, 97.5], axis=0)
    best = int(estimate.argmin())

    verdict, reason = _verdict(response, float(high[best]), float(low.min()))
    prediction = Prediction(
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
    if reason:
        return replace(prediction, outcomes_reason="Γ could not be measured well enough.")
    if not starts:
        return replace(prediction, outcomes_reason="Nothing was simulated, because `starts` is 0.")
    # Each start has the Γ of another resample, so that the shares include the uncertainty of Γ.
    drawn = list(islice(cycle(gammas[1:]), starts))
    try:
        outcomes = simulate_outcomes(drawn, _frequencies(response), coupling, duration, seed)
    except AnalysisError as error:
        return replace(prediction, outcomes_reason=str(error))
    return replace(prediction, outcomes=outcomes)


def _frequencies(response: Response) -> Array:
    frequencies = np.array(response.frequencies_hz, dtype=float)
    frequencies = frequencies[np.isfinite(frequencies) & (frequencies > 0)]
    if len(frequencies) < 2:
        raise AnalysisError("The response does not have the frequencies of two or more wires.")
    return frequencies


def _verdict(response: Response, best_high: float, lowest: float) -> tuple[StabilityVerdict, str]:
    if fault := response.fault():
        return fault
    if best_high < 0:
        return "stable", ""
    if lowest > 0:
        return "none stable", ""
    return "too small to measure", (
        "The eigenvalues that decide between the states are zero within their uncertainty. "
        "More pulses may help."
    )
