"""Figure 5: four and five clusters, and the states observed and predicted as the potential rises."""

from __future__ import annotations

from itertools import groupby

from matplotlib.figure import Figure

from labctl.reports.experiments.findings import persistent_clusters
from labctl.reports.experiments.marks import observed_marks, predicted_marks
from labctl.reports.experiments.states import draw_states, state_scale, states_key
from labctl.reports.panels import say_empty
from labctl.reproduce import experiment, published_sweep
from labctl.reproduce.figure import Claim, Data, Effort

SIZE = (7.0, 9.4)
_PREDICTED = (1.002, 1.015, 1.03, 1.05, 1.07, 1.09, 1.11, 1.13)
_OBSERVED_ONLY = (1.15, 1.18, 1.21, 1.24, 1.27, 1.3)
_QUICK_PREDICTED, _QUICK_OBSERVED_ONLY = (1.09,), (1.11,)
_FOUR, _FIVE = 1.09, 1.11


def compute(effort: Effort) -> Data:
    predicted = _QUICK_PREDICTED if effort.quick else _PREDICTED
    observed = _QUICK_OBSERVED_ONLY if effort.quick else _OBSERVED_ONLY
    runs = [experiment.chain(potential, effort) for potential in predicted]
    runs += [experiment.hold(potential, effort) for potential in observed]
    return experiment.simulate(runs, effort) | {"published": published_sweep.compute(effort)}


def _sweep(data: Data) -> list[Data]:
    known = [seen for seen in experiment.negative(data["states"]) if seen["potential"] is not None]
    return sorted(known, key=lambda seen: seen["potential"])


def _models(data: Data) -> list[Data]:
    return [model for model in data["models"] if model["coupling"] < 0]


def claims(data: Data) -> list[Claim]:
    return [
        *experiment.claim_of_clusters(data, "Four clusters at 1.09 V (17:14:15:18)", 4, _FOUR),
        *experiment.claim_of_clusters(data, "Five clusters at 1.11 V (15:13:14:7:15)", 5, _FIVE),
        *_claims_of_order(data),
        *_claim_of_prediction(data),
        *(published_sweep.claims(data["published"]) if "published" in data else []),
    ]


def _claims_of_order(data: Data) -> list[Claim]:
    sweep = _sweep(data)
    if len({seen["potential"] for seen in sweep}) < 4:
        return []
    lower = [seen for seen in sweep if seen["potential"] <= _FIVE + 0.025]
    counts = [count for count, _ in groupby(filter(None, map(persistent_clusters, lower)))]
    paper = "The number of clusters grows with the potential, from two to five"
    grows = counts == sorted(counts) and counts[:1] == [2] and 5 in counts
    result = [experiment.claim(data, paper, experiment.course(lower), grows)]
    if higher := sweep[len(lower) :]:
        scattered = any(seen["state"] == "desynchronized" for seen in higher)
        last = [seen for seen in higher if seen["state"] != "steady"][-1:]
        in_phase = any(experiment.shows(seen, 1) for seen in last)
        found = experiment.course(higher)
        result.append(experiment.claim(data, "Above them the wires are desynchronized", found, scattered))
        result.append(experiment.claim(data, "The sequence ends in one cluster", found, in_phase))
    return result


def _claim_of_prediction(data: Data) -> list[Claim]:
    pairs = [
        (seen["potential"], model["prediction"]["most_stable"], seen["n_clusters"])
        for seen in _sweep(data)
        for model in _models(data)
        if model["potential"] == seen["potential"]
        and model["verdict"] == "stable"
        and persistent_clusters(seen)
    ]
    misses = [
        f"{predicted} predicted and {seen} seen at {volts:g} V"
        for volts, predicted, seen in pairs
        if predicted != seen
    ]
    found = "; ".join([f"{len(pairs) - len(misses)} of {len(pairs)} match", *misses])
    paper = "The measured phase model's most stable state is the one observed (taken as: more often than not)"
    return [experiment.claim(data, paper, found, 2 * len(misses) < len(pairs))] if pairs else []


def draw(figure: Figure, data: Data) -> None:
    experiment.draw_origin(figure, data)
    heights = (2, 1.15, 1.05) if "published" in data else (2, 1.15)
    above, below, *lowest = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).flat
    for part in lowest:
        states, periods = part.subplots(1, 2, sharex=True)
        published_sweep.draw(states, periods, data["published"])
    four, five = above.subplots(2, 2, width_ratios=(2.4, 1))
    experiment.draw_clusters(four[0], four[1], experiment.example(data, 4, _FOUR), "ab")
    experiment.draw_clusters(five[0], five[1], experiment.example(data, 5, _FIVE), "cd")
    observed, predicted = (
        observed_marks(_sweep(data), "potential"),
        predicted_marks(_models(data)),
    )
    both = below.subplots(1, 2, sharex=bool(observed and predicted), sharey=bool(observed and predicted))
    origin = f": {experiment.IDEAL}" if "published" in data else ""
    titles = (f"(e) observed{origin}", "(f) predicted")
    for axes, shown, title in zip(both, (observed, predicted), titles, strict=True):
        axes.set_title(title)
        if not shown:
            say_empty(axes, experiment.ABSENT)
            continue
        draw_states(axes, shown, state_scale(axes, [*observed, *predicted]))
        axes.set_xlabel("potential V (V)")
        if key := states_key(shown):
            axes.legend(handles=key, loc="best", fontsize=7, frameon=True)
    if observed:
        both[1].set_ylabel("")
