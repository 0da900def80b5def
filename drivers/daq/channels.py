"""The names and scaling of analog inputs and outputs."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from drivers.errors import SettingError

Terminal = Literal["differential", "rse", "nrse"]

_SPAN = re.compile(r"/?([\w-]+)/ai([0-9]{1,5})(?::(?:ai)?([0-9]{1,5}))?", re.ASCII | re.IGNORECASE)
_OUTPUT = re.compile(r"[\w-]+/ao[0-9]{1,5}", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Input:
    """One analog input. Its samples are returned as `gain * (volts - offset)`.

    Attributes:
        channel: Its name, such as "Dev1/ai0".
        gain: The result for each volt, such as amperes a volt for an ammeter.
        offset: The voltage that stands for zero, in volts.
        range_volts: The signal stays within plus and minus this voltage. The board may round it up.
        terminal: "differential", "rse" or "nrse", or None for the mode that is given to `Daq`.
        aligned: False for a signal that moves in steps, which the `align` of `Daq` would blur.

    Raises:
        SettingError: The name is not that of one input, the gain is 0, or a number is not possible.
    """

    channel: str
    gain: float
    offset: float = 0.0
    range_volts: float = 10.0
    terminal: Terminal | None = None
    aligned: bool = True

    def __post_init__(self) -> None:
        if expand_channels(self.channel) != [self.channel]:
            raise SettingError(f"{self.channel!r} is not a single input. Write it like Dev1/ai0.")
        if not (
            0 < abs(self.gain) < math.inf and math.isfinite(self.offset) and 0 < self.range_volts < math.inf
        ):
            raise SettingError(
                f"{self.channel} has gain {self.gain:g}, offset {self.offset:g} V "
                f"and range {self.range_volts:g} V. "
                "Give finite numbers, a gain other than 0 and a range above 0."
            )

    @property
    def device(self) -> str:
        """The name of its board, such as "Dev1"."""
        return self.channel.partition("/")[0]

    @property
    def number(self) -> int:
        """Its number on the board: 5 for "Dev1/ai5"."""
        return int(self.channel.rpartition("/ai")[2])

    @property
    def in_upper_bank(self) -> bool:
        """Whether it is the minus side of a differential pair on a multiplexed board: ai8-15, ai24-31…"""
        return self.number % 16 >= 8


@dataclass(frozen=True)
class Output:
    """One analog output. It adds `gain * (volts - offset)` to the potential.

    Attributes:
        channel: Its name, such as "Dev1/ao0".
        gain: Volts of potential for each volt of the output: 0.1 with a 10:1 divider.
        limit: The most that may be added to the potential, of either sign, in volts.
        offset: The output's voltage that adds nothing, in volts.

    Raises:
        SettingError: The name is not that of one output, the gain is 0, or a number is not possible.
    """

    channel: str
    gain: float
    limit: float
    offset: float = 0.0

    def __post_init__(self) -> None:
        if not _OUTPUT.fullmatch(self.channel):
            raise SettingError(f"{self.channel!r} is not a single analog output. Write it like Dev1/ao0.")
        if not (0 < abs(self.gain) < math.inf and math.isfinite(self.offset) and 0 < self.limit < math.inf):
            raise SettingError(
                f"{self.channel} has gain {self.gain:g}, offset {self.offset:g} V "
                f"and limit {self.limit:g} V. "
                "Give finite numbers, a gain other than 0 and a limit above 0."
            )

    @property
    def device(self) -> str:
        """The name of its board, such as "Dev1"."""
        return self.channel.partition("/")[0]

    def range_among(self, ranges: Sequence[float]) -> float:
        """The smallest output range that reaches `limit`, in volts.

        Args:
            ranges: The highest voltage of each range that the board has.

        Raises:
            SettingError: No range is large enough.
        """
        needed = self.limit / abs(self.gain) + abs(self.offset)
        if not (covering := [top for top in ranges if top >= needed]):
            raise SettingError(
                f"A limit of {self.limit:g} V at a gain of {self.gain:g} needs {needed:g} V from "
                f"{self.channel}, which gives {max(ranges, default=0):g} V at most. Lower the limit."
            )
        return min(covering)


def expand_channels(text: str) -> list[str]:
    """The name of every input in a list, in the order written.

    Args:
        text: A list in NI's notation, such as "Dev1/ai0:7,Dev1/ai16:23". A span includes both ends.

    Raises:
        SettingError: The text does not name analog inputs.
    """
    channels = []
    for part in text.split(","):
        span = _SPAN.fullmatch(part.strip())
        if span is None:
            raise SettingError(
                f"{part.strip()!r} does not name analog inputs. "
                f"Write them like Dev1/ai0 or Dev1/ai0:7,Dev1/ai16:23."
            )
        first, last = int(span[2]), int(span[3] or span[2])
        step = 1 if last >= first else -1
        channels += [f"{span[1]}/ai{number}" for number in range(first, last + step, step)]
    return channels


def join_channels(channels: Sequence[str]) -> str:
    """The list that `expand_channels` turns back into these inputs."""
    spans: list[tuple[str, int, int]] = []
    for channel in channels:
        device, _, number = channel.rpartition("/ai")
        if spans and (spans[-1][0], spans[-1][2] + 1) == (device, int(number)):
            spans[-1] = (device, spans[-1][1], int(number))
        else:
            spans.append((device, int(number), int(number)))
    return ",".join(
        f"{device}/ai{first}" if first == last else f"{device}/ai{first}:{last}"
        for device, first, last in spans
    )


def check_distinct(inputs: Sequence[Input]) -> None:
    uses = Counter(each.channel.lower() for each in inputs)
    for each in inputs:
        if uses[each.channel.lower()] > 1:
            raise SettingError(
                f"{each.channel} is named more than once. Give each signal an input of its own."
            )
