"""One continuous NI-DAQmx task over all the inputs, on one board or several."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from drivers.daq.channels import Input, Terminal, check_distinct
from drivers.daq.devices import find_devices
from drivers.daq.failures import READ_TIMED_OUT, translated
from drivers.daq.scan import convert_rates, delays_of
from drivers.daq.server import session_options
from drivers.errors import DaqLost, SettingError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_TERMINALS = {"differential": "DIFF", "rse": "RSE", "nrse": "NRSE"}
# Of a sample period. It shifts a phase by less than a degree, even at twenty samples a cycle.
_NEGLIGIBLE_LATENESS = 0.05


class Daq:
    """Samples analog inputs continuously, on the board's own clock. Use it from one thread at a time.

    Creating it configures the task, and `start` starts the clock. Call `close` when you have finished.

    Args:
        inputs: The inputs, in the order of the columns that `read` returns.
        rate_hz: The samples a second of each input. The board may round it: see the attribute `rate_hz`.
        terminal: "differential", "rse" or "nrse", for the inputs that name no terminal mode of their own.
        server: "HOST:PORT" of an NI gRPC device server, or None for the boards of this computer.
        buffer_seconds: How long samples can wait to be read before they are overwritten.
        align: A board converts its inputs one after another. If True, each input gets as much time to
            settle as the rate allows, and `read` interpolates all of them back to the start of the scan.
            If False, they are converted as fast as the board chooses, and are not interpolated.

    Raises:
        SettingError: An input is missing or named twice, or the board cannot give the rate, range or mode.
        InstrumentError: NI-DAQmx is not installed, or the board is in use or cannot be reached.
    """

    rate_hz: float
    """The rate really used, which the board derives from its timebase."""
    limits: list[tuple[float, float]]
    """For each input, the lowest and highest scaled value before it clips."""

    def __init__(
        self,
        inputs: Sequence[Input],
        *,
        rate_hz: float,
        terminal: Terminal,
        server: str | None = None,
        buffer_seconds: float = 60,
        align: bool = True,
    ) -> None:
        inputs = [replace(each, terminal=each.terminal or terminal) for each in inputs]
        _check_request(inputs, rate_hz, buffer_seconds)
        import nidaqmx
        import numpy as np

        self._inputs = tuple(inputs)
        self._align = align
        self._last_scan: NDArray[np.float64] | None = None
        self._server = server
        self._gains = np.array([each.gain for each in inputs])
        self._offsets = np.array([each.offset for each in inputs])
        self._closed = False
        with contextlib.ExitStack() as opened, translated(server):
            options = opened.enter_context(session_options(server))
            self._devices = find_devices(inputs, options)
            self._task = nidaqmx.Task(grpc_options=options)
            opened.callback(self._clear_task)
            self._configure(rate_hz, math.ceil(rate_hz * buffer_seconds))
            self._opened = opened.pop_all()

    def identity(self) -> dict[str, str]:
        """The models, devices, terminal modes and rates in use, as text for the recording.

        `skew_s` is how many seconds later a board converts its last input than its first.
        """
        rate = min(self._convert_rates.values(), default=None)
        return {
            "model": ", ".join(device.model for device in self._devices),
            "devices": ", ".join(map(str, self._devices)),
            "address": self._server or "local",
            "terminal": ", ".join(dict.fromkeys(str(each.terminal) for each in self._inputs)),
            "rate_hz": repr(self.rate_hz),
            "convert_rate_hz": f"{rate:.9g}" if rate else "unknown",
            "skew_s": f"{max(delays_of(self._inputs, self._convert_rates)):.6g}" if rate else "unknown",
            "aligned": "yes" if self._lateness.any() else "no",
        }

    def start(self) -> None:
        """Start the sample clock. Raises InstrumentError if the board is in use or cannot be reached."""
        with self._using_task():
            self._task.start()

    def read(self, n: int, timeout: float) -> NDArray[np.float32]:
        """Wait for the next samples, and return them.

        Args:
            n: The number of samples to read from each input.
            timeout: The longest wait, in seconds.

        Returns:
            An array of samples × inputs, scaled as each `Input` says. After a timeout it has fewer
            than `n` rows, and perhaps none.

        Raises:
            DaqOverrun: Samples were lost because they were not read in time. Call `restart`.
            DaqLost: The board was unplugged, reset or closed.
        """
        import numpy as np
        from nidaqmx.errors import DaqError

        width = len(self._inputs)
        if n == 0:
            return np.empty((0, width), np.float32)
        volts = np.full((width, n), np.nan)
        with self._using_task():
            try:
                count = self._reader.read_many_sample(volts, n, max(timeout, 0.0))
            except DaqError as error:
                if error.error_code != READ_TIMED_OUT:
                    raise
                count = getattr(error, "samps_per_chan_read", 0)
        # A short read is packed at the start of the array, so volts[:, :count] would mix the channels.
        samples = volts.ravel()[: width * count].reshape(width, count).T
        if count and self._lateness.any():
            samples = self._aligned(samples)
        return np.ascontiguousarray((samples - self._offsets) * self._gains, dtype=np.float32)

    def acquired(self) -> int:
        """The number of samples taken since the last `start` or `restart`, whether read or not."""
        with self._using_task():
            return self._task.in_stream.total_samp_per_chan_acquired

    def restart(self) -> None:
        """Acquire again after DaqOverrun. Unread samples are dropped, and counting starts again at 0."""
        from nidaqmx.errors import DaqError

        with self._using_task():
            with contextlib.suppress(DaqError):  # stopping may report the overrun once more
                self._task.stop()
            self._last_scan = None
            self._task.start()

    def close(self) -> None:
        """Stop sampling and release the board. This also works after the board was unplugged."""
        self._closed = True
        self._opened.close()

    def _aligned(self, scans: NDArray[np.float64]) -> NDArray[np.float64]:
        """Each input at the moment when its scan began, which lies between its last two conversions."""
        import numpy as np

        changes = np.diff(scans, axis=0, prepend=scans[:1] if self._last_scan is None else self._last_scan)
        self._last_scan = scans[-1:]
        return scans - self._lateness * changes

    def _configure(self, rate_hz: float, buffer_samples: int) -> None:
        import numpy as np
        from nidaqmx.constants import AcquisitionType, TaskMode, TerminalConfiguration
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        task = self._task
        alike = itertools.groupby(self._inputs, lambda each: (each.device, each.range_volts, each.terminal))
        groups = [list(group) for _, group in alike]
        for group in groups:
            task.ai_channels.add_ai_voltage_chan(
                ",".join(each.channel for each in group),
                terminal_config=TerminalConfiguration[_TERMINALS[str(group[0].terminal)]],
                min_val=-group[0].range_volts,
                max_val=group[0].range_volts,
            )
        task.timing.cfg_samp_clk_timing(
            rate_hz, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=buffer_samples
        )
        task.in_stream.input_buf_size = buffer_samples
        task.control(TaskMode.TASK_VERIFY)
        self.rate_hz = task.timing.samp_clk_rate
        self._convert_rates = convert_rates(task, self._inputs, slow_down=self._align)
        delays = np.array(delays_of(self._inputs, self._convert_rates))
        is_aligned = [self._align and each.aligned for each in self._inputs]
        self._lateness = np.where(is_aligned, delays * self.rate_hz, 0.0)
        if self._lateness.max() < _NEGLIGIBLE_LATENESS:
            self._lateness[:] = 0.0
        self.limits = []
        for group in groups:
            top = task.ai_channels[group[0].channel].ai_rng_high  # the board rounds the range up
            self.limits += [_clipping_values(each, top) for each in group]
        self._reader = AnalogMultiChannelReader(task.in_stream)
        # `read` makes the array itself, and the check asks the driver for the channels at every read.
        self._reader.verify_array_shape = False

    def _using_task(self) -> contextlib.AbstractContextManager[None]:
        if self._closed:
            raise DaqLost("The DAQ was closed. Connect to it again.")
        return translated(self._server)

    def _clear_task(self) -> None:
        from nidaqmx.errors import Error

        with contextlib.suppress(Error):  # the task of an unplugged board cannot be cleared
            self._task.close()


def _check_request(inputs: Sequence[Input], rate_hz: float, buffer_seconds: float) -> None:
    if not inputs:
        raise SettingError("The DAQ was given no inputs. Name at least one, such as Dev1/ai0.")
    check_distinct(inputs)
    for each in inputs:
        if each.terminal not in _TERMINALS:
            raise SettingError(
                f"{each.terminal!r} is not a terminal mode. Choose from: {', '.join(_TERMINALS)}."
            )
    if not (rate_hz > 0 and 1 < rate_hz * buffer_seconds < 2**31):
        raise SettingError(
            f"The DAQ cannot sample at {rate_hz:g} Hz into a buffer of {buffer_seconds:g} s. "
            "Give a positive rate, and a buffer of between 2 and 2 billion samples."
        )


def _clipping_values(scaling: Input, top_volts: float) -> tuple[float, float]:
    low, high = sorted(scaling.gain * (volts - scaling.offset) for volts in (-top_volts, top_volts))
    return low, high
