from dataclasses import replace
from typing import Annotated, Any

from labctl import Bench, Coupling, InputError, Parameter, Potential, Recording, protocol
from labctl.recordings.results.columns import outcomes_in_words
from labctl.reports.experiments import response_report
from protocols import steps
from protocols.find_hopf import absolute
from protocols.pulse_trains import (
    Amplitude,
    Interval,
    Measurement,
    OptionalWidth,
    Pulses,
    Tries,
    WarmUp,
    Width,
    analyze_train,
    check_pulses,
    measure_wires,
)

__all__ = ["Amplitude", "Interval", "Pulses", "Tries", "WarmUp", "Width", "measure", "response_curve"]


@protocol(check_first=True, report=response_report)
def response_curve(
    bench: Bench,
    potential: Potential = 1.05,
    coupling: Annotated[Coupling, Parameter(help="The K to predict for; the wires stay uncoupled")] = -0.88,
    pulses: Pulses = 40,
    amplitude: Amplitude = 0.05,
    width: OptionalWidth = None,
    interval: Interval = 32,
    warm_up: WarmUp = 100,
    tries: Tries = 2,
    total_ohms: steps.TotalOhms = None,
    relative_to: steps.RelativeTo = "",
    coupled_time: Annotated[steps.Dwell, Parameter(help="Predict the state after this long at that K")] = 600,
) -> dict[str, Any]:
    """Measure the response curve Z with pulses, and predict which clusters will form.

    All the uncoupled wires get the same pulses, with alternating signs and random delays. The analog
    output plays them. Without an output, or above its limit, they are commands, and the potential monitor
    measures their times and areas. If the response is not linear, or is weak and noisy, the pulses are
    resized between 3 and 200 mV and given again.

    The result "phase_models" has Z, the waveform, Γ, the stability of 1 to 6 clusters, and the states
    that form in a simulation of coupled_time. Called from another protocol, it returns that entry.
    """
    if coupling == 0:
        raise InputError("Uncoupled wires form no clusters to predict. Give a coupling other than 0.")
    (potential,) = absolute(bench, [potential], relative_to, total_ohms)
    check_pulses(bench, potential, amplitude, tries)
    name = f"Response at {potential:g} V"

    def whole_step() -> dict[str, Any]:
        with bench.segment(name):
            steps.go_to(bench, potential, 0, total_ohms)
            bench.wait(warm_up)
            found = measure_wires(bench, pulses, amplitude, width, interval, tries)
        model = found.as_dict() | {"coupling": coupling, "prediction": None}
        try:
            model |= _predict(found, coupling, coupled_time)
        except Exception as error:  # The pulses are recorded, and hours of other steps may be waiting.
            model |= {"verdict": "not measured", "description": f"not measured. {error}"}
            model |= {"response": None, "pulses": []}
        bench.append("phase_models", model)
        bench.note(f"{potential:g} V, predicted for K = {coupling:g}: {model['description']}")
        outcomes = outcomes_in_words(model)
        if outcomes:
            bench.note(f"{potential:g} V, weak-coupling model with the wires' own frequencies: {outcomes}")
        return model

    return bench.step(name, whole_step)


def measure(
    recording: Recording,
    start: int,
    stop: int,
    coupling: float,
    exclude: frozenset[int] = frozenset(),
    duration: float = 600,
) -> dict[str, Any]:
    """Repeat the analysis of `response_curve` on a recording.

    Args:
        recording: The run that holds the pulses.
        start, stop: The samples of the pulse train, as its entry of "phase_models" gives them.
        coupling: The K to predict for.
        exclude: The wires to leave out, counted from 0.
        duration: The seconds of coupling after which the outcomes are predicted.

    Returns:
        The `verdict`, `description`, `response`, `pulses` and `prediction`, as in "phase_models".

    Raises:
        AnalysisError: These samples give no response curve. The message says why.
    """
    found = analyze_train(recording, start, stop, exclude)
    stored = found.as_dict()
    measured = {key: stored[key] for key in ("verdict", "description", "response", "pulses")}
    return measured | _predict(found, coupling, duration)


def _predict(found: Measurement, coupling: float, duration: float) -> dict[str, Any]:
    if found.response is None:
        return {"prediction": None}
    from analysis.signals import predict_clusters

    try:
        prediction = predict_clusters(found.response, coupling, duration=duration)
    except Exception as error:  # If only the simulation failed, Γ and the eigenvalues are still good.
        prediction = predict_clusters(found.response, coupling, starts=0)
        prediction = replace(prediction, outcomes_reason=f"The simulation failed: {error}")
    return {
        "verdict": prediction.verdict,
        "description": prediction.describe(),
        "prediction": prediction.as_dict(),
    }
