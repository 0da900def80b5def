"""The wires' signals over a part of a run: all of a short part, and evenly spaced pieces of a long one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.recordings.recording import Recording

_PIECES = 16
_MOST_SECONDS = 160
_MOST_VALUES = 6_000_000
_MOST_ROWS = 16_000


@dataclass(frozen=True, eq=False)
class Excerpts:
    """Rows × wires, in amperes and volts. A row of NaN parts the pieces."""

    times: NDArray[np.floating]
    currents: NDArray[np.floating] | None
    potentials: NDArray[np.floating] | None
    """None if the circuit is not known."""
    is_whole: bool


def excerpts_of(recording: Recording, start: int, stop: int) -> Excerpts:
    most = min(max(round(_MOST_SECONDS * recording.rate_hz), _MOST_ROWS), _MOST_VALUES // recording.channels)
    pieces = [(start, stop)]
    if stop - start > most:
        length = most // _PIECES
        pieces = [(at, at + length) for at in np.linspace(start, stop - length, _PIECES).astype(int).tolist()]
    step = max(-(-min(stop - start, most) // _MOST_ROWS), 1)

    def joined(parts: list[NDArray[np.floating]]) -> NDArray[np.floating]:
        """Each `step` rows become their mean."""
        rows = []
        for part in parts:
            means = part[: len(part) // step * step].reshape(-1, step, part.shape[1]).mean(axis=1)
            rows += [means, np.full((1, part.shape[1]), np.nan, part.dtype)]
        return np.vstack(rows[:-1])

    times = joined([np.arange(*piece)[:, None] / recording.rate_hz for piece in pieces])[:, 0]
    times = np.fmax.accumulate(times)
    currents = joined([recording.currents(*piece) for piece in pieces]) if recording.has_currents else None
    try:
        potentials = joined([recording.potentials(*piece) for piece in pieces])
    except InputError:
        potentials = None
    return Excerpts(times, currents, potentials, len(pieces) == 1)
