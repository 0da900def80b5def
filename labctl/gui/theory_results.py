"""What the theory view draws, made from a model or from a measured run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import isclose
from typing import TYPE_CHECKING, Any

import numpy as np

from labctl.gui.live.frames import Array
from labctl.reports.wording import counted

if TYPE_CHECKING:
    from analysis.theory import Model
    from labctl.recordings import Recording

_PHASES = np.linspace(0, 2 * np.pi, 721)
_MOST_CLUSTERS = 6


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    phases: Array
    values: Array
    band: tuple[Array, Array] | None = None
    """The 95 % interval of a measurement."""


@dataclass(frozen=True)
class Observation:
    description: str
    clusters: int | None
    """The number of those that persist."""


@dataclass(frozen=True, eq=False)
class TheoryResult:
    """The curves and the predicted state of one model, or of one measured response curve."""

    title: str
    prediction: str
    waveform: Sequence[Curve] = ()
    response: Sequence[Curve] = ()
    gamma: Sequence[Curve] = ()
    stability: Sequence[tuple[float, float, float]] = ()
    """For 1, 2, … equal clusters: the largest real part of the eigenvalues, and its interval."""
    measured: bool = False
    observed: Observation | None = None
    phase_model: Sequence[float] = ()
    """Beside an exact `stability`, which is NaN where a state was not found."""
    remark: str = ""
    """A second opinion on the prediction."""
    not_found: Mapping[int, str] = field(default_factory=dict)
    """By number of clusters: why the exact state was not found."""


def theory_of_model(model: Model, kappa: float) -> TheoryResult:
    from analysis.theory import exact_balanced_states, reduce_phase

    reduction = reduce_phase(model)
    largest = reduction.stability(kappa, _MOST_CLUSTERS)
    prediction, weak, remark = _stable_states_text(largest), [], ""
    not_found: dict[int, str] = {}
    if kappa == 0 or not model.is_coupled:
        prediction = "nothing, since the oscillators are not coupled"
    else:
        exact = exact_balanced_states(reduction, kappa, _MOST_CLUSTERS)
        weak = list(largest.values())
        remark = f"The phase model, which needs weak coupling, says: {prediction}."
        largest = {n: found.state.largest if found.state else np.nan for n, found in exact.items()}
        prediction = _stable_states_text(largest)
        not_found = {n: found.note for n, found in exact.items() if found.state is None}
        if not_found:
            counts, reasons = ", ".join(map(str, not_found)), set(not_found.values())
            reason = reasons.pop() if len(reasons) == 1 else "Point at the growth rates to see why."
            remark += f" No exact state was found for these numbers of clusters: {counts}. {reason}"

    def each_variable(table: Array) -> list[Curve]:
        return [Curve(name, _PHASES, values) for name, values in zip(model.variables, table.T, strict=True)]

    return TheoryResult(
        f"{model.name}: period {reduction.period:.4g}, κ = {kappa:g}",
        prediction,
        waveform=each_variable(reduction.cycle_at(_PHASES)),
        response=each_variable(reduction.response_at(_PHASES)),
        gamma=[Curve("", _PHASES, np.asarray(reduction.interaction(_PHASES)))],
        stability=[(value, value, value) for value in largest.values()],
        phase_model=weak,
        not_found=not_found,
        remark=remark,
    )


def _stable_states_text(largest: Mapping[int, float]) -> str:
    stable = {n: value for n, value in largest.items() if value < 0}
    if not stable:
        if np.isnan(list(largest.values())).any():
            return f"no stable state of 1 to {_MOST_CLUSTERS} equal clusters was found"
        return f"no state of 1 to {_MOST_CLUSTERS} equal clusters is stable"
    best = min(stable, key=lambda n: stable[n])
    words = counted(best, "cluster")
    others = ", ".join(str(n) for n in stable if n != best)
    return f"{words} (also stable: {others})" if others else words


def theory_of_run(recording: Recording) -> list[TheoryResult]:
    """One for each response curve that the run measured."""
    from labctl.recordings.results.columns import outcomes_in_words
    from labctl.reports.experiments import phase_models
    from labctl.reports.experiments.findings import persistent_clusters

    try:
        models = phase_models(recording)
    except (LookupError, TypeError):  # A script has stored something else under the same name.
        return []
    results = []
    for stored in models:
        title = f"{stored['potential']:g} V, K = {stored['coupling']:g}"
        observed = None
        if seen := stored["observed"]:
            is_ongoing = recording.outcome == "running" and seen["stop"] == recording.samples
            remarks = ["so far"] if is_ongoing else []
            if not isclose(seen["coupling"], stored["coupling"], rel_tol=0.05):
                remarks.append(f"at K = {seen['coupling']:.3g}")
            text = f"{seen['description']} ({', '.join(remarks)})" if remarks else seen["description"]
            observed = Observation(text, persistent_clusters(seen))
        remark = ""
        if outcomes := outcomes_in_words(stored):
            remark = f"Weak-coupling model with the wires' own frequencies: {outcomes}"
        results.append(
            TheoryResult(
                title,
                stored["description"],
                measured=True,
                observed=observed,
                remark=remark,
                **curves_of(stored),
            )
        )
    return results


def curves_of(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `TheoryResult` that a stored phase model can fill."""
    response, prediction = stored["response"], stored["prediction"]
    if not (response and prediction):
        return {}
    return {
        "waveform": [_measured(response["waveform"])],
        "response": [_measured(response["Z"])],
        "gamma": [_measured(prediction["gamma"])],
        "stability": [(n["value"], n["low"], n["high"]) for n in prediction["stability"].values()],
    }


def _measured(band: Mapping[str, Sequence[float]]) -> Curve:
    value, low, high = (np.array([*band[name], band[name][0]], float) for name in ("value", "low", "high"))
    return Curve("", np.array([*band["phases"], 2 * np.pi]), value, (low, high))
