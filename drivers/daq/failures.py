"""NI-DAQmx's errors as ours, each with its cause and remedy."""

from collections.abc import Iterator
from contextlib import contextmanager

from drivers.errors import BoardOverflow, DaqLost, DaqOverrun, InstrumentError, OutputUnderflow, SettingError

READ_TIMED_OUT = -200284

_BUS_TOO_SLOW = (
    "The DAQ's own memory overflowed",
    "Read it less often (reads_per_second under [daq]), lower the rate, or give it a USB port of its own.",
)
_TOO_FAST = "The DAQ cannot sample this many inputs that fast", "Lower the rate."
_ABSENT = "The DAQ cannot be reached", "Check its cable and power, and that the NI services are running."
_REMOVED = "The DAQ was unplugged or reset", "Check its cable and power, then start again."
_RAN_OUT = "The DAQ's output ran out of samples", "Close other programs, or allow a longer latency."
_NO_ROUTE = (
    "The inputs' sample clock cannot reach the output",
    "Use an output of the board that has the first input, or join the boards by an RTSI cable in NI MAX.",
)
_NO_ROOM = "The buffer of the DAQ's output is full", "Check that the inputs are running: they are its clock."
_MISUSED = "The DAQ's task is closed or in the wrong state", "Connect to the DAQ again."

_FAILURES: dict[int, tuple[type[InstrumentError], str, str]] = {
    -200279: (
        DaqOverrun,
        "Samples were overwritten before they were read",
        "Lower the rate or enlarge the buffer.",
    ),
    -200361: (BoardOverflow, *_BUS_TOO_SLOW),
    -200010: (BoardOverflow, *_BUS_TOO_SLOW),
    READ_TIMED_OUT: (InstrumentError, "The DAQ did not answer in time", "Check its cable and its clock."),
    -50103: (InstrumentError, "Another program is using the DAQ", "Close it, and any NI MAX test panel."),
    -200220: (SettingError, "The DAQ has no device of that name", "Correct the channel names."),
    -200170: (SettingError, "The DAQ has no such channel", "Correct the channel names."),
    -200077: (SettingError, "The DAQ refused a setting", "Check the range, rate and terminal mode."),
    -200081: (SettingError, *_TOO_FAST),
    -200332: (SettingError, *_TOO_FAST),
    -201426: (
        SettingError,
        "NI-DAQmx cannot run these boards as one task",
        "It can for modules in one cDAQ chassis, and for X Series boards that share a PXI chassis or an RTSI "
        "cable; not for E Series, M Series or USB boards. "
        "Put all inputs on one board, single-ended if need be.",
    ),
    **dict.fromkeys((-200290, -200621, -200016, -200018), (OutputUnderflow, *_RAN_OUT)),
    **dict.fromkeys((-200292, -200293), (InstrumentError, *_NO_ROOM)),
    **dict.fromkeys((-89120, -89125, -89136), (SettingError, *_NO_ROUTE)),
    **dict.fromkeys((-88705, -201003, -200324), (DaqLost, *_ABSENT)),
    **dict.fromkeys((-88709, -88710, -200045, -50405), (DaqLost, *_REMOVED)),
    **dict.fromkeys((-200088, -200089, -200479), (InstrumentError, *_MISUSED)),
}


@contextmanager
def translated(server: str | None) -> Iterator[None]:
    from nidaqmx import errors

    try:
        yield
    except errors.DaqError as error:
        raise _from_code(error.error_code, str(error)) from error
    except errors.RpcError as error:
        raise DaqLost(
            f"The DAQ server at {server} failed to answer ({_summary(error.description)}). "
            "Check the address, and that the server is running."
        ) from error
    except errors.DaqNotFoundError as error:
        raise InstrumentError(
            "NI-DAQmx, the driver for the DAQ, is not installed. "
            "Install it with `python -m nidaqmx installdriver`, or use the simulated bench."
        ) from error
    except errors.DaqNotSupportedError as error:
        raise InstrumentError(
            "NI-DAQmx does not run on this operating system. Use Windows or Linux, "
            "or name an NI gRPC device server on the computer that holds the DAQ."
        ) from error
    except errors.Error as error:
        raise InstrumentError(
            f"NI-DAQmx failed: {_summary(str(error))}. Update the NI-DAQmx driver."
        ) from error


def _from_code(code: int, text: str) -> InstrumentError:
    if code not in _FAILURES:
        return InstrumentError(
            f"The DAQ failed with error {code}: {_summary(text)}. Run its self-test in NI MAX."
        )
    kind, cause, remedy = _FAILURES[code]
    # For a refused setting, NI's text holds the property, the value asked for and the values possible.
    detail = f": {_summary(text)}" if kind is SettingError else ""
    return kind(f"{cause} (error {code}{detail}). {remedy}")


def _summary(text: str) -> str:
    lines = [line.strip() for line in text.splitlines() if not line.startswith(("Status Code", "Task Name"))]
    return " ".join(filter(None, lines))[:300].rstrip(".")
