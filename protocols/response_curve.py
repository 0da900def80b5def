import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from labctl import Bench, Coupling, Duration, InputError, Parameter, Potential, Recording, protocol
from labctl.recordings.results.columns import outcomes_in_words
from labctl.reports.experiments import response_report
from protocols import steps
from protocols.find_hopf import absolute

__all__ = ["Amplitude", "Interval", "Pulses", "Tries", "WarmUp", "Width", "measure", "response_curve"]

# The monitor cannot give the area of smaller pulses, and larger ones overload the usual current range.
_SMALLEST, _LARGEST = 0.003, 0.2
# For the slope of shift against phase. Above 0.6 the response counts as not linear.
_AIM = 0.45
_LATEST = 3.0
_MOST_POINTS = 600

Pulses = Annotated[int, Parameter(min=8, max=1000, help="How many; their signs alternate")]
Amplitude = Annotated[Potential, Parameter(min=_SMALLEST, max=0.5, help="Of the pulses, at the first try")]
Width = Annotated[Duration, Parameter(min=0.01, max=0.5, help="Of each pulse")]
Interval = Annotated[
    Duration, Parameter(min=5, help="Mean time between pulses: 6 cycles at least, better 15")
]
WarmUp = Annotated[Duration, Parameter(help="Time for the wires to reach their cycle before the pulses")]
Tries = Annotated[
    int, Parameter(min=1, max=5, help="Above 1, pulses of the wrong size are resized and repeated")
]


@protocol(check_first=True, report=response_report)
def response_curve(
    bench: Bench,
    potential: Potential = 1.05,
    coupling: Annotated[Coupling, Parameter(help="The K to predict for; the wires stay uncoupled")] = -0.88,
    pulses: Pulses = 40,
    amplitude: Amplitude = 0.05,
    width: Width = 0.04,
    interval: Interval = 32,
    warm_up: WarmUp = 100,
    tries: Tries = 2,
    total_ohms: steps.TotalOhms = None,
    relative_to: steps.RelativeTo = "",
    coupled_time: Annotated[steps.Dwell, Parameter(help="The time at that K to predict for")] = 600,
) -> dict[str, Any]:
    """Measure the response curve Z and the waveform by pulsing all the uncoupled wires, and compute Γ.

    Commands arrive late, so each pulse's time and area are taken from the recorded potential monitor.
    """
    if "potential" not in bench.monitors:
        raise InputError("A response curve needs the potential monitor. Add potential_monitor to [daq].")
    if coupling == 0:
        raise InputError("Uncoupled wires form no clusters to predict. Give a coupling other than 0.")
    (potential,) = absolute(bench, [potential], relative_to, total_ohms)
    largest = max(amplitude, _LARGEST) if tries > 1 else amplitude
    for extreme in (potential - largest, potential + largest):
        bench.check(potential=extreme)
    name = f"Response at {potential:g} V"

    def find_model(size: float) -> dict[str, Any]:
        for attempt in bench.attempts(range(1, tries + 1)):
            start, stop = _give_pulses(bench, pulses, size, width, interval)
            model = {"potential": bench.potential, "amplitude": size}
            model |= _analyze(bench, start, stop, coupling, coupled_time)
            resized = min(_suitable(size, model), largest)
            if resized < _SMALLEST:
                reason = "Even the smallest pulses would upset the oscillation."
                return model | _unmeasured("too small to measure", reason)
            if attempt == tries or (resized == size and not bench.dry_run):
                break
            bench.note(f"Pulses of {size * 1e3:g} mV do not suit these wires. Trying {resized * 1e3:g} mV.")
            size = resized
        return model

    def whole_step() -> dict[str, Any]:
        with bench.segment(name):
            steps.go_to(bench, potential, 0, total_ohms)
            bench.wait(warm_up)
            model = find_model(amplitude)
        bench.append("phase_models", model)
        bench.note(f"{potential:g} V, predicted for K = {coupling:g}: {model['description']}")
        if outcomes := outcomes_in_words(model):
            bench.note(f"{potential:g} V, weak-coupling model with the wires' own frequencies: {outcomes}")
        return model

    return bench.step(name, whole_step)


def _give_pulses(
    bench: Bench, count: int, amplitude: float, width: float, interval: float
) -> tuple[int, int]:
    """Returns the first and last sample of the train, with its quiet ends."""
    start = round(bench.time * bench.rate_hz)
    bench.wait(interval)
    for number in range(count):
        # Up to a cycle late at random, so that the pulses fall on every phase.
        delay = bench.random.uniform(0, min(interval / 6, _LATEST))
        bench.wait(delay)
        bench.pulse(amplitude * (-1) ** number, width)
        bench.wait(interval - delay)
    return start, round(bench.time * bench.rate_hz)


def _analyze(bench: Bench, start: int, stop: int, coupling: float, duration: float) -> dict[str, Any]:
    measuring = partial(
        measure, start=start, stop=stop, coupling=coupling, exclude=bench.excluded, duration=duration
    )
    try:
        model = bench.analyze(measuring, in_dry_run=_unmeasured("not measured", "This is a dry run."))
    except Exception as error:  # The pulses are recorded, and hours of other steps may be waiting.
        model = _unmeasured("not measured", str(error))
    return {"coupling": coupling, "start": start, "stop": stop} | model


def _suitable(amplitude: float, model: dict[str, Any]) -> float:
    """Smaller if the response is not linear; larger if it is noisy and far from that."""
    if not (response := model["response"]):
        return amplitude
    strength = max(response["nonlinearity"], response["rms_shift"])
    if model["verdict"] == "pulses too large" or (response["relative_error"] > 0.1 and strength < 0.2):
        return round(amplitude * _AIM / strength, 3)
    return amplitude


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
    from analysis.signals import TooSmallError, find_pulses, measure_response, predict_clusters

    rate, clip = recording.rate_hz, recording.header.metadata.get("clip")
    total_ohms = (recording.settings_at(start) or {})["total_ohms"]
    pulses = find_pulses(partial(recording.monitor, "potential"), rate, start, stop, longest=1)
    try:
        response = measure_response(
            recording.currents, rate, pulses, total_ohms, start, stop, exclude=exclude, clip=clip
        )
    except TooSmallError:
        return _unmeasured("too small to measure", "No wire oscillates enough to have a phase.")
    try:
        prediction = predict_clusters(response, coupling, duration=duration)
    except Exception as error:  # If only the simulation failed, Γ and the eigenvalues are still good.
        prediction = predict_clusters(response, coupling, starts=0)
        prediction = replace(prediction, outcomes_reason=f"The simulation failed: {error}")
    points = response.points[:: math.ceil(len(response.points) / _MOST_POINTS)].round(4)
    return {
        "verdict": prediction.verdict,
        "description": prediction.describe(),
        "response": response.as_dict() | {"points": points.tolist()},
        "prediction": prediction.as_dict(),
        "pulses": [vars(pulse) for pulse in pulses],
    }


def _unmeasured(verdict: str, reason: str) -> dict[str, Any]:
    description = f"{verdict}. {reason}"
    return {
        "verdict": verdict,
        "description": description,
        "response": None,
        "prediction": None,
        "pulses": [],
    }
