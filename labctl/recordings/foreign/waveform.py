"""One period of a waveform, from any file that a table can be read from."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.formats import open_table
from labctl.recordings.foreign.names import is_time_name
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import FileTable, Rows

_LARGEST_BYTES = 20_000_000
_UNEVEN = 0.1
"""Of a step. Times that were rounded for printing stay below it."""
_REMEDY = "Give one column of numbers, or two with evenly spaced times in the first."


def read_waveform(path: Path) -> tuple[Rows, list[str]]:
    """The values, and notes on what was assumed."""
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError("It is too large. Save only one period of the waveform.")
        with ExitStack() as inputs:
            table = open_table(inputs.enter_context(path.open("rb")), Options(), inputs)
            return _values(table)
    except OSError as error:
        raise InputError(f"Cannot read a waveform from {path}: {error.strerror}.") from None
    except OptionNeeded as error:
        finding = str(error).partition(". ")[0]
        raise InputError(f"Cannot read a waveform from {path}: {finding}. {_REMEDY}") from None
    except InputError as error:
        raise InputError(f"Cannot read a waveform from {path}: {error}") from None


def _values(table: FileTable) -> tuple[Rows, list[str]]:
    used = sorted(table.filled)
    if len(used) not in (1, 2):
        raise InputError(f"It has {len(used)} columns of numbers. {_REMEDY}")
    if is_time_name(table.columns[used[-1]].name):
        raise InputError(f"Its last column of numbers holds times. {_REMEDY}")
    rows = np.concatenate(list(table.pieces(used)))
    # A recording can do without a line, but a waveform would change its shape.
    if unread := table.report(used):
        raise InputError(f"{unread[0]} Correct or remove them.")
    if (missing := np.flatnonzero(~np.isfinite(rows).all(axis=1))).size:
        raise InputError(f"Row {missing[0] + 1} of its numbers lacks a value. Fill it in.")
    if len(used) == 2 and len(rows) > 1:
        steps = np.diff(rows[:, 0])
        if steps.min() <= 0 or np.abs(steps / steps.mean() - 1).max() > _UNEVEN:
            raise InputError(f"The first of its two columns does not rise evenly. {_REMEDY}")
    return rows[:, -1], table.notes
