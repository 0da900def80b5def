"""The named arrays of NumPy and MATLAB files."""

from labctl.recordings.foreign.arrays.table import table_of_arrays
from labctl.recordings.foreign.arrays.variables import Variables

__all__ = ["Variables", "table_of_arrays"]
