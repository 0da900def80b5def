"""NumPy and MATLAB files: NPY, NPZ, and MAT versions 5 to 7.3.

The wires are a matrix, a vector for each wire, or an array with named fields. Beside them may be times (`t`,
`time`, `t_ms`), a rate (`fs`, `rate`, `sample_rate`, `dt`) and `unit`. Fields of structures and cells of cell
arrays count as variables. An array of three dimensions is read only with `--grid`.
"""

from labctl.recordings.foreign.arrays.table import table_of_arrays
from labctl.recordings.foreign.arrays.variables import Variables

__all__ = ["Variables", "table_of_arrays"]
