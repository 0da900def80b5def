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
    """One analog input, read as `gain * (volts - offset)`. Its signal stays within ±`range_volts`."""

    channel: str
    gain: float
    offset: float = 0.0
    range_volts: float = 10.0
    terminal: Terminal | None = None
    """If it differs from that of the other inputs."""
    aligned: bool = True
    """False for a signal that moves in steps, which aligning would blur."""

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
        return self.channel.partition("/")[0]

    @property
    def number(self) -> int:
        return int(self.channel.rpartition("/ai")[2])

    @property
    def in_upper_bank(self) -> bool:
        """Whether it is the minus side of a differential pair on a multiplexed board: ai8-15, ai24-31…"""
        return self.number % 16 >= 8


@dataclass(frozen=True)
class Output:
    """One analog output, which adds `gain * (volts - offset)` to the potential, up to ±`limit` volts."""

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
        return self.channel.partition("/")[0]

    def range_among(self, ranges: Sequence[float]) -> float:
        """The smallest of these ranges, in volts, that reaches the limit. SettingError if none does."""
        needed = self.limit / abs(self.gain) + abs(self.offset)
        if not (covering := [top for top in ranges if top >= needed]):
            raise SettingError(
                f"A limit of {self.limit:g} V at a gain of {self.gain:g} needs {needed:g} V from "
                f"{self.channel}, which gives {max(ranges, default=0):g} V at most. Lower the limit."
            )
        return min(covering)


def expand_channels(text: str) -> list[str]:
    """Every input in a list such as "Dev1/ai0:7,Dev1/ai16:23", in the order written."""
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
