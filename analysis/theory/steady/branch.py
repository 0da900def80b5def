"""Follow one branch of steady states, round any fold, and locate its Hopf points and branch points.

tests/analysis/theory/test_hopf_search.py checks the points that it finds.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeev, dgesv
from scipy.optimize import brentq

from analysis.theory.steady.region import Region
from analysis.theory.steady.system import System

Array = NDArray[np.float64]

# Lengths are the largest relative change of a variable or of the parameter.
_FIRST_STEP, _USUAL_STEP, _LONGEST_STEP, _FINEST_STEP = 2e-3, 0.15, 0.6, 1e-7
_MOST_STEPS = 1500
_NEUTRAL = 1e-9  # a real part below this share of its eigenvalue has no certain sign


class Spectrum:
    """The eigenvalues at a point, from the right, without the zeros of conserved totals."""

    def __init__(self, point: Array, eigenvalues: NDArray[np.complex128]) -> None:
        self.point, self.eigenvalues = point, eigenvalues[np.argsort(-eigenvalues.real)]
        moduli, growth = np.abs(self.eigenvalues), self.eigenvalues.real
        self.rounding = 1e-14 * moduli.max()
        noise = _NEUTRAL * moduli + self.rounding
        self.unstable, self.neutral = int((growth > noise).sum()), int((np.abs(growth) <= noise).sum())
        self.centre = bool(((np.abs(growth) <= noise) & (moduli > 1e4 * noise)).any())
        # Some λᵢ + λⱼ vanishes at every bifurcation. Unlike Re λ, it is smooth where a pair turns real.
        sums = np.abs(self.eigenvalues[:, None] + self.eigenvalues)
        self.sums = np.sort(sums[sums > noise[:, None] + noise])


@dataclass(frozen=True)
class Step:
    start: Array
    end: Spectrum
    hopf_points: list[Array]
    turnings: list[tuple[Array, Array]]  # a point on each branch that leaves this one, and the way on


class Tracer:
    """The steps along any branch of one system."""

    def __init__(self, system: System, region: Region) -> None:
        self._system = system
        # Amounts and rate constants matter on a logarithmic scale, but a voltage's zero is nothing special.
        self._floor = system.sizes * np.append(np.where(region.positive, 1e-3, 0.03), 0.03)
        if region.keeps_sign:
            self._floor[-1] = min(1e-5 * system.sizes[-1], abs(system.start[-1]) or np.inf)
        self.furthest = 1e6 * max(system.sizes[-1], abs(system.start[-1]))

    def scale(self, points: Array) -> Array:
        return np.maximum(np.abs(points), self._floor)

    def spectrum(self, point: Array) -> Spectrum | None:
        jacobian = self._system.slopes(point)[:, :-2]
        if not np.isfinite(jacobian).all():
            return None
        real, imaginary, _, _, failed = dgeev(
            self._system.totals.reduced(jacobian), compute_vl=0, compute_vr=0
        )
        return None if failed else Spectrum(point, real + 1j * imaginary)

    def correct(self, guess: Array, direction: Array, accuracy: float = 1e-6) -> tuple[Array, Array] | None:
        """The point of the branch that lies square to `direction` from the guess, and the tangent there."""
        point, scale, count = guess, self.scale(guess), len(guess)
        matrix = np.zeros((count, count + 2))
        matrix[-1, :count], matrix[-1, -1] = direction / scale, 1
        with np.errstate(all="ignore"):
            for _ in range(8):
                matrix[:-1, :-1] = self._system.conditions(point)
                matrix[:-1, :count] *= scale
                rows = matrix / np.abs(matrix[:, :count]).max(axis=1, keepdims=True)
                *_, solution, singular = dgesv(rows[:, :count], rows[:, count:])
                error = np.abs(solution[:, 0]).max()
                if singular or not error < 1:
                    return None
                point = point - solution[:, 0] * scale
                if error < accuracy:
                    return point, solution[:, 1] * scale
        return None

    def setting_out(self, point: Array) -> tuple[Array, Array] | None:
        """A point to start from and its tangent: this one, unless it is at a bifurcation."""
        scale = self.scale(point)
        slopes = self._system.conditions(point)[:, :-1] * scale
        if not np.isfinite(slopes).all():
            return None
        tangent = np.linalg.svd(slopes / np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-300))[2][-1]
        tangent *= scale if tangent[-1] >= 0 else -scale
        if (here := self.spectrum(point)) and here.neutral:
            for length in (_FIRST_STEP / 2, _USUAL_STEP):
                beside = self.correct(point - length * tangent, tangent)
                if beside and (there := self.spectrum(beside[0])) and there.neutral < here.neutral:
                    return beside
            if abs(tangent[-1]) < 1e-9 * scale[-1]:
                return None  # a curve of steady states at a single value of the parameter
        return point, tangent

    def walk(self, point: Array, tangent: Array) -> Iterator[Step]:
        """The steps from this point, until the branch ends, goes out of range or cannot be followed."""
        if (here := self.spectrum(point)) is None:
            return
        bounds = np.append(1e9 * np.maximum(self._system.sizes, np.abs(point))[:-1], self.furthest)
        certain, rising, length = here, tangent[-1] > 0, _FIRST_STEP
        for _ in range(_MOST_STEPS):
            scale = self.scale(here.point)
            guess = here.point + tangent * (length / np.abs(tangent / scale).max())
            found = self.correct(guess, tangent)
            close = found and np.abs((found[0] - guess) / scale).max() < length / 4
            there = self.spectrum(found[0]) if found and close else None
            if found is None or there is None:
                if (length := length / 2) < _FINEST_STEP / 100:
                    return
                continue
            tangent, hopf_points, turnings = found[1], [], []
            if there.neutral <= certain.neutral:
                hopf_points = self._hopf_points(certain, there)
                # At a fold, one real eigenvalue changes sign and the parameter turns back.
                if (there.unstable - certain.unstable) % 2 != (rising != (tangent[-1] > 0)):
                    turnings = self._turnings(certain.point, there.point, there.neutral)
                certain, rising = there, tangent[-1] > 0
            yield Step(here.point, there, hopf_points, turnings)
            here, length = there, _next_length(length, here.sums, there.sums)
            if (np.abs(here.point) > bounds).any():
                return

    def _between(self, start: Array, end: Array, fraction: float) -> Array:
        guess = start + fraction * (end - start)
        found = self.correct(guess, end - start, 1e-9)
        return guess if found is None else found[0]

    def _hopf_points(self, start: Spectrum, end: Spectrum) -> list[Array]:
        """Where an eigenvalue crosses the imaginary axis, if it does so off the origin."""

        def growth(fraction: float, k: int) -> float:
            spectrum = self.spectrum(self._between(start.point, end.point, fraction))
            return float(spectrum.eigenvalues[k].real) if spectrum else 0.0

        points, (k, last) = [], sorted((start.unstable, end.unstable))
        while k < last:
            if growth(0, k) * growth(1, k) < 0:
                fraction = brentq(growth, 0, 1, args=(k,), xtol=1e-15, disp=False)
                at = self.spectrum(self._between(start.point, end.point, fraction))
                # Where both of a pair pass through zero, rounding leaves a small false frequency.
                least = 0.03 * np.abs([start.eigenvalues[k : k + 2], end.eigenvalues[k : k + 2]]).min()
                if at and abs(at.eigenvalues[k].imag) > max(
                    1e4 * abs(at.eigenvalues[k].real), 1e4 * at.rounding, least
                ):
                    points.append(at.point)
                    k += 1  # its conjugate
            k += 1
        return points

    def _turnings(self, start: Array, end: Array, neutral: int) -> list[tuple[Array, Array]]:
        """Onto the other branch through a pitchfork or a transcritical point, in both directions."""
        scale = self.scale(start)
        rows = np.abs(self._system.conditions(np.array([start, end]))[..., :-1] * scale).max(axis=(0, 2))
        chord = (end - start) / scale

        def bordered(fraction: float) -> Array:
            slopes = self._system.conditions(self._between(start, end, fraction))[:, :-1] * scale
            return np.nan_to_num(np.vstack([slopes / rows[:, None], chord / np.abs(chord).max()]))

        with np.errstate(all="ignore"):
            if not np.linalg.det(bordered(0)) * np.linalg.det(bordered(1)) < 0:
                return []
            fraction = brentq(lambda fraction: np.linalg.det(bordered(fraction)), 0, 1, xtol=1e-5, disp=False)
            across = np.linalg.svd(bordered(fraction))[2][-1] * scale
        point = self._between(start, end, fraction)
        beside = (self.correct(point + sense * 0.01 * across, sense * across) for sense in (1, -1))
        # Where a rate constant is zero, a whole line of states may be steady, and so neutral.
        return [
            way for way in beside if way and (there := self.spectrum(way[0])) and there.neutral <= neutral
        ]

    def passes(self, starts: Array, ends: Array, points: Array) -> int | None:
        """Which of these steps goes through its point. Either the steps or the points may be just one."""
        scale = self.scale(points)
        chords, offsets = (ends - starts) / scale, (points - starts) / scale
        squares = (chords * chords).sum(axis=-1)
        fractions = (chords * offsets).sum(axis=-1) / squares
        misses = ((offsets - fractions[:, None] * chords) ** 2).sum(axis=-1)
        for k in np.flatnonzero((np.abs(fractions - 0.5) < 0.501) & (misses < 0.05 * squares)):
            start, end, point = (np.broadcast_to(rows, offsets.shape)[k] for rows in (starts, ends, points))
            found = self.correct(start + fractions[k] * (end - start), end - start, 1e-3)
            if (
                found
                and np.abs((found[0] - point) / self.scale(point)).max() < 1e-4 + 0.003 * squares[k] ** 0.5
            ):
                return int(k)
        return None


def _next_length(length: float, before: Array, after: Array) -> float:
    """A step may go only a little past where a sum of two eigenvalues is heading for zero.

    A sum that dips just below zero and comes back flattens as it falls, so the steps close in on its
    first zero. That is how two crossings that lie close together are both found.
    """
    if len(before) != len(after) or not len(after):
        return min(2 * length, _USUAL_STEP)
    ratios = before / after
    fall, change = ratios.max() - 1, np.abs(ratios - 1).max()
    longest = min(max(0.2 * length / (change + 1e-9), _USUAL_STEP), _LONGEST_STEP)
    return max(min(3 * length, longest, 1.2 * length / max(fall, 1e-9)), _FINEST_STEP)
