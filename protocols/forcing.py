"""The protocol `forcing`.

Each entry of its result "entrainment" is one point, with these keys:

    potential, frequency_hz, amplitude     The settings, in volts and hertz.
    description                            The finding in words.
    ratio                                  m and n, for m cycles of the drive to n of the wires.
    oscillating, entrained, undecided      How many wires are so.
    phase                                  The entrained wires' mean phase against the drive, in radians.
    verdicts, phases                       One for each wire.
    reason                                 Why a verdict is "cannot tell".
    frequencies_hz, own_frequencies_hz     Each wire's frequency with the drive, and before it.
    predicted                              What Z predicts from the applied drive and each wire's own
                                           frequency, or None.

A point that could not be judged has only its settings and samples, `description` and `error`.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from statistics import median
from typing import Annotated, Any

from labctl import Bench, Duration, InputError, OutputStopped, Parameter, Potential, Recording, protocol
from labctl.recordings.results.entrainment import forcing_in_words, point_in_words
from labctl.reports.experiments import forcing_report
from protocols import steps
from protocols.find_hopf import absolute
from protocols.pulse_trains import Interval, Pulses, check_pulses, measure_wires
from protocols.waveforms import NAMES, shape_of

__all__ = ["forcing"]

_FEWEST_SAMPLES_A_PERIOD = 8
_FREE_SHARE = 0.6
"""Of the warm-up: its last part, in which the wires show their own frequencies."""
_ATTEMPTS = 3
_DRY_RUN_HZ = 0.5
_RESAMPLES_KEPT = 100

Frequencies = Annotated[
    Sequence[float] | None,
    Parameter("Hz", min=0.001, help="As 0.52,0.54 or FIRST:LAST:STEP. By default, the wires' own"),
]
Amplitudes = Annotated[
    Sequence[float], Parameter("V", min=0, help="The drive's peak, as 0.005,0.01 or FIRST:LAST:STEP")
]
Waveform = Annotated[str, Parameter(help=f"{', '.join(NAMES)}, or one period as numbers or in a file")]


@dataclass(frozen=True)
class _Point:
    potential: float
    frequency_hz: float | None
    amplitude: float
    duration: float
    warm_up: float
    total_ohms: float | None
    shape: Any
    """One period, as an array whose largest size is 1."""

    @property
    def name(self) -> str:
        frequency = "the wires' own frequency" if self.frequency_hz is None else f"{self.frequency_hz:g} Hz"
        return f"{self.amplitude * 1e3:g} mV at {frequency}"


@protocol(check_first=True, report=forcing_report)
def forcing(
    bench: Bench,
    potential: Potential = 1.05,
    frequency: Frequencies = None,
    amplitude: Amplitudes = (0.01,),
    duration: Annotated[steps.Dwell, Parameter(help="Length of a drive; its second half is analysed")] = 200,
    waveform: Waveform = "sine",
    warm_up: Annotated[Duration, Parameter(min=20, help="Time without the drive at each point")] = 100,
    predict: Annotated[bool, Parameter(help="With several points, first measure Z to predict them")] = True,
    pulses: Pulses = 40,
    interval: Interval = 32,
    total_ohms: steps.TotalOhms = None,
    relative_to: steps.RelativeTo = "",
) -> list[dict[str, Any]]:
    """Drive the uncoupled wires periodically, and find which are entrained and at what phase.

    It needs the analog output. Lists of frequencies and amplitudes map the Arnold tongue, which is
    compared with the tongue that Z predicts. Each point starts from zero current. A waveform's file has
    one column of values, or evenly spaced times and values. Its largest value is scaled to the amplitude.

    The result "entrainment" has each point, with the verdict, phase and frequency of every wire.
    "wires_response" has Z, if it was measured. Called from another protocol, it returns the points.
    """
    frequencies, amplitudes = _listed(frequency), _listed(amplitude)
    count = len(frequencies) * len(amplitudes)
    steps.check_size(count, warm_up + duration)
    bench.check(output=max(amplitudes))
    highest = bench.rate_hz / _FEWEST_SAMPLES_A_PERIOD
    if frequency is not None and max(frequencies) > highest:
        raise InputError(
            f"A drive of {max(frequencies):g} Hz is too fast for {bench.rate_hz:g} samples a second. "
            f"Give at most {highest:g} Hz, or raise rate_hz under [daq]."
        )
    shape, notes = shape_of(str(waveform))
    (potential,) = absolute(bench, [potential], relative_to, total_ohms)
    bench.check(potential=potential, output=max(amplitudes))
    for note in notes:
        bench.note(f"The waveform's file: {note}")

    Z = None
    if predict and count > 1:
        check_pulses(bench, potential)
        measuring = partial(_measure_Z, bench, potential, warm_up, pulses, interval, total_ohms)
        Z = bench.step(f"Response at {potential:g} V", measuring)

    # With the shape in its label, a step is not resumed after the waveform's file was changed.
    shape_code = f"{zlib.crc32((shape.round(6) + 0.0).tobytes()):08x}"
    entries = []
    for volts in amplitudes:
        for hertz in frequencies:
            point = _Point(potential, hertz, volts, duration, warm_up, total_ohms, shape)
            label = f"{potential:g} V, {point.name}, {duration:g} s, waveform {shape_code}"
            entry = bench.step(label, partial(_force, bench, point, Z))
            entries.append(entry)
    if count > 1:
        bench.note(f"{forcing_in_words(entries)}.")
    return entries


def _listed(values: Any) -> list[Any]:
    """Another protocol may call this one with single numbers."""
    return list(values) if hasattr(values, "__iter__") else [values]


def _measure_Z(
    bench: Bench, potential: float, warm_up: float, pulses: int, interval: float, total_ohms: float | None
) -> list[list[float]] | None:
    """Z and some of its resamples, on few enough phases to keep for a resumed run. None if it is not good."""
    with bench.segment(f"Response at {potential:g} V"):
        steps.go_to(bench, potential, 0, total_ohms)
        bench.wait(warm_up)
        found = measure_wires(bench, pulses, interval=interval)
    bench.result("wires_response", found.as_dict())
    if found.response is None or found.verdict != "measured":
        bench.note(f"No tongue can be predicted. Z: {found.verdict}. {found.reason}")
        return None
    curves = [found.response.Z.value, *found.response.resampled[0][:_RESAMPLES_KEPT]]
    return [curve[::4].round(4).tolist() for curve in curves]


def _force(bench: Bench, point: _Point, Z: list[list[float]] | None) -> dict[str, Any]:
    """One point. A drive that was broken off has lost its phase, so the point starts again."""
    for attempt in range(1, _ATTEMPTS + 1):
        with bench.segment(point.name):
            entry, interruption = _drive(bench, point)
        if not interruption:
            break
        if attempt < _ATTEMPTS:
            bench.note(f"{point.name} starts again. {interruption}")
    if interruption:
        entry |= _unjudged(f"It was broken off {_ATTEMPTS} times. {interruption}")
    elif entry["frequency_hz"] is None:
        entry |= _unjudged("No wire oscillates, so there is no frequency to drive them at.")
    else:
        judging = partial(_judge, entry=entry, exclude=bench.excluded, Z=Z)
        try:
            entry |= bench.analyze(judging, in_dry_run={"description": "not judged in a dry run"})
        except Exception as error:  # The samples are recorded, and hours of other steps may be waiting.
            entry |= _unjudged(str(error))
    bench.append("entrainment", entry)
    bench.note(point_in_words(entry))
    return entry


def _drive(bench: Bench, point: _Point) -> tuple[dict[str, Any], str]:
    """The point's settings and samples, and what interrupted the drive or ""."""
    steps.go_to(bench, point.potential, 0, point.total_ohms)
    bench.wait(point.warm_up)
    hertz = point.frequency_hz
    if hertz is None and bench.dry_run:
        hertz = _DRY_RUN_HZ
    elif hertz is None:
        seen = steps.look(bench)
        hertz = seen.get("frequency_hz")
    entry = {"potential": bench.potential, "frequency_hz": hertz, "amplitude": point.amplitude}
    if hertz is None:
        return entry, ""
    paused = bench.paused_time
    try:
        applied = bench.play(point.amplitude * point.shape, point.duration, rate_hz=hertz * len(point.shape))
    except OutputStopped as error:
        if error.reason == "not connected":  # Every other point would fail too.
            raise
        return entry, str(error)
    free = applied.start - round(_FREE_SHARE * point.warm_up * bench.rate_hz)
    entry |= {"free": free, "start": applied.start, "stop": applied.stop, "clamped": applied.clamped}
    return entry, "The run was paused during the drive." if bench.paused_time > paused else ""


def _unjudged(reason: str) -> dict[str, Any]:
    return {"description": f"not judged. {reason}", "error": reason}


def _judge(
    recording: Recording, entry: dict[str, Any], exclude: frozenset[int], Z: list[list[float]] | None
) -> dict[str, Any]:
    from analysis.signals import CircuitSettings, compare_with_tongue, find_entrainment

    settings = recording.settings_at(entry["start"]) or {}
    found = find_entrainment(
        recording.currents,
        recording.output,
        recording.rate_hz,
        entry["frequency_hz"],
        CircuitSettings(settings["coupling"], settings["total_ohms"]),
        free=(entry["free"], entry["start"]),
        driven=(entry["start"], entry["stop"]),
        exclude=exclude,
        clip=recording.header.metadata.get("clip"),
    )
    own = [found.own_frequencies_hz[wire] for wire in found.oscillating]
    judged = found.as_dict() | {"own_frequency_hz": median(own) if own else None, "predicted": None}
    if Z is not None and found.drive:
        judged["predicted"] = compare_with_tongue(found, entry["frequency_hz"], Z[0], resampled=Z[1:])
    return judged
