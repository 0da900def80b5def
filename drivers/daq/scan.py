"""The convert clock, which takes a board through its inputs once for each sample.

An input that is converted before it has settled shows part of the signal of the input before it. That would
look like coupling between neighbouring wires. So the conversions are spread over 95 % of the sample period,
at most 100 µs apart: 72 µs for 66 inputs at 200 Hz, where NI's default is 11 µs.
"""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from drivers.daq.channels import Input

_log = logging.getLogger(__name__)

# The rest is left for the board, which rounds the rate and waits a moment before its first conversion.
_SHARE_OF_PERIOD = 0.95
# Enough for a source of several kΩ on a long cable. More would only add skew.
_LONGEST_SPACING_SECONDS = 100e-6


def convert_rates(task: Any, inputs: Sequence[Input], *, slow_down: bool) -> dict[str, float]:
    """The conversions a second of each device of a verified task. One that has no such clock is left out."""
    from nidaqmx.errors import DaqError

    counts, rates = Counter(each.device for each in inputs), {}
    for device, count in counts.items():
        timing = task.timing[device] if len(counts) > 1 else task.timing
        with suppress(DaqError):  # A board with a converter for each input has no such clock.
            rates[device] = timing.ai_conv_rate
            slowest = max(count * task.timing.samp_clk_rate / _SHARE_OF_PERIOD, 1 / _LONGEST_SPACING_SECONDS)
            if slow_down and count > 1 and slowest < rates[device]:
                rates[device] = _set_rate(task, timing, slowest)
    return rates


def delays_of(inputs: Sequence[Input], rates: Mapping[str, float]) -> list[float]:
    """The seconds from the start of a scan to each input's conversion."""
    converted: Counter[str] = Counter()
    delays = []
    for each in inputs:
        delays.append(converted[each.device] / rates[each.device] if each.device in rates else 0.0)
        converted[each.device] += 1
    return delays


def _set_rate(task: Any, timing: Any, rate_hz: float) -> float:
    """Returns the rate in use, which is the board's own choice if it refuses ours."""
    from nidaqmx.constants import TaskMode
    from nidaqmx.errors import DaqError

    own = timing.ai_conv_rate
    try:
        timing.ai_conv_rate = rate_hz
        task.control(TaskMode.TASK_VERIFY)
    except DaqError as error:
        _log.warning("The DAQ refused to convert at %g Hz, and stays at %g Hz: %s", rate_hz, own, error)
        timing.ai_conv_rate = own
    return timing.ai_conv_rate
