"""Measuring the response curve Z and the waveform of uncoupled wires, with a train of pulses."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Annotated, Any

from labctl import Bench, Duration, InputError, OutputStopped, Parameter, Potential, Recording

if TYPE_CHECKING:
    from analysis.signals import Pulse, Response

__all__ = [
    "Amplitude",
    "Interval",
    "Measurement",
    "OptionalWidth",
    "Pulses",
    "Tries",
    "WarmUp",
    "Width",
    "analyze_train",
    "check_pulses",
    "measure_wires",
]

# The monitor cannot give the area of smaller pulses, and larger ones overload the usual current range.
_SMALLEST, _LARGEST = 0.003, 0.2
# For the slope of shift against phase. Above 0.6 the response counts as not linear.
_AIM = 0.45
_LATEST = 3.0
# The resistors may miss K = 0 by half of this.
_UNCOUPLED = 0.01
_MOST_POINTS = 600
_MOST_PLAYS = 3
# The command that ends a pulse takes about 30 ms, so these two give the cell the same pulse.
_PLAYED_WIDTH, _COMMANDED_WIDTH = 0.07, 0.04

_Train = list[tuple[float, float]]
"""For each pulse, the seconds by which it is late in its interval, and its volts."""

Pulses = Annotated[int, Parameter(min=8, max=1000, help="Number of pulses; their signs alternate")]
Amplitude = Annotated[
    Potential, Parameter(min=_SMALLEST, max=0.5, help="Height of the pulses, at the first try")
]
Width = Annotated[Duration, Parameter(min=0.01, max=0.5, help="Length of each pulse")]
OptionalWidth = Annotated[
    Duration | None, Parameter(min=0.01, max=0.5, help="Length of each pulse. By default, about 70 ms")
]
Interval = Annotated[
    Duration, Parameter(min=5, help="Mean time between pulses: 6 cycles at least, better 15")
]
WarmUp = Annotated[Duration, Parameter(help="Time for the wires to reach their cycle before the pulses")]
Tries = Annotated[
    int, Parameter(min=1, max=5, help="Most pulse trains; each new one has a better pulse height")
]


@dataclass(frozen=True, eq=False)
class Measurement:
    """What one train of pulses showed."""

    verdict: str
    """One of "measured", "pulses too large", "too small to measure" and "not measured"."""
    reason: str
    """Why the verdict is not "measured", or ""."""
    start: int
    stop: int
    """The samples of the train, with its quiet ends."""
    response: Response | None = None
    """Z, the waveform, the frequencies and the bootstrap resamples. Rely on it only if "measured"."""
    pulses: tuple[Pulse, ...] = ()
    potential: float | None = None
    amplitude: float | None = None
    """Of the pulses that were asked for, in volts."""

    def as_dict(self) -> dict[str, Any]:
        """Plain data for a result or a step's value. It lacks the resamples."""
        response = None
        if self.response is not None:
            points = self.response.points[:: math.ceil(len(self.response.points) / _MOST_POINTS)]
            response = self.response.as_dict() | {"points": points.round(4).tolist()}
        return {
            "potential": self.potential,
            "amplitude": self.amplitude,
            "start": self.start,
            "stop": self.stop,
            "verdict": self.verdict,
            "description": f"{self.verdict}. {self.reason}" if self.reason else self.verdict,
            "response": response,
            "pulses": [vars(pulse) for pulse in self.pulses],
        }


def check_pulses(bench: Bench, potential: float, amplitude: float = 0.05, tries: int = 2) -> None:
    """Raise `InputError` now if `measure_wires` could not give its pulses at this potential."""
    if "potential" not in bench.monitors and amplitude > bench.output_limit:
        raise InputError(
            "A response curve needs the potential monitor, or an output whose limit allows pulses of "
            f"{amplitude * 1e3:g} mV. Add potential_monitor to [daq], or an [output]."
        )
    largest = _largest(bench, amplitude, tries)
    for extreme in (potential - largest, potential + largest):
        bench.check(potential=extreme)


def measure_wires(
    bench: Bench,
    pulses: int = 40,
    amplitude: float = 0.05,
    width: float | None = None,
    interval: float = 32,
    tries: int = 2,
) -> Measurement:
    """Pulse the wires at the present potential, and measure Z and the waveform.

    The cell must be on and uncoupled, and the wires must have reached their cycle. The analog output plays
    the pulses, if the bench has one whose limit allows it. Otherwise they are commands, which arrive late,
    and each pulse's time and area are taken from the potential monitor.

    Args:
        bench: The protocol's bench.
        pulses: The number of pulses in a train. Their signs alternate.
        amplitude: Their height in the first train, in volts.
        width: Their length in seconds. With None they last about 0.07 s. Commands add about 0.03 s to
            a width that you give.
        interval: The mean time between pulses, in seconds. If it is too short, a slow process of the
            electrode shifts Z.
        tries: The most trains. If the pulses were too large or too small, the next train is resized.

    Returns:
        What the last train showed. If the analysis fails, no error is raised: the verdict is then
        "not measured", as it is in a dry run.

    Raises:
        InputError: A number is not above 0, the cell is off or coupled, or the bench cannot give the pulses.
    """
    _check_train(pulses, amplitude, width, interval, tries)
    plan = bench.coupling
    if bench.potential is None or not bench.is_on or plan is None or abs(plan.coupling) > _UNCOUPLED:
        raise InputError("Z is measured with the cell on and K = 0. Call steps.go_to(bench, potential, 0).")
    check_pulses(bench, bench.potential, amplitude, tries)
    size = amplitude
    for attempt in bench.attempts(range(1, tries + 1)):
        start, stop = _give_pulses(bench, pulses, size, width, interval)
        found = _analyze(bench, start, stop)
        found = replace(found, potential=bench.potential, amplitude=size)
        resized = min(_suitable(size, found), _largest(bench, amplitude, tries))
        if resized < _SMALLEST:
            reason = "Even the smallest pulses would upset the oscillation."
            return replace(found, verdict="too small to measure", reason=reason, response=None, pulses=())
        if attempt == tries or (resized == size and not bench.dry_run):
            break
        bench.note(f"Pulses of {size * 1e3:g} mV do not suit these wires. Trying {resized * 1e3:g} mV.")
        size = resized
    return found


def analyze_train(
    recording: Recording, start: int, stop: int, exclude: frozenset[int] = frozenset()
) -> Measurement:
    """The response to the pulses between two samples. `exclude` holds the wires to leave out, from 0."""
    from analysis.signals import TooSmallError, find_pulses, measure_response

    rate, clip = recording.rate_hz, recording.header.metadata.get("clip")
    settings = recording.settings_at(start) or {}
    total_ohms = settings["total_ohms"]
    played = find_pulses(recording.output, rate, start, stop, longest=1)
    pulses = [replace(pulse, baseline=pulse.baseline + settings["potential"]) for pulse in played]
    if not pulses and "potential" in recording.header.monitors:
        pulses = find_pulses(partial(recording.monitor, "potential"), rate, start, stop, longest=1)
    try:
        response = measure_response(
            recording.currents, rate, pulses, total_ohms, start, stop, exclude=exclude, clip=clip
        )
    except TooSmallError:
        return Measurement("too small to measure", "No wire oscillates enough to have a phase.", start, stop)
    verdict, reason = response.fault() or ("measured", "")
    return Measurement(verdict, reason, start, stop, response, tuple(pulses))


def _check_train(pulses: int, amplitude: float, width: float | None, interval: float, tries: int) -> None:
    for name, count in {"pulses": pulses, "tries": tries}.items():
        if not (isinstance(count, Integral) and count >= 1):
            raise InputError(f"{name} cannot be {count!r}. Give a whole number, 1 or more.")
    sizes = [("amplitude", amplitude, "volts"), ("interval", interval, "seconds")]
    if width is not None:
        sizes.append(("width", width, "seconds"))
    for name, size, unit in sizes:
        if not (isinstance(size, Real) and 0 < size < math.inf):
            raise InputError(f"The pulses' {name} cannot be {size!r}. Give a number of {unit} above 0.")


def _largest(bench: Bench, amplitude: float, tries: int) -> float:
    if tries == 1:
        return amplitude
    return max(amplitude, _LARGEST if "potential" in bench.monitors else min(_LARGEST, bench.output_limit))


def _give_pulses(
    bench: Bench, count: int, amplitude: float, width: float | None, interval: float
) -> tuple[int, int]:
    """Returns the first and last sample of the train, with its quiet ends."""
    # Up to a cycle late at random, so that the pulses fall on every phase.
    delays = [bench.random.uniform(0, min(interval / 6, _LATEST)) for _ in range(count)]
    pulses = [(delay, amplitude * (-1) ** number) for number, delay in enumerate(delays)]
    played_width = _PLAYED_WIDTH if width is None else width
    commanded_width = _COMMANDED_WIDTH if width is None else width
    start = round(bench.time * bench.rate_hz)
    if amplitude > bench.output_limit:
        reason = "the bench has no analog output"
        if bench.has_output:
            reason = f"they are larger than the output's limit, {bench.output_limit * 1e3:g} mV"
        bench.note(f"The pulses are given by commands, whose timing is less exact: {reason}.")
        _command(bench, pulses, commanded_width, interval)
    else:
        is_connected = _play(bench, pulses, played_width, interval)
        if not is_connected:
            bench.note("The output does not reach the cell. The pulses are given again, by commands.")
            start = round(bench.time * bench.rate_hz)
            _command(bench, pulses, commanded_width, interval)
    return start, round(bench.time * bench.rate_hz)


def _command(bench: Bench, pulses: _Train, width: float, interval: float) -> None:
    bench.wait(interval)
    for delay, volts in pulses:
        bench.wait(delay)
        bench.pulse(volts, width)
        bench.wait(interval - delay)


def _play(bench: Bench, pulses: _Train, width: float, interval: float) -> bool:
    """False if the output turns out not to be connected. After any other failure the rest is played."""
    for _ in range(_MOST_PLAYS):
        began = bench.time - bench.paused_time
        try:
            bench.play(_as_waveform(pulses, width, interval, bench.rate_hz), interval * (len(pulses) + 1))
            return True
        except OutputStopped as error:
            if error.reason == "not connected":
                return False
            played = bench.time - bench.paused_time - began
            pulses = [pulse for slot, pulse in enumerate(pulses, 1) if slot * interval + pulse[0] > played]
            bench.note(f"{error} {len(pulses)} of the pulses are still to be given.")
    bench.note(f"The output failed {_MOST_PLAYS} times. Z is taken from the pulses that were given.")
    return True


def _as_waveform(pulses: _Train, width: float, interval: float, rate_hz: float) -> Callable[[float], float]:
    """A function, since the samples of a long train would fill the memory. Each pulse is whole samples."""
    length = max(round(width * rate_hz), 1)

    def pulse_train(seconds: float) -> float:
        slot = int(seconds // interval)
        if not 1 <= slot <= len(pulses):
            return 0.0
        delay, volts = pulses[slot - 1]
        since = round(seconds * rate_hz) - math.ceil((slot * interval + delay) * rate_hz)
        return volts if 0 <= since < length else 0.0

    return pulse_train


def _analyze(bench: Bench, start: int, stop: int) -> Measurement:
    analyzing = partial(analyze_train, start=start, stop=stop, exclude=bench.excluded)
    try:
        return bench.analyze(
            analyzing, in_dry_run=Measurement("not measured", "This is a dry run.", start, stop)
        )
    except Exception as error:  # The pulses are recorded, and hours of other steps may be waiting.
        return Measurement("not measured", str(error), start, stop)


def _suitable(amplitude: float, found: Measurement) -> float:
    """Smaller if the response is not linear; larger if it is noisy and far from that."""
    response = found.response
    if response is None:
        return amplitude
    strength = max(response.nonlinearity, response.rms_shift)
    if found.verdict == "pulses too large" or (response.relative_error > 0.1 and strength < 0.2):
        return round(amplitude * _AIM / strength, 3)
    return amplitude
