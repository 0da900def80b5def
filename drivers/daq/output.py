"""One analog output that follows the inputs' sample clock and adds to the potentiostat's setpoint."""

from __future__ import annotations

import contextlib
import math
from typing import TYPE_CHECKING, Any

from drivers.daq.channels import Output
from drivers.daq.devices import find_output, sample_clock_of
from drivers.daq.failures import translated
from drivers.daq.server import session_options
from drivers.errors import DaqLost, InstrumentError, OutputUnderflow, SettingError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

_BUFFER_SECONDS = 10.0
_WRITE_TIMEOUT_SECONDS = 0.1


class AnalogOutput:
    """Adds a waveform to the potential, one value for each input sample. Use it from one thread at a time.

    Creating it sets the output to zero. All values are in volts of potential, after the output's gain.
    It uses the smallest range that reaches the limit. On ±5 V with 16 bits a step is 0.15 mV, and a
    10:1 divider makes the step, the noise and the offset ten times smaller.

    Args:
        output: The channel, with its gain, offset and limit.
        clock_device: The board of the first input, such as "Dev1". Its sample clock drives the output.
        rate_hz: The sample rate of the inputs.
        server: "HOST:PORT" of an NI gRPC device server, or None for the boards of this computer.

    Raises:
        SettingError: The board has no such output, cannot reach the limit, or cannot use that clock.
        InstrumentError: NI-DAQmx is not installed, or the board is in use or cannot be reached.
    """

    step: float
    """The volts of potential from one of the converter's values to the next."""

    def __init__(
        self, output: Output, *, clock_device: str, rate_hz: float, server: str | None = None
    ) -> None:
        self._output, self._rate_hz, self._server = output, rate_hz, server
        self._task: Any = None
        self._written = 0
        self._closed = False
        with contextlib.ExitStack() as opened, translated(server):
            self._options = opened.enter_context(session_options(server))
            self._device, self._range_volts = find_output(output, self._options)
            self._read_scale()
            self.zero()
            self._clock = sample_clock_of(clock_device, self._options)
            self._check_clock()
            self._opened = opened.pop_all()

    def identity(self) -> dict[str, str]:
        """The model, channel and clock, as text for the recording.

        `range_v` is in volts at the DAQ's terminal, and `step_v` in volts of potential.
        """
        return {
            "model": self._device.model,
            "channel": self._output.channel,
            "address": self._server or "local",
            "clock": self._clock,
            "range_v": f"{self._range_volts:g}",
            "step_v": f"{self.step:.6g}",
        }

    def achieved(self, volts: ArrayLike) -> NDArray[np.float64]:
        """The volts that `write` would really add: whole steps, and never beyond the limit.

        Args:
            volts: The volts of potential wanted. NaN stays NaN.
        """
        import numpy as np

        steps = np.rint(np.clip(np.asarray(volts, np.float64), -self._most, self._most) / self.step)
        return np.clip(steps * self.step, -self._most, self._most) + 0.0  # Adding turns −0 into 0.

    def start(self, first: ArrayLike) -> None:
        """Begin to play. The buffer is never repeated, so `write` must keep it from running empty.

        Args:
            first: The first samples, in volts of potential. They begin at the inputs' next sample.

        Raises:
            SettingError: There are no samples, or one is not finite.
            InstrumentError: The output is already playing.
        """
        from nidaqmx.stream_writers import AnalogSingleChannelWriter

        volts = self._terminal_volts(first)
        if not len(volts):
            raise SettingError("The output cannot start without samples. Give it the first ones.")
        if self._task is not None:
            raise InstrumentError("The output is already playing. Set it to zero before starting again.")
        with self._using_daq(), contextlib.ExitStack() as unfinished:
            unfinished.callback(self._clear_task)
            self._task = self._new_task()
            self._follow_inputs(self._task, len(volts) + math.ceil(_BUFFER_SECONDS * self._rate_hz))
            self._writer = AnalogSingleChannelWriter(self._task.out_stream, auto_start=False)
            self._writer.verify_array_shape = False  # The check asks the driver at every write.
            self._written = self._writer.write_many_sample(volts, _WRITE_TIMEOUT_SECONDS)
            self._task.start()
            unfinished.pop_all()

    def write(self, volts: ArrayLike) -> None:
        """Append samples, up to 10 s ahead of the clock.

        Args:
            volts: One row of samples, in volts of potential. They are clamped to the limit.

        Raises:
            SettingError: A sample is not finite.
            OutputUnderflow: The earlier samples ran out. The output holds its last voltage until `zero`.
            InstrumentError: The output is not playing, or its buffer is full.
        """
        samples = self._terminal_volts(volts)
        with self._using_task():
            if len(samples):
                self._written += self._writer.write_many_sample(samples, _WRITE_TIMEOUT_SECONDS)

    def generated(self) -> int:
        """The number of samples played since `start`. Raises OutputUnderflow as `write` does."""
        with self._using_task():
            count = self._task.out_stream.total_samp_per_chan_generated
            # A board may let the count stand still at the end, and report the underflow only when asked.
            if count > self._written or (count == self._written and self._task.is_task_done()):
                raise OutputUnderflow("The output has stopped by itself. Set it to zero, and start again.")
        return count

    def zero(self) -> None:
        """Stop whatever is playing, and hold the voltage that adds nothing."""
        from nidaqmx.stream_writers import AnalogSingleChannelWriter

        self._clear_task()
        with self._using_daq(), self._new_task() as task:
            AnalogSingleChannelWriter(task.out_stream, auto_start=True).write_one_sample(self._zero_volts)

    def close(self) -> None:
        """Set the output to zero, if the DAQ can still be reached, and release it."""
        with contextlib.suppress(InstrumentError):
            self.zero()
        self._closed = True
        self._opened.close()

    def _read_scale(self) -> None:
        import nidaqmx

        with nidaqmx.Task(grpc_options=self._options) as task:
            bits = self._add_channel(task).ao_resolution
        output, terminal_step = self._output, self._range_volts / 2 ** (bits - 1)
        self.step = terminal_step * abs(output.gain)
        self._zero_volts = round(output.offset / terminal_step) * terminal_step
        # The converter's highest value is one step short of its range.
        reach = (self._range_volts - terminal_step - abs(self._zero_volts)) * abs(output.gain)
        self._most = min(output.limit, math.floor(min(output.limit, reach) / self.step) * self.step)
        if self._most <= 0:
            raise SettingError(
                f"The limit of {output.channel}, {1000 * output.limit:g} mV, is less than its step of "
                f"{1000 * self.step:.3g} mV. Raise the limit, or put a divider in the cable."
            )

    def _check_clock(self) -> None:
        """A clock that cannot reach the output is better found now than with the cell on."""
        from nidaqmx.constants import TaskMode

        with self._new_task() as task:
            self._follow_inputs(task, math.ceil(_BUFFER_SECONDS * self._rate_hz))
            task.control(TaskMode.TASK_VERIFY)

    def _new_task(self) -> Any:
        import nidaqmx

        with contextlib.ExitStack() as unfinished:
            task = unfinished.enter_context(nidaqmx.Task(grpc_options=self._options))
            self._add_channel(task)
            unfinished.pop_all()
        return task

    def _add_channel(self, task: Any) -> Any:
        return task.ao_channels.add_ao_voltage_chan(
            self._output.channel, min_val=-self._range_volts, max_val=self._range_volts
        )

    def _follow_inputs(self, task: Any, buffer_samples: int) -> None:
        from nidaqmx.constants import AcquisitionType, RegenerationMode

        task.timing.cfg_samp_clk_timing(
            self._rate_hz,
            source=self._clock,
            sample_mode=AcquisitionType.CONTINUOUS,
            samps_per_chan=buffer_samples,
        )
        task.out_stream.output_buf_size = buffer_samples
        task.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION

    def _terminal_volts(self, volts: ArrayLike) -> NDArray[np.float64]:
        import numpy as np

        samples = np.asarray(volts, np.float64)
        if samples.ndim != 1 or not np.isfinite(samples).all():
            raise SettingError("The output takes one row of finite volts. Look for NaN in the waveform.")
        return self._zero_volts + self.achieved(samples) / self._output.gain

    def _using_daq(self) -> contextlib.AbstractContextManager[None]:
        if self._closed:
            raise DaqLost("The DAQ's output was closed. Connect to it again.")
        return translated(self._server)

    def _using_task(self) -> contextlib.AbstractContextManager[None]:
        if self._task is None and not self._closed:
            raise InstrumentError("The output is not playing. Start it first.")
        return self._using_daq()

    def _clear_task(self) -> None:
        from nidaqmx.errors import Error

        task, self._task = self._task, None
        if task is not None:
            with contextlib.suppress(Error):  # It may report an underflow once more, or a missing board.
                task.close()
