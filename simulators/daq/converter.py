"""From the bench's signals to the volts that a task reads: cabling, skew, ghosting, noise and rounding."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np
from nidaqmx.constants import TerminalConfiguration
from numpy.typing import NDArray

from simulators.daq.devices import SimulatedBoard
from simulators.daq_models import split_channel
from simulators.wiring import Wiring

_INPUT_NOISE_VOLTS = 2e-4
_MONITOR_OHMS = 1e3
_CABLE_FARADS = 1e-9
_FAINTEST_GHOST = 1e-6


@dataclass(frozen=True)
class Channel:
    name: str
    device: SimulatedBoard
    number: int
    terminal: int
    range_volts: float


class Converter:
    """`spacings` is each device's time from one conversion to the next."""

    def __init__(
        self,
        wiring: Wiring,
        channels: Sequence[Channel],
        spacings: Mapping[SimulatedBoard, float],
        rate_hz: float,
        random: np.random.Generator,
    ) -> None:
        self._ideal, self._random = wiring.ideal_daq, random
        self._gains = np.array([*wiring.gains, 1.0, 1.0, 1.0])
        # Adding −0.0 changes nothing, not even the sign of a zero.
        self._offsets = np.array([offset or -0.0 for offset in (*wiring.offsets, 0.0, 0.0, 0.0)])

        cabled = {split_channel(name): column for column, name in enumerate(wiring.outputs) if name}
        places = [(channel.device.name.lower(), channel.number) for channel in channels]
        self._columns = np.array([cabled.get(place, 0) for place in places])
        self._uncabled = [row for row, place in enumerate(places) if place not in cabled]
        modes = [TerminalConfiguration(channel.terminal).name for channel in channels]
        self._subtracted = [
            (row, cabled[device, number + 8])
            for row, (device, number) in enumerate(places)
            if modes[row] == "DIFF" and (device, number + 8) in cabled and not self._ideal
        ]

        self._is_potential_monitor = self._columns == wiring.wires
        is_wire = self._columns < wiring.wires
        # A floating ammeter read against ground gains the common node's voltage. A monitor read against that
        # node loses it.
        self._common_node = np.zeros(len(channels))
        if wiring.floating_ammeters:
            self._common_node[is_wire & np.isin(modes, "RSE")] = 1.0
            self._common_node[~is_wire & np.isin(modes, "NRSE")] = -1.0

        spacing = np.array([spacings[channel.device] for channel in channels])
        self._lateness = _places_in_scan(channels) * spacing * rate_hz
        self._last_rows: NDArray[np.float64] | None = None
        ghosts = np.exp(-spacing / (np.where(is_wire, wiring.source_ohms, _MONITOR_OHMS) * _CABLE_FARADS))
        self._ghosts = ghosts if ghosts.max() > _FAINTEST_GHOST else None

        noise = [*(wiring.ammeter_noise / abs(gain) for gain in wiring.gains), *[_INPUT_NOISE_VOLTS] * 2]
        self._noise = np.array([noise[cabled.get(place, -1)] for place in places], dtype=np.float32)
        if wiring.across_parallel:  # There is no ammeter to add noise.
            self._noise[:] = _INPUT_NOISE_VOLTS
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
        if self._common_node.any():  # The working lead is as far from ground as I MONITOR is.
            volts += signals[:, -2:-1] * self._common_node
        # What the output adds stands still between clock edges, so a late conversion sees no more of it.
        added = signals[:, -1:]
        smooth = volts + added * self._is_potential_monitor if added.any() else volts
        volts += self._lateness * self._slopes(smooth)
        if self._ghosts is not None:
            volts += self._ghosts * (np.roll(volts, 1, axis=1) - volts)
        volts += self._unit_noise(*volts.shape) * self._noise
        np.minimum(volts, self._ranges, out=volts)
        np.maximum(volts, -self._ranges, out=volts)
        volts /= self._steps
        np.rint(volts, out=volts)
        volts *= self._steps
        return volts

    def _slopes(self, volts: NDArray[np.float64]) -> NDArray[np.float64]:
        """The change to expect by the next sample, which the cell has not given yet.

        It is the last change, but at most twice the one before, and none if their signs differ. So a step
        has no overshoot.
        """
        before = volts[[0, 0]] if self._last_rows is None else self._last_rows
        rows = np.concatenate([before, volts])
        self._last_rows = rows[-2:]
        changes = np.diff(rows, axis=0)
        older, newer = 2 * changes[:-1], changes[1:]
        return np.maximum(np.minimum(older, newer), np.minimum(np.maximum(older, newer), 0.0))

    def _unit_noise(self, samples: int, channels: int) -> NDArray[np.float32]:
        """Gaussian noise looked up by 16 random bits a value, which is much faster than drawing it."""
        words = self._random.bit_generator.random_raw((samples, math.ceil(channels / 4)))
        return _gaussian_quantiles().take(words.view(np.uint16)[:, :channels])


def _places_in_scan(channels: Sequence[Channel]) -> NDArray[np.int_]:
    """How many conversions of its own device come before each channel's."""
    converted: Counter[SimulatedBoard] = Counter()
    places = []
    for channel in channels:
        places.append(converted[channel.device])
        converted[channel.device] += 1
    return np.array(places)


@cache
def _gaussian_quantiles() -> NDArray[np.float32]:
    upper = np.array([*map(NormalDist().inv_cdf, (np.arange(2**15, 2**16) + 0.5) / 2**16)], dtype=np.float32)
    return np.concatenate([-upper, upper])
