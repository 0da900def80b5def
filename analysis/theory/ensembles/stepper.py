"""Drive the kernel: lay starts out in lanes, add noise, and take samples."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from analysis.studies import stop_if_cancelled
from analysis.theory.ensembles.model_kernel import ModelKernel
from analysis.theory.ensembles.phase_kernel import PhaseKernel
from analysis.theory.ensembles.population import Population, random_stream
from analysis.theory.equations.model import Model

Array = NDArray[np.float64]

_LANES = 4  # a 256-bit register; four starts of 24 two-variable oscillators then fit a 32 kB cache
_LARGEST_BATCHED = 4096  # beyond this many oscillators, memory and not arithmetic sets the pace
_WORK_PER_CALL = 2**17  # oscillator-steps, so that Ctrl-C is noticed and the noise is drawn in pieces
# Rounding would make the members of a cluster exactly equal, and hold them on a saddle for ever.
_NUDGE = 1e-11


class BlowUp(AnalysisError):
    """A state became infinite or undefined. `history` has its samples so far, `interval` apart from t = 0."""

    def __init__(self, start: int, time: float, step: float, history: Array, interval: float) -> None:
        super().__init__(f"Start {start + 1} blew up before t = {time:.6g}, at a step of {step:.3g}.")
        self.time, self.step, self.history, self.interval = time, step, history, interval


@dataclass(frozen=True)
class Stepper:
    """A population as data that a worker on another machine can take."""

    size: int
    kernel: ModelKernel | PhaseKernel
    parameters: Array
    links: tuple[NDArray[np.int64], NDArray[np.int64], Array]  # compressed rows; empty for global coupling
    noise: Array
    seed: int
    model: Model | None  # None for the phase model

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
        model = oscillator if isinstance(oscillator, Model) else None
        return cls(population.size, kernel, parameters, links, noise, population.seed, model)

    def without_noise(self) -> Stepper:
        return replace(self, noise=np.zeros_like(self.noise))

    def uncoupled(self) -> Stepper:
        return replace(self, kernel=replace(self.kernel, constants=np.zeros_like(self.kernel.constants)))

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
        room: Callable[[Array], Array] | None = None,
    ) -> Array:
        """States [start, sample, oscillator, variable] at `samples` even intervals after the start.

        With `room`, states get a tiny random nudge before each interval, in proportion to room(states).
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
            if room is not None:
                nudge = _NUDGE * room(state) + 1e-14 * abs(state)  # a large value has coarser rounding
                state += nudge * np.array([stream.uniform(-1, 1, starts.shape[1:]) for stream in streams])
            for done in range(0, steps, per_call):
                stop_if_cancelled()
                count = min(per_call, steps - done)
                kicks = self._kicks(streams, count, h)
                advance(work, count, h, self.parameters, self.kernel.constants, *self.links, kicks)
                if not np.isfinite(state).all():
                    lane = int(np.argmin(np.isfinite(state).all(axis=(1, 2))))
                    history = np.concatenate([starts[lane, None], record[lane, :sample]])
                    raise BlowUp(first + lane, (sample * steps + done + count) * h, h, history, steps * h)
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
