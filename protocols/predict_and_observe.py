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
    """The paper's whole chain: at each potential measure Z, predict from Γ, couple, and compare."""
    steps.check_size(len(potentials), warm_up + pulses * interval + duration)
    comparisons = []
    for potential in absolute(bench, potentials, relative_to, total_ohms):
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
        comparisons.append(comparison := compare(model, seen))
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
    """An entry of "comparisons", from one of "phase_models" and the observation `seen` after it."""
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
