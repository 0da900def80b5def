"""The shape of a periodic drive, from what the operator typed."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

from labctl import InputError

if TYPE_CHECKING:
    from analysis.signals.sampling import Array

NAMES = ("sine", "square", "triangle", "sawtooth")
_POINTS = 1024


def shape_of(waveform: str) -> tuple[Array, list[str]]:
    """One period whose largest size is 1, and notes on how it was read.

    `waveform` is one of `NAMES`, numbers with commas between them, or a file. Values are joined by straight
    lines, and so are the last and the first.
    """
    import numpy as np

    from analysis.signals.tongue import harmonics_of_drive
    from labctl.recordings.foreign.waveform import read_waveform

    text, notes = waveform.strip().strip('"'), list[str]()
    turns = np.arange(_POINTS) / _POINTS
    if text.lower() in NAMES:
        return _named(text.lower(), turns), notes
    typed = _numbers_in(text)
    if typed is not None:
        values = np.array(typed)
    elif _is_file(text):
        values, notes = read_waveform(Path(text).expanduser())
    else:
        raise InputError(
            f"The waveform {text[:80]!r} is not a file, a shape or a list of numbers. "
            f"Give a file that exists, one of {', '.join(NAMES)}, or one period as 0,1,0,-1."
        )
    if not (len(values) > 1 and np.isfinite(values).all() and values.min() < values.max()):
        raise InputError("A waveform needs two or more different values, all finite. Give one whole period.")
    values = values / np.abs(values).max()
    points = len(values) * -(-_POINTS // len(values))
    shape = np.interp(np.arange(points) / points, np.arange(len(values)) / len(values), values, period=1)
    harmonics_of_drive(shape)  # Refuses a shape that cannot be analysed later.
    return shape, notes


def _named(name: str, turns: Array) -> Array:
    import numpy as np

    match name:
        case "sine":
            return np.sin(2 * np.pi * turns)
        case "square":
            return np.where(turns < 0.5, 1.0, -1.0)
        case "triangle":
            return np.interp(turns, [0, 0.25, 0.75, 1], [0, 1, -1, 0])
        case _:
            return np.roll(np.linspace(-1, 1, len(turns)), len(turns) // 2)


def _numbers_in(text: str) -> list[float] | None:
    """A list or an array that a script gives arrives here as its printed form."""
    bare = re.sub(r"np\.\w+|[][()]", "", text).replace("−", "-")
    try:
        return [float(part) for part in (bare.split(",") if "," in bare else bare.split())]
    except ValueError:
        return None


def _is_file(text: str) -> bool:
    try:
        return Path(text).expanduser().is_file()
    except (OSError, RuntimeError):  # Too long for a path, or an unknown ~user.
        return False
