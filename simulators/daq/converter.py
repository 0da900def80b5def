"""From the bench's signals to the volts that a task reads: cabling, noise, quantisation and clipping."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from simulators.daq.devices import Device, split_channel
from simulators.wiring import Wiring

_INPUT_NOISE_VOLTS = 2e-4


@dataclass(frozen=True)
class Channel:
    name: str
    device: Device
    number: int
    terminal: int
    differential: bool
    range_volts: float


class Converter:
    def __init__(self, wiring: Wiring, channels: Sequence[Channel], random: np.random.Generator) -> None:
        self._ideal, self._random = wiring.ideal_daq, random
        self._gains = np.array([*wiring.gains, 1.0, 1.0])
        # Adding −0.0 changes nothing, not even the sign of a zero.
        self._offsets = np.array([offset or -0.0 for offset in (*wiring.offsets, 0.0, 0.0)])

        cabled = {split_channel(name): column for column, name in enumerate(wiring.outputs) if name}
        places = [(channel.device.name.lower(), channel.number) for channel in channels]
        self._columns = np.array([cabled.get(place, 0) for place in places])
        self._uncabled = [row for row, place in enumerate(places) if place not in cabled]
        self._subtracted = [
            (row, cabled[device, number + 8])
            for row, (device, number) in enumerate(places)
            if channels[row].differential and (device, number + 8) in cabled and not self._ideal
        ]

        noise = [*(wiring.ammeter_noise / abs(gain) for gain in wiring.gains), *[_INPUT_NOISE_VOLTS] * 2]
        self._noise = np.array([noise[cabled.get(place, -1)] for place in places], dtype=np.float32)
        self._ranges = np.array([channel.range_volts for channel in channels])
        self._steps = self._ranges / [2.0 ** (channel.device.model.bits - 1) for channel in channels]

    def convert(self, signals: NDArray[np.float64]) -> NDArray[np.float64]:
        """Samples × channels. Noise is drawn row by row, so it does not depend on how reads are cut."""
        outputs = signals / self._gains
        outputs += self._offsets
        volts = outputs.take(self._columns, axis=1)
        if self._uncabled:
            volts[:, self._uncabled] = 0.0
        for row, column in self._subtracted:
            volts[:, row] -= outputs[:, column]
        if self._ideal:
            return volts
        volts += self._unit_noise(*volts.shape) * self._noise
        np.minimum(volts, self._ranges, out=volts)
        np.maximum(volts, -self._ranges, out=volts)
        volts /= self._steps
        np.rint(volts, out=volts)
        volts *= self._steps
        return volts

    def _unit_noise(self, samples: int, channels: int) -> NDArray[np.float32]:
        """Gaussian noise looked up by 16 random bits a value, which is much faster than drawing it."""
        words = self._random.bit_generator.random_raw((samples, math.ceil(channels / 4)))
        return _gaussian_quantiles().take(words.view(np.uint16)[:, :channels])


@cache
def _gaussian_quantiles() -> NDArray[np.float32]:
    upper = np.array([*map(NormalDist().inv_cdf, (np.arange(2**15, 2**16) + 0.5) / 2**16)], dtype=np.float32)
    return np.concatenate([-upper, upper])
