"""Values that are missing: the numbers that programs write for them, and the report on them."""

from collections.abc import Iterator, Sequence

import numpy as np

from labctl.recordings.foreign.limits import piece_rows
from labctl.recordings.foreign.table import FileTable, Rows
from labctl.recordings.recording import SampleSource
from labctl.stream import Event

_MOST_GAPS_LISTED = 100_000
_NINES = [10**digits - less for digits in range(2, 11) for less in (1, 0.1, 0.01, 0.001)]
_MARKS = np.array(
    [*_NINES, 999.25, 6999, 7777, 7999, 8888, *10.0 ** np.arange(6, 20)]
    + [2**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)]
)
_OVERLOAD = 1e19
"""No measurement is larger. SCPI instruments give 9.9e37 for an overload."""


class MissingValueCodes:
    """Finds numbers such as -9999 that lie well outside a column's other values, and makes them NaN."""

    def __init__(self, head: Rows) -> None:
        """`head` has the first rows of the columns that will be cleaned."""
        self._low, self._high = np.full(head.shape[1], np.inf), np.full(head.shape[1], -np.inf)
        self._found: dict[tuple[int, float], int] = {}
        self.clean(head.copy())
        self._found.clear()

    def clean(self, rows: Rows) -> None:
        if not len(rows):
            return
        low, high = rows.min(axis=0), rows.max(axis=0)
        holed = np.isnan(low)  # fmin passes over NaN, but is slower.
        low[holed], high[holed] = np.fmin.reduce(rows[:, holed]), np.fmax.reduce(rows[:, holed])
        if np.fmax.reduce(np.fmax(-low, high)) >= _MARKS.min():
            for place in np.flatnonzero(_is_mark(low) | _is_mark(high)):
                self._clean_column(rows[:, place], int(place))
                low[place], high[place] = np.fmin.reduce(rows[:, place]), np.fmax.reduce(rows[:, place])
        self._low, self._high = np.fmin(self._low, low), np.fmax(self._high, high)

    def notes(self, table: FileTable, columns: Sequence[int], used: Sequence[int]) -> list[str]:
        """`columns` are those that were cleaned."""
        found = {key: count for key, count in self._found.items() if columns[key[0]] in used}
        if not found:
            return []
        marks = " and ".join(list(dict.fromkeys(f"{mark:.10g}" for _, mark in found))[:4])
        where = table.labels(sorted({columns[place] for place, _ in found}))
        return [
            f"Cells of {marks} are taken as marks for missing values: {sum(found.values()):,}, in {where}."
        ]

    def _clean_column(self, values: Rows, place: int) -> None:
        values[np.isinf(values)] = np.nan
        distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
        is_mark = _is_mark(distinct)
        low = distinct[~is_mark].min(initial=self._low[place])
        high = distinct[~is_mark].max(initial=self._high[place])
        # An input that is at the end of its range gives 32767 too, but has values close to that.
        apart = np.maximum(low - distinct, distinct - high) > max(0.5 * (high - low), 0)
        is_mark &= apart | (np.abs(distinct) > _OVERLOAD)
        values[np.isin(values, distinct[is_mark])] = np.nan
        for mark, count in zip(distinct[is_mark][:8].tolist(), counts[is_mark].tolist(), strict=False):
            self._found[place, mark] = self._found.get((place, mark), 0) + count


def _is_mark(values: Rows) -> np.ndarray:
    """A file may hold them with seven digits only."""
    sizes = np.abs(values)
    return np.isin(sizes.astype(np.float32), _MARKS.astype(np.float32)) | (sizes > _OVERLOAD)


def report_missing(table: FileTable, source: SampleSource, wires: int, rate: float) -> list[Event]:
    """A gap for each stretch in which no wire has a value, and notes on those and on single values."""
    edges: list[int] = []
    cells = np.zeros(wires, np.int64)
    in_gap, lost_samples = False, 0
    for start, missing in _missing(source, wires):
        lost = np.asarray(missing.all(axis=1))
        cells += missing[~lost].sum(axis=0)
        lost_samples += int(lost.sum())
        if len(edges) < 2 * _MOST_GAPS_LISTED + 1:
            edges += (start + np.flatnonzero(np.diff(lost, prepend=in_gap))).tolist()
        in_gap = bool(lost[-1])
    edges = [*edges, len(source)][: 2 * _MOST_GAPS_LISTED]
    gaps = list(zip(edges[::2], edges[1::2], strict=False))
    if gaps:
        count = "a gap" if len(gaps) == 1 else f"{len(gaps):,} gaps"
        if len(gaps) == _MOST_GAPS_LISTED:
            count += " or more"
        table.notes.append(
            f"It has {count}, of {lost_samples:,} missing samples ({lost_samples / rate:g} s) in all, "
            f"from {gaps[0][0] / rate:g} s on. Gaps are not analysed."
        )
    if cells.any():
        which = [str(wire + 1) for wire in np.flatnonzero(cells)]
        noun = "wire" if len(which) == 1 else "wires"
        named = ", ".join(which if len(which) <= 8 else [*which[:8], "…"])
        table.notes.append(f"Missing values, which are not analysed: {cells.sum():,}, in {noun} {named}.")
    return [
        Event(start, "gap", {"length": stop - start, "cause": "missing from the file"})
        for start, stop in gaps
    ]


def _missing(source: SampleSource, wires: int) -> Iterator[tuple[int, np.ndarray]]:
    size = piece_rows(wires)
    for start in range(0, len(source), size):
        yield start, np.isnan(source.currents(start, min(start + size, len(source))))
