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
    coupled_time: Annotated[steps.Dwell, Parameter(help="The time at that K to predict for")] = 600,
) -> dict[str, Any]:
    """Measure the response curve Z and the waveform by pulsing all the uncoupled wires, and compute Γ.

    The analog output plays the pulses. Without one they are commands, timed by the potential monitor.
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
        if outcomes := outcomes_in_words(model):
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
    """The response to the pulses between two samples, and what it predicts at K = `coupling`.

    The outcomes are those after `duration` seconds. `exclude` holds the wires to leave out, from 0.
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
