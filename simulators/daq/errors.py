"""The NI-DAQmx error codes that the simulator gives."""

from enum import IntEnum


class Code(IntEnum):
    RESERVED = -50103
    ABORTED = -88709
    NO_SUCH_TERMINAL = -89120
    NO_ROUTE = -89125
    INVALID_VALUE = -200077
    RATE_TOO_HIGH = -200081
    MIN_NOT_BELOW_MAX = -200082
    INVALID_TASK = -200088
    DUPLICATE_TASK = -200089
    NO_SUCH_INPUT = -200170
    UNSUPPORTED_PROPERTY = -200197
    NO_SUCH_DEVICE = -200220
    BUFFER_TOO_SMALL = -200229
    OVERRUN = -200279
    TIMEOUT = -200284
    BUFFER_UNDERFLOW = -200290
    NO_ROOM_YET = -200292
    NO_ROOM = -200293
    CONVERT_RATE_TOO_HIGH = -200335
    BOARD_OVERFLOW = -200361
    NOTHING_WRITTEN = -200462
    NO_CHANNELS = -200478
    WHILE_RUNNING = -200479
    NOT_IN_TASK = -200486
    ALREADY_IN_TASK = -200489
    MIXED_TASK = -200559
    INVALID_OUTPUT_DATA = -200561
    BOARD_UNDERFLOW = -200621
    NOT_STARTED = -200846
    UNREACHABLE = -201003
    NO_MULTIDEVICE_TASK = -201426


class DaqFailure(Exception):
    """Reaches the client as a `nidaqmx.DaqError`."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message)
        self.code = code
