"""What a protocol can give the analog output to do: a waveform or a feedback law, checked."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from labctl.errors import InputError
from labctl.scripting.arguments import checked_number, checked_seconds

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from analysis.feedback import FeedbackLaw
    from labctl.bench.file import BenchFile

    Array = NDArray[np.floating]
    Waveform = ArrayLike | Callable[[float], float]
    Law = FeedbackLaw | Callable[["RecentSamples"], ArrayLike]

NO_OUTPUT = (
    "This needs an analog output, and the bench has none. Wire one of the DAQ's to the potentiostat's "
    "EXT INPUT, and name it under [output] in the bench file."
)
# Of the samples × wires that a function is given at every turn, and that a FeedbackLaw keeps.
_MOST_GIVEN, _MOST_KEPT = 1_000_000, 30_000_000
_LONGEST_HISTORY_SECONDS = 60.0


@dataclass(frozen=True, eq=False)
class RecentSamples:
    """The latest samples, which `Bench.feedback` gives to a feedback function after each read of the DAQ.

    The function returns the volts to add to V: one number, or one for each of `output_times`.

    Attributes:
        times: The time of each sample, in seconds since the run began. The last is the newest.
        currents: Samples × wires, in amperes.
        potentials: Each wire's electrode potential E, samples × wires, in volts. NaN where the cell was off.
        output: The volts that were added to V at each sample.
        output_times: When the answer will be applied, in seconds since the run began. The last is
            `bench.latency` after the newest sample.
    """

    times: Array
    currents: Array
    potentials: Array
    output: Array
    output_times: Array


@dataclass
class Applied:
    """Where a waveform or a feedback lies in the recording. It is complete once the output has ended.

    Attributes:
        start, stop: Sample numbers, as `recording.currents(start, stop)` takes them. Pauses are included.
            `stop` is None until the output has ended.
        clamped: How many samples were cut to the output's limit or to the potential window.
    """

    start: int
    stop: int | None = None
    clamped: int = 0


@dataclass(frozen=True, eq=False)
class Program:
    """Exactly one of the last four is given."""

    description: str
    length: int | None = None
    """In samples. With None, it goes on until it is stopped."""
    history: int = 0
    """How many samples `law_function` is given."""
    period: tuple[Array, float] | None = None
    """One period of a waveform, and its sample rate."""
    time_function: Callable[[float], float] | None = None
    law: FeedbackLaw | None = None
    law_function: Callable[[RecentSamples], ArrayLike] | None = None

    @property
    def source(self) -> Literal["waveform", "feedback"]:
        return "waveform" if self.law is None and self.law_function is None else "feedback"

    @property
    def period_seconds(self) -> float:
        assert self.period is not None
        return len(self.period[0]) / self.period[1]


def check_unclamped(bench: BenchFile, volts: float, potential: float | None) -> None:
    assert bench.output is not None
    if volts > bench.output.limit:
        in_millivolts = 1 <= volts <= 1000 * bench.output.limit
        remedy = "Ask for less, or raise `limit` under [output] in the bench file."
        if in_millivolts:
            remedy = f"If you meant {volts:g} mV, give {volts / 1000:g}."
        raise InputError(
            f"{volts:g} V is more than this bench's output may add, {bench.output.limit:g} V. {remedy}"
        )
    low, high = bench.limits.potential
    if (
        potential is not None
        and not low <= round(potential - volts, 9) <= round(potential + volts, 9) <= high
    ):
        raise InputError(
            f"{potential:g} V ± {volts:g} V leaves this bench's window of {low:g} to {high:g} V. "
            "Ask for less, or widen `potential` under [limits] in the bench file."
        )


def length_of(duration: float, rate_hz: float) -> int:
    if (length := round(checked_seconds(duration) * rate_hz)) < 1:
        raise InputError(
            f"An output cannot last {duration:g} s. Give at least one sample, {1 / rate_hz:g} s."
        )
    return length


def waveform_program(waveform: Waveform, own_rate_hz: float | None, rate_hz: float) -> Program:
    if callable(waveform):
        if own_rate_hz is not None:
            raise InputError("rate_hz is for a waveform of samples. Leave it out for a function of time.")
        _check_takes_one(waveform, "A waveform's function takes one argument, the time in seconds.")
        return Program(f"the waveform {_name_of(waveform)}", time_function=waveform)
    values = _checked_samples(waveform)
    own_rate_hz = rate_hz if own_rate_hz is None else checked_number("A waveform's rate", own_rate_hz)
    if own_rate_hz <= 0:
        raise InputError(f"A waveform's rate cannot be {own_rate_hz:g} Hz. Give a rate above 0.")
    description = f"a waveform of {1e3 * values.min():.4g} to {1e3 * values.max():.4g} mV"
    return Program(description, period=(values, own_rate_hz))


def feedback_program(law: Law, history: float, rate_hz: float, wires: int, latency: float) -> Program:
    from analysis.feedback import FeedbackLaw

    history = checked_seconds(history)
    if isinstance(law, FeedbackLaw):
        if law.terms and round(law.shortest_delay * rate_hz) < round(latency * rate_hz):
            raise InputError(
                f"The law's delay of {law.shortest_delay:g} s is shorter than this bench's latency of "
                f"{latency:g} s. Add one period of the oscillation to it."
            )
        if law.memory * rate_hz * wires > _MOST_KEPT:
            raise InputError(
                f"The law looks back {law.memory:g} s, and at this rate it may look back "
                f"{_MOST_KEPT / rate_hz / wires:.3g} s. Shorten its delays or its mean_over."
            )
        orders = ", ".join(str(order) for order, _, _ in law.terms) or "none"
        return Program(f"feedback of order {orders}", law=law)
    if not callable(law):
        raise InputError(
            "A feedback law is an analysis.feedback.FeedbackLaw(gains, delays), or a function of the recent "
            f"samples. It cannot be a {type(law).__name__}."
        )
    _check_takes_one(law, "A feedback function takes one argument, the recent samples.")
    longest = min(_LONGEST_HISTORY_SECONDS, _MOST_GIVEN / wires / rate_hz)
    if history > longest:
        raise InputError(
            f"A feedback function can be given {longest:.3g} s of history, not {history:g}. "
            "Let it keep what it needs of older samples."
        )
    samples = max(1, round(history * rate_hz))
    return Program(f"the feedback {_name_of(law)}", history=samples, law_function=law)


def _checked_samples(waveform: Any) -> Array:
    import numpy as np

    try:
        values = np.array(waveform)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "fiu" or values.ndim != 1 or not values.size:
        raise InputError("A waveform is one list of numbers, in volts, or a function of the time in seconds.")
    if not np.isfinite(values).all():
        first = int(np.argmin(np.isfinite(values)))
        raise InputError(f"Sample {first} of the waveform is {values[first]}. Give finite numbers.")
    return values.astype(float)


def _check_takes_one(function: Callable[..., Any], rule: str) -> None:
    try:
        inspect.signature(function).bind(None)
    except TypeError as error:
        raise InputError(f"{rule} {_name_of(function)} does not: {error}.") from None
    except ValueError:  # Some built-in functions have no signature.
        pass


def _name_of(function: Callable[..., Any]) -> str:
    name = getattr(function, "__name__", type(function).__name__)
    return "function" if name == "<lambda>" else name
