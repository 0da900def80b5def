"""Finding the columns that are made from others: totals, means and copies.

The tests use the columns' covariances: a derived column is explained by the others to better than their
noise. The thresholds are particular to arrays of wires, so no library has them.
tests/labctl/foreign/test_choice_of_wires.py checks them.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from labctl.recordings.foreign.shapes import noise_of
from labctl.recordings.foreign.table import Rows

_FEWEST_ROWS = 12
_MOST_COMPARED = 256
_UNLIKE = 2.5
"""The factor by which a column's level or swing has to pass those of all wires to set it apart."""


class Relations:
    """Among some columns that vary, over the rows in which all of them have a value."""

    def __init__(self, columns: Sequence[int], rows: Rows) -> None:
        self._place = {index: place for place, index in enumerate(columns)}
        self._with_holes = rows
        self._rows = rows[np.isfinite(rows).all(axis=1)]
        self._enough = len(self._rows) >= _FEWEST_ROWS
        if not self._enough:
            self._rows = np.zeros((1, len(columns)))
        self._centred = self._rows - self._rows.mean(axis=0)
        self._swings = np.sqrt(np.mean(self._centred**2, axis=0))
        self._levels = np.hypot(self._rows.mean(axis=0), self._swings)

    @cached_property
    def _products(self) -> Rows:
        return self._centred.T @ self._centred / len(self._rows)

    def is_unlike(self, index: int, wires: Sequence[int]) -> bool:
        """Whether its level or its swing is far from that of each of these wires."""
        own, places = self._place[index], self._places(wires)
        return any(
            not sizes[places].min() / _UNLIKE <= sizes[own] <= sizes[places].max() * _UNLIKE
            for sizes in (self._levels, self._swings)
        )

    def correlation(self, index: int, other: int) -> float:
        """Without its sign."""
        first, second = self._places([index, other])
        swings = self._swings[first] * self._swings[second]
        return float(abs(self._products[first, second]) / swings) if swings > 0 else 0.0

    def is_total(self, index: int, wires: Sequence[int], may_be_a_wire: bool) -> bool:
        """Whether it is the sum or the mean of these wires, or the sum on another scale.

        In a symmetric state, a wire may follow the sum of the others exactly. So a column that is named
        and placed like a wire has to differ from them in size as well.
        """
        if len(wires) < 2 or not self._enough:
            return False
        own, places = self._place[index], self._places(wires)
        values, total = self._rows[:, own], self._rows[:, places].sum(axis=1)
        is_larger = self._levels[own] > 1.3 * self._levels[places].max()
        # Sinusoids around zero can add up to one another by chance. Anodic currents cannot.
        is_larger &= not may_be_a_wire or abs(values.mean()) > self._swings[own]
        for difference in (values - total, values + total):
            # A total that was measured differs by the errors of the ammeters.
            is_close = np.sqrt(np.mean(difference**2)) <= 0.06 * self._levels[own]
            if is_larger and is_close and difference.std() <= 0.5 * self._swings[[own, *places]].max():
                return True
        if not self._follows_only_the_sum(own, places):
            return False
        exact = min(np.abs(values - total).max(), np.abs(values - total / len(wires)).max())
        return not may_be_a_wire or self.is_unlike(index, wires) or bool(exact <= 0.02 * self._swings[own])

    def sums_of_some(self, columns: Sequence[int]) -> dict[int, list[int]]:
        """Each column that a program computed as the sum or the mean of some others, and those others.

        Their noise proves it, provided that every wire has its own.
        """
        if not 3 <= len(columns) <= min(_MOST_COMPARED, len(self._rows) / 4):
            return {}
        noise = np.median([noise_of(self._with_holes[:, place]) for place in self._places(columns[:9])])
        independent, sums = list[int](), {}
        live = [index for index in columns if self._swings[self._place[index]] > noise > 0]
        for index in sorted(live, key=lambda index: self._levels[self._place[index]]):
            own, places = self._place[index], self._places(independent)
            among, with_own = self._products[np.ix_(places, places)], self._products[own, places]
            weights = np.linalg.solve(among, with_own)
            independent.append(index)
            if self._products[own, own] - weights @ with_own <= (0.3 * noise) ** 2:
                if not (found := _one_from_the_rest(independent, np.append(weights, -1))):
                    return {}
                sums[found[0]] = found[1]
                independent.remove(found[0])
        return sums

    def is_large_and_steady(self, index: int, wires: Sequence[int]) -> bool:
        own, places = self._place[index], self._places(wires)
        is_steady = self._swings[own] < self._swings[places].min() / _UNLIKE
        return bool(is_steady and self._levels[own] > self._levels[places].min())

    def likely_totals(self, columns: Sequence[int]) -> Iterator[list[int]]:
        """Sets of columns that are worth testing as totals of the rest."""
        if len(columns) < 3:
            return
        largest = columns[int(self._levels[self._places(columns)].argmax())]
        yield from ([index] for index in dict.fromkeys([largest, columns[-1], columns[0]]))
        if len(columns) > 4:
            yield from (list(columns[-2:]), list(columns[:2]))

    def copies(self, columns: Sequence[int]) -> Iterator[tuple[int, int, bool]]:
        """Each column that repeats an earlier one, on any scale. That one, and whether they share noise.

        Without noise, the wires of one cluster are copies too.
        """
        places = self._places(columns)
        unexplained = self._unexplained(places)
        for later in range(1, len(columns)) if self._enough else ():
            first = int(unexplained[later, :later].argmin())
            if (share := unexplained[later, first]) < 0.02:
                noise = noise_of(self._with_holes[:, places[later]]) / self._swings[places[later]]
                if share < 0.3 * noise or share < 1e-6:
                    yield columns[later], columns[first], bool(noise)

    def _follows_only_the_sum(self, own: int, places: list[int]) -> bool:
        """Far better than it follows any one wire, and than the wires follow the sum."""
        products, with_sum = self._products, self._products[:, places].sum(axis=1)
        variances = products.diagonal() * with_sum[places].sum()
        from_sum = np.sqrt(np.clip(1 - with_sum**2 / variances, 1e-10, 1))
        from_wires = self._unexplained([own, *places])[0, 1:]
        return bool(from_sum[own] < 0.2 * min(from_wires.min(), np.median(from_sum[places])))

    def _unexplained(self, places: list[int]) -> Rows:
        """For each pair, the part of one's swing that a straight line through the other leaves."""
        products = self._products[np.ix_(places, places)]
        explained = np.nan_to_num(products**2 / np.outer(products.diagonal(), products.diagonal()))
        return np.sqrt(np.clip(1 - explained, 0, 1))

    def _places(self, columns: Sequence[int]) -> list[int]:
        return [self._place[index] for index in columns]


def _one_from_the_rest(columns: list[int], weights: Rows) -> tuple[int, list[int]] | None:
    """With these weights the columns add up to nothing. Is one of them the sum or the mean of several?"""
    for signed in (weights, -weights):
        odd = int(signed.argmin())
        shares = np.delete(signed, odd) / -signed[odd]
        parts = shares > 0.5 * shares.max()
        for share in (1, 1 / max(parts.sum(), 1)):
            if parts.sum() >= 2 and np.abs(shares / share - parts).max() < 0.15:
                return columns[odd], np.delete(columns, odd)[parts].tolist()
    return None
