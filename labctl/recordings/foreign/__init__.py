"""Recordings made by other software: text tables, LabVIEW, TDMS, NumPy and MATLAB files."""

from labctl.errors import OptionNeeded
from labctl.recordings.foreign.reader import read_foreign

__all__ = ["OptionNeeded", "read_foreign"]
