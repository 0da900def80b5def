"""The physical states: those in which nothing is negative that the equations keep from going negative."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from analysis.theory.equations.symbolic import Equations
from analysis.theory.steady.conserved import describe_sum
from analysis.theory.steady.sizes import plain_rates
from analysis.theory.steady.system import NEGLIGIBLE, System

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_SAMPLES = 96  # on each wall


class Region:
    """Its walls are where an amount is zero, and no solution crosses them outwards.

    An amount is a variable that starts at zero or above, or a remainder such as T − a − b, which
    is how a model writes a species that it has eliminated. The rates are sampled on each wall.
    """

    def __init__(self, system: System) -> None:
        self._system, equations = system, system.model.symbolic
        self.sign = -1.0 if system.start[-1] < 0 else 1.0  # of the parameter
        remainders = _remainders(equations)
        self._rows = system.function(remainders) if remainders.rows else None
        self.positive, self._kept = self._walls(self.sign)
        # A parameter keeps its sign if the walls need that, or if it is a constant of a kinetic model.
        self.keeps_sign = False
        if system.index is not None and self.positive.any():
            constant = self.sign > 0 and self.positive.all() and not _inside_function(equations, system.index)
            self.keeps_sign = bool(constant or (self.positive & ~self._walls(-self.sign)[0]).any())

    def _all_remainders(self, points: Array) -> tuple[Array, Array]:
        """The weights w[point, remainder, variable] and totals T of T − w·x."""
        count = points.shape[1] - 1
        rows = np.empty((len(points), 0, count + 1)) if self._rows is None else self._rows(points)
        rows = rows * np.sign(rows[..., -1:])
        return -rows[..., :-1], rows[..., -1]

    def _left(self, points: Array) -> Array:
        """The share of each total that is left, as [point, remainder]."""
        weights, totals = self._all_remainders(points)
        with np.errstate(all="ignore"):
            return 1 - (weights @ points[:, :-1, None])[..., 0] / totals

    def _walls(self, sign: float) -> tuple[Mask, Mask]:
        """The largest set of variables and remainders that hold together, for any parameter of this sign."""
        system, count = self._system, self._system.model.dimension
        samples = _samples(count + 1) * system.sizes
        samples[:, -1] = sign * np.abs(samples[:, -1])
        weights = self._all_remainders(samples[:1])[0][0]
        holding = np.append(system.start[:-1] >= 0, (weights >= 0).all(axis=1) & weights.any(axis=1))
        while True:
            positive, kept = holding[:count], holding[count:]
            kept &= ~weights[:, ~positive].any(axis=1)
            walls = np.flatnonzero(holding)
            if not len(walls):
                return positive, kept
            inner = self._moved_inside(samples, positive, kept)
            crossed = self._crossed(inner, walls, kept)
            if not crossed.any():
                return positive, kept
            holding[walls[crossed]] = False

    def _crossed(self, inner: Array, walls: NDArray[np.intp], kept: Mask) -> Mask:
        """Whether the flow goes out through each wall, at any of these points once moved onto it."""
        count = inner.shape[1] - 1
        points, normals = np.tile(inner, (len(walls), 1, 1)), np.zeros((len(walls), len(inner), count))
        with np.errstate(all="ignore"):
            for k, wall in enumerate(walls):
                if wall < count:
                    points[k, :, wall], normals[k, :, wall] = 0, 1
                else:
                    normals[k] = -self._all_remainders(inner)[0][:, wall - count]
                    used = 1 - self._left(inner)[:, [wall - count]]
                    points[k, :, :-1] /= np.where(normals[k] == 0, 1, used)
                    points[k, (self._left(points[k])[:, kept] < -1e-9).any(axis=1)] = np.nan
            matrix = self._system.slopes(points)
            terms = np.nansum(np.abs(matrix[..., :-2] * points[..., None, :-1]), axis=-1)
            inward = np.where(normals == 0, 0, normals * matrix[..., -1] + 1e-12 * np.abs(normals) * terms)
            return (inward.sum(axis=-1) < 0).any(axis=-1)

    def _moved_inside(self, points: Array, positive: Mask, kept: Mask) -> Array:
        points = np.where(np.append(positive, False), np.abs(points), points)
        for k in np.flatnonzero(kept):
            used, shares = 1 - self._left(points)[:, [k]], self._all_remainders(points)[0][:, k]
            points[:, :-1] /= np.where(shares == 0, 1, 1 + used)
        return points

    def moved_inside(self, points: Array) -> Array:
        """Scattered points, folded into the region."""
        return self._moved_inside(points, self.positive, self._kept)

    def confine(self, old: Array, new: Array) -> Array:
        """Steps cut short, so that none goes more than nine tenths of the way to a wall."""
        new[:, :-1] = np.where(self.positive, np.maximum(new, 0.1 * old)[:, :-1], new[:, :-1])
        if self._kept.any():
            before, after = self._left(old)[:, self._kept], self._left(new)[:, self._kept]
            shares = np.where((before > 0) & (after < 0.1 * before), 0.9 * before / (before - after), 1)
            involved = self._all_remainders(old)[0][:, self._kept] != 0
            new[:, :-1] = old[:, :-1] + (new - old)[:, :-1] * np.where(involved, shares[..., None], 1).min(
                axis=1
            )
        return new

    def _amounts(self, point: Array) -> Array:
        amounts = (point / self._system.sizes)[:-1][self.positive]
        return np.append(amounts, self._left(point[None])[0, self._kept]) if self._kept.any() else amounts

    def _wrong_sign(self, point: Array) -> bool:
        return self.keeps_sign and self.sign * point[-1] < -NEGLIGIBLE * self._system.sizes[-1]

    def contains(self, point: Array) -> bool:
        return not (self._wrong_sign(point) or (self._amounts(point) < -NEGLIGIBLE).any())

    def zeros(self, point: Array) -> int:
        """How many walls the point lies on, as when a species has died out."""
        return int((np.abs(self._amounts(point)) <= NEGLIGIBLE).sum())

    def violations(self, point: Array) -> list[str]:
        """What puts the point outside, such as "B is negative"."""
        model = self._system.model
        weights, totals = (part[0, self._kept] for part in self._all_remainders(point[None]))
        faults = [
            f"{name} is negative" for name, held in zip(model.variables, self.positive, strict=True) if held
        ]
        faults += [f"{describe_sum(model, w)} is above {T:.6g}" for w, T in zip(weights, totals, strict=True)]
        found = [
            fault for fault, amount in zip(faults, self._amounts(point), strict=True) if amount < -NEGLIGIBLE
        ]
        if self._wrong_sign(point):
            found.append(f"{self._system.vary} is {'negative' if self.sign > 0 else 'positive'}")
        return found


@lru_cache(maxsize=16)
def _samples(width: int) -> Array:
    """Multiples of the natural sizes, of either sign, some near 1 and some very far from it."""
    random = np.random.default_rng(0)
    decades = np.geomspace(0.5, 8, _SAMPLES)[:, None] * random.uniform(-1, 1, (_SAMPLES, width))
    return random.choice([-1.0, 1.0], decades.shape) * 10**decades


@lru_cache(maxsize=64)
def _inside_function(equations: Equations, index: int) -> bool:
    """As is the input of a sigmoid, for which either sign makes sense."""
    roots = [
        power.base
        for power in plain_rates(equations).atoms(sympy.Pow)
        if power.exp.is_Rational and power.exp.q > 1
    ]
    return any(
        part.has(equations.p[index]) for part in (*plain_rates(equations).atoms(sympy.Function), *roots)
    )


@lru_cache(maxsize=64)
def _remainders(equations: Equations) -> Any:
    """The sums w·x + T in the equations that may be eliminated species, as rows [w, T].

    Those in one variable must saturate, as 1 − x does in (1 − x)/(K + 1 − x). Otherwise they may
    be thresholds, with real states on both sides.
    """
    x, rows = equations.x, {}
    for node in sorted(plain_rates(equations).atoms(sympy.Add), key=sympy.default_sort_key):
        slopes = tuple(node.diff(xi) if node.has(xi) else 0 for xi in x) if node.is_polynomial(*x) else ()
        if any(slopes) and not sympy.Tuple(*slopes).has(*x):
            rows[node] = (*slopes, node.xreplace(dict.fromkeys(x, sympy.S.Zero)))
    below = {power.base for power in plain_rates(equations).atoms(sympy.Pow) if power.exp.is_negative}
    saturating = {row[:-1] for node, row in rows.items() if node in below}
    chosen = [
        row
        for node, row in rows.items()
        if node not in below
        and row[-1] != 0
        and (len(node.free_symbols & set(x)) > 1 or row[:-1] in saturating)
    ]
    return sympy.ImmutableMatrix(chosen)
