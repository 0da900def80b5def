"""Figure 4: three clusters of nickel wires, and the phase model that is measured from them."""

from __future__ import annotations

from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl.reports.experiments import curves
from labctl.reports.experiments.marks import in_brief
from labctl.reports.panels import say_empty
from labctl.reproduce import experiment
from labctl.reproduce.figure import Claim, Data, Effort

SIZE = (7.0, 5.4)
_POTENTIAL, _WEAK_POSITIVE = 1.05, 0.05


def compute(effort: Effort) -> Data:
    in_phase = [] if effort.quick else [experiment.hold(_POTENTIAL, effort, _WEAK_POSITIVE)] * 3
    return experiment.simulate([experiment.chain(_POTENTIAL, effort), *in_phase], effort)


def _state(data: Data) -> Data | None:
    return experiment.example(data, 3, _POTENTIAL)


def _model(data: Data) -> Data | None:
    """The one measured nearest to the potential of the state that is shown."""
    measured = [model for model in data["models"] if model["prediction"]]
    return experiment.nearest(measured, (_state(data) or {}).get("potential") or _POTENTIAL)


def claims(data: Data) -> list[Claim]:
    paper = "At 1.05 V and K = −0.88 the wires form three clusters (25:20:19)"
    result = experiment.claim_of_clusters(data, paper, 3, _POTENTIAL)
    if (seen := _state(data)) and experiment.shows(seen, 3):
        balanced = 2 * min(seen["sizes"]) >= max(seen["sizes"])
        paper = "They are nearly balanced (taken as within a factor of two)"
        result.append(experiment.claim(data, paper, in_brief(seen), balanced))
    if (model := _model(data)) and model["coupling"] < 0:
        result += _claims_of_model(data, model)
    if positive := [seen for seen in data["states"] if (seen["coupling"] or 0) > 0]:
        volts, K = min(
            ((seen["potential"], seen["coupling"]) for seen in positive),
            key=lambda setting: (abs(setting[0] - _POTENTIAL), setting[1]),
        )
        starts = [seen for seen in positive if (seen["potential"], seen["coupling"]) == (volts, K)]
        found = f"{'; '.join(map(in_brief, starts))} at {volts:g} V, K = {K:.2g}"
        agrees = sum(experiment.shows(seen, 1) for seen in starts) > len(starts) / 2
        result.append(experiment.claim(data, "Weak positive coupling gives one cluster", found, agrees))
    return result


def _claims_of_model(data: Data, model: Data) -> list[Claim]:
    one = model["prediction"]["stability"]["1"]
    low, high = (one[edge] / -model["coupling"] for edge in ("low", "high"))
    found = f"its eigenvalue at K = −1 is {low:.3g} to {high:.3g} /s"
    unstable = experiment.claim(data, "In the measured phase model one cluster is unstable", found, low > 0)
    if model["verdict"] == "pulses too large" or low <= 0 <= high:
        unstable = replace(unstable, agrees=False, decided=False)
    found, best = f"at {model['potential']:g} V, {model['description']}", model["prediction"]["most_stable"]
    three = experiment.claim(data, "Three clusters are its most stable state", found, best == 3)
    if model["verdict"] not in ("stable", "none stable"):
        three = replace(three, agrees=False, decided=False)
    return [unstable, three]


def draw(figure: Figure, data: Data) -> None:
    experiment.draw_origin(figure, data)
    above, below = figure.subfigures(2, 1, squeeze=False).flat
    traces, grid = above.subplots(1, 2, width_ratios=(2.4, 1))
    experiment.draw_clusters(traces, grid, _state(data), "ab")
    response, gamma, eigenvalues = below.subplots(1, 3, width_ratios=(1.35, 1, 1))
    if (model := _model(data)) is None:
        for axes, letter in zip((response, gamma, eigenvalues), "cde", strict=True):
            say_empty(axes, experiment.ABSENT)
            axes.set_title(f"({letter})")
        return
    # The paper states the eigenvalues for K = −1.
    coupling = -1 if model["coupling"] < 0 else 1
    _draw_response(response, model["response"])
    curves.draw_gamma(gamma, model["prediction"])
    curves.draw_eigenvalues(eigenvalues, model["prediction"], coupling / model["coupling"])
    response.set_title(f"(c) {model['potential']:g} V")
    gamma.set_title("(d)")
    eigenvalues.set_title(f"(e) K = {coupling}")


def _draw_response(axes: Axes, response: Data) -> None:
    curves.draw_response(axes, response)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.7 * (high - low))
    inset = axes.inset_axes((0.5, 0.72, 0.48, 0.27))
    curves.draw_waveform(inset, response)
    inset.set_xlabel("")
    inset.yaxis.label.set_fontsize(7)
    inset.tick_params(labelsize=6, length=2, pad=1)
