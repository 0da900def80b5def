"""Drive the kernel: lay starts out in lanes, add noise, take samples, and choose the step."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from analysis.studies import stop_if_cancelled
from analysis.theory.ensembles.model_kernel import ModelKernel
from analysis.theory.ensembles.orbit import Circle, SampledCycle
from analysis.theory.ensembles.phase_kernel import PhaseKernel
from analysis.theory.ensembles.population import Population, random_stream
from analysis.theory.equations.model import Model

Array = NDArray[np.float64]

_LANES = 4  # a 256-bit register; four starts of 24 two-variable oscillators then fit a 32 kB cache
_LARGEST_BATCHED = 4096  # beyond this many oscillators, memory and not arithmetic sets the pace
_WORK_PER_CALL = 2**17  # oscillator-steps, so that Ctrl-C is noticed and the noise is drawn in pieces
_TOLERANCE = 1e-5  # of each variable's swing, in one period
_MOST_STEPS_PER_PERIOD = 200_000
_LARGEST_PILOT = 256


class BlowUp(AnalysisError):
    """The state left the range of floating point."""


@dataclass(frozen=True)
class Stepper:
    """A population as plain data, which a worker on another machine can take."""

    size: int
    kernel: ModelKernel | PhaseKernel
    parameters: Array
    links: tuple[NDArray[np.int64], NDArray[np.int64], Array]  # compressed rows; empty for global coupling
    noise: Array
    seed: int

    @classmethod
    def of(cls, population: Population) -> Stepper:
        oscillator, kappa, network = population.oscillator, population.kappa, population.network()
        kernel = (
            ModelKernel.of(oscillator, kappa, network is not None, population.spread)
            if isinstance(oscillator, Model)
            else PhaseKernel.of(oscillator, kappa)
        )
        rows = ((), (), ()) if network is None else (network.indptr, network.indices, network.data)
        links = np.array(rows[0], np.int64), np.array(rows[1], np.int64), np.array(rows[2], float)
        parameters, noise = population.parameter_table(), population.noise_by_variable()
        return cls(population.size, kernel, parameters, links, noise, population.seed)

    @property
    def width(self) -> int:
        """The starts in a block. It depends on the population alone, as a start's result must."""
        return _LANES if self.size <= _LARGEST_BATCHED else 1

    @property
    def networked(self) -> bool:
        return len(self.links[0]) > 0

    def blocks(self, starts: Array) -> list[tuple[int, Array]]:
        return [(first, starts[first : first + self.width]) for first in range(0, len(starts), self.width)]

    def run(
        self,
        block: tuple[int, Array],
        duration: float,
        samples: int,
        step: float,
        jitter: Array | None = None,
    ) -> Array:
        """States [start, sample, oscillator, variable] at `samples` even intervals after the start.

        `jitter` is the size, by variable, of a random nudge before each interval.
        """
        first, starts = block
        advance = self.kernel.compiled(self.width)
        work = _aligned((self.size, self.kernel.rows, self.width))
        lanes = work[:, : starts.shape[2]].transpose(2, 0, 1)
        lanes[:] = starts[0]  # spare lanes need sound numbers too
        state = lanes[: len(starts)]
        state[:] = starts
        streams = [random_stream(self.seed, "noise", first + lane) for lane in range(len(starts))]
        steps = max(1, math.ceil(duration / samples / step - 1e-9))
        h, per_call = duration / samples / steps, max(1, _WORK_PER_CALL // self.size)
        record = np.empty((len(starts), samples, *starts.shape[1:]))
        for sample in range(samples):
            if jitter is not None:
                nudge = jitter + 1e-14 * abs(state)  # a phase that has run far has coarser rounding
                state += nudge * np.array([stream.uniform(-1, 1, starts.shape[1:]) for stream in streams])
            for done in range(0, steps, per_call):
                stop_if_cancelled()
                count = min(per_call, steps - done)
                kicks = self._kicks(streams, count, h)
                advance(work, count, h, self.parameters, self.kernel.constants, *self.links, kicks)
                _check_finite(state, first, (sample * steps + done + count) * h, h)
            record[:, sample] = state
        return record

    def _kicks(self, streams: list[np.random.Generator], steps: int, h: float) -> Array:
        """Half of each step's noise comes before it and half after: Strang splitting, of weak order two."""
        if not self.noise.any():
            return np.empty((0, 0, 0, 0))
        kicks = np.zeros((steps + 1, self.size, len(self.noise), self.width))
        for lane, stream in enumerate(streams):
            kicks[..., lane] = stream.standard_normal(kicks.shape[:-1]) * (self.noise * math.sqrt(h))
        kicks[[0, -1]] *= math.sqrt(0.5)
        return kicks


def _aligned(shape: tuple[int, ...]) -> Array:
    """Zeros that begin on a cache line, so that no register's worth straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(shape)


def _check_finite(state: Array, first: int, time: float, h: float) -> None:
    if not np.isfinite(state).all():
        start = first + int(np.argmin(np.isfinite(state).all(axis=(1, 2))))
        raise BlowUp(
            f"Start {start + 1} blew up before t = {time:.6g}, at a step of {h:.3g}. Try a shorter step; "
            "if it blows up again the equations are unbounded there, so weaken the coupling or the noise."
        )


def choose_step(stepper: Stepper, orbit: SampledCycle | Circle) -> float:
    """Shorten the step until one period from trial starts no longer changes by more than the tolerance."""
    pilot = replace(stepper, noise=np.zeros_like(stepper.noise))
    if not stepper.networked and stepper.size > _LARGEST_PILOT:
        pilot = replace(pilot, size=_LARGEST_PILOT, parameters=stepper.parameters[:_LARGEST_PILOT])
    random = np.random.default_rng(0)
    arcs = np.array([2 * np.pi, 2 * np.pi, 3.0, 0.5])[:, None]
    starts = orbit.states_at(arcs * random.random((len(arcs), pilot.size)))
    starts += 1e-3 * orbit.scale * random.uniform(-1, 1, starts.shape)

    steps, previous = 6, np.full_like(starts, np.nan)
    while steps <= _MOST_STEPS_PER_PERIOD:
        step = orbit.period / steps
        try:
            ends = np.concatenate([pilot.run(block, orbit.period, 1, step) for block in pilot.blocks(starts)])
        except BlowUp:
            ends = np.full_like(starts, np.nan)[:, None]
        if (abs(ends[:, 0] - previous) < _TOLERANCE * orbit.scale).all():
            return step / 2 if stepper.noise.any() else step
        steps, previous = math.ceil(1.25 * steps), ends[:, 0]
    if np.isnan(previous).any():
        raise BlowUp("The population blew up within one period, however short the step. Weaken the coupling.")
    raise AnalysisError(
        f"{_MOST_STEPS_PER_PERIOD} steps a period do not give an accurate result: the equations are too "
        "stiff or not smooth. Give a step yourself, or simulate their phase model."
    )
