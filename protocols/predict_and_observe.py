from typing import Annotated, Any

from labctl import Bench, Coupling, Parameter, protocol
from labctl.recordings.results.columns import outcomes_of
from labctl.reports.experiments import prediction_report
from protocols import steps
from protocols.find_hopf import absolute
from protocols.pulse_trains import Amplitude, Interval, OptionalWidth, Pulses, Tries, WarmUp
from protocols.response_curve import response_curve


@protocol(check_first=True, report=prediction_report)
def predict_and_observe(
    bench: Bench,
    potentials: steps.Potentials = (1.002, 1.02, 1.05, 1.09, 1.11),
    coupling: Coupling = -0.88,
    pulses: Pulses = 40,
    amplitude: Amplitude = 0.05,
    width: OptionalWidth = None,
    interval: Interval = 32,
    warm_up: WarmUp = 100,
    tries: Tries = 2,
    duration: Annotated[steps.Dwell, Parameter(help="Time coupled at each potential")] = 600,
    settle: steps.Settle = 0,
    total_ohms: steps.TotalOhms = None,
    relative_to: steps.RelativeTo = "",
) -> list[dict[str, Any]]:
    """At each potential, predict the clusters from a measured Z, then couple the wires and compare.

    This is the whole method of the paper. The prediction is that of response_curve.

    The results are "phase_models" (the predictions), "observations" (the coupled states) and
    "comparisons" (whether they agree). Called from another protocol, it returns the comparisons.
    """
    steps.check_size(len(potentials), warm_up + pulses * interval + duration)
    potentials = absolute(bench, potentials, relative_to, total_ohms)
    comparisons = []
    for potential in potentials:
        model = response_curve(
            bench,
            potential,
            coupling,
            pulses,
            amplitude,
            width,
            interval,
            warm_up,
            tries,
            total_ohms,
            coupled_time=duration,
        )
        if model["verdict"] == "stable":
            amplitude = model["amplitude"]
        seen = steps.observe(bench, potential, coupling, duration, settle=settle, total_ohms=total_ohms)
        comparison = compare(model, seen)
        comparisons.append(comparison)
        bench.append("comparisons", comparison)
        if comparison["agrees"]:
            bench.note(f"{potential:g} V: the observation agrees with the prediction.")
        elif comparison["agrees"] is not None:
            also_stable = comparison["observed"] in comparison["stable"]
            aside = ", though the model finds it stable too" if also_stable else ""
            bench.note(f"{potential:g} V: the observation differs from the prediction{aside}.")
        if comparison["most_frequent_agrees"] is not None:
            verb = "agrees with" if comparison["most_frequent_agrees"] else "differs from"
            bench.note(
                f"{potential:g} V: it {verb} the most frequent outcome. Drifting wires: "
                f"{comparison['predicted_drifting']} predicted, {comparison['observed_drifting']} observed."
            )
    return comparisons


def compare(model: dict[str, Any], seen: dict[str, Any]) -> dict[str, Any]:
    """Compare a prediction with the state that was observed after it.

    Args:
        model: An entry of the result "phase_models".
        seen: An entry of the result "observations".

    Returns:
        An entry of the result "comparisons". Beside `potential`, the model's `verdict` and the observed
        `state`, it has these keys. A value is None where it is not known, or not certain.

        predicted, observed, agrees: The most stable number of clusters, the number of persistent clusters
            that was observed, and whether they are equal.
        stable: All the numbers of clusters that are stable.
        most_frequent, most_frequent_agrees: The number that forms most often in the phase model, with 0 for
            no clusters, and whether it was observed.
        predicted_drifting, observed_drifting: The number of drifting wires.
    """
    measured = model["verdict"] in ("stable", "none stable")
    stability = model["prediction"]["stability"] if measured else {}
    predicted = model["prediction"]["most_stable"] if measured else None
    observed = steps.persistent_clusters(seen)
    is_certain = seen["state"] != "unknown" and not seen.get("doubt")
    outcomes = outcomes_of(model)
    most_frequent = outcomes.get("most_frequent")
    # The outcomes count 0 where no clusters persist. A phase model cannot say that wires come to rest.
    is_same = most_frequent == (observed or 0) and seen["state"] != "steady"
    return {
        "potential": seen["potential"],
        "verdict": model["verdict"],
        "predicted": predicted,
        "stable": [int(n) for n, eigenvalue in stability.items() if eigenvalue["high"] < 0],
        "state": seen["state"],
        "observed": observed,
        "agrees": predicted == observed if measured and is_certain else None,
        "most_frequent": most_frequent,
        "most_frequent_agrees": is_same if most_frequent is not None and is_certain else None,
        "predicted_drifting": outcomes.get("drifting"),
        "observed_drifting": len(seen.get("drifting", ())) if is_certain else None,
    }
