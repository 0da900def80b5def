"""Recordings made by other software: text tables, LabVIEW, TDMS, NumPy and MATLAB files."""

from labctl.recordings.foreign.errors import OptionNeeded

__all__ = ["OptionNeeded"]
