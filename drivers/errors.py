"""Failures of instruments. Each message names the cause and the remedy."""


class InstrumentError(Exception):
    """An instrument is missing, refused a command or gave a reply that makes no sense."""


class SettingError(InstrumentError, ValueError):
    """The hardware cannot do what was asked. Nothing was sent to it."""


class CommandRefused(InstrumentError):
    """The instrument is there, but does not understand a command or answers it in another way."""


class ConnectionLost(InstrumentError):
    """The instrument does not answer, so its state is unknown."""


class DaqOverrun(InstrumentError):
    """Samples were overwritten before they were read. Acquisition must be restarted."""


class BoardOverflow(DaqOverrun):
    """They were lost in the board's own memory, before they reached the computer's buffer."""


class OutputUnderflow(InstrumentError):
    """The analog output ran out of samples. It holds its last voltage until it is set to zero."""


class DaqLost(ConnectionLost):
    """The DAQ was removed or reset."""


class Preempted(InstrumentError):
    """Another thread switched the cell off, so the rest of this operation was not sent."""
