"""The array of wires in its circuit."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from simulators.circuit import Circuit
from simulators.errors import SimulatorError
from simulators.nickel.calibration import Calibration, load_calibration, plain_cell
from simulators.nickel.kernel import compiled_integrator
from simulators.nickel.variation import Variation

LONGEST_STEPS = {"calibrated": 0.01, "published": 0.005}  # s
# Between Euler's step and Heun's, in each variable.
TOLERANCES = {"calibrated": (1e-3, 1e-2, 1e-3), "published": (1e-4, 1e-3)}
RESTING_TIME = 0.25  # s, the time constant with which a disconnected wire forgets its state
INRUSH_VOLTS = 0.1  # across the resistors when a rested cell is switched on
SMALLEST_OHMS = 1.0  # a wire's own resistance, which keeps R_p = 0 finite


def _parameter_values(calibration: Calibration) -> NDArray[np.float32]:
    """In the order that the integrator was compiled for. It takes V and R from the circuit instead."""
    values = {"V": 0.0, "R": 0.0, **plain_cell(calibration.kinetics).parameters}
    if unknown := sorted(calibration.parameters.keys() - values.keys()):
        raise SimulatorError(f"A wire has no parameter {unknown[0]}. It has {', '.join(values)}.")
    return np.array(list({**values, **calibration.parameters}.values()), np.float32)


class NickelCell:
    """An array of wires that obey `wire_model`, each with its own speed and noise.

    While it is disconnected, no current flows, and every wire relaxes to one resting state with a time
    constant of 0.25 s. With the calibrated kinetics, a rested cell starts with 0.1 V across the resistors,
    which is 10 mA for 64 wires at 652 Ω. The spike of a real cell's first milliseconds is left out.
    With R_tot ≤ 0, the current runs to the potentiostat's compliance of 1 A or 100 V.

    Args:
        wires: The number of wires.
        seed: Fixes every sample, on one machine and at one sample rate. Another processor may round
            differently, and reach other cluster sizes.
        calibration: The cell, from `load_calibration`. None is the ideal cell.

    Raises:
        SimulatorError: There are no wires, the seed is negative, or a parameter of the kinetics is unknown.
    """

    def __init__(self, wires: int = 64, *, seed: int = 0, calibration: Calibration | None = None) -> None:
        if wires < 1:
            raise SimulatorError(f"A cell needs at least one wire, not {wires}.")
        if seed < 0:
            raise SimulatorError(f"The seed is {seed}. Give a whole number from 0 up.")
        self._calibration = calibration = calibration or load_calibration()
        own_E0 = bool(calibration.hopf_spread or calibration.hopf_drift)
        self._integrate = compiled_integrator(calibration.kinetics, own_E0)
        self._parameters = _parameter_values(calibration)
        self._tolerance = np.tile(np.array(TOLERANCES[calibration.kinetics], np.float32), wires)
        random = np.random.default_rng(seed)
        self._speed = (1 + calibration.frequency_spread * random.standard_normal(wires)).astype(np.float32)
        self._generators = random.integers(1, 2**64, wires, dtype=np.uint64)
        self._variation = Variation(calibration, self._speed, seed)
        self._state = np.zeros(len(self._tolerance))
        self._work = np.empty((3, len(self._state)), np.float32)
        self._rail = 1.0
        # Whole samples are counted, by rate, because a sum of seconds would depend on how it was cut.
        self._samples_off: dict[float, float] = {1.0: math.inf}
        self._circuit: Circuit | None = None

    @property
    def wires(self) -> int:
        """The number of wires."""
        return len(self._speed)

    @property
    def relative_frequencies(self) -> NDArray[np.float64]:
        """Each wire's natural frequency, divided by that of `wire_model`."""
        return self._speed.astype(float)

    @property
    def state(self) -> NDArray[np.float64]:
        """Wires × the variables of `wire_model`, at the last sample with the cell connected."""
        return self._state.reshape(self.wires, -1).copy()

    def advance(self, circuit: Circuit, samples: int, rate_hz: float) -> NDArray[np.float64]:
        """Let time pass at a constant potential.

        Args:
            circuit: The circuit during these samples.
            samples: The number of samples. The first is 1/rate_hz from now.
            rate_hz: The sample rate.

        Returns:
            The currents in amperes, as samples × wires.

        Raises:
            SimulatorError: `samples` is negative, the rate is not positive, or the circuit has a value that
                is not finite or a wire that does not exist.
        """
        return self._advance(circuit, samples, rate_hz, None)

    def follow(self, circuit: Circuit, added: NDArray[np.float64], rate_hz: float) -> NDArray[np.float64]:
        """Let time pass while a waveform is added to the potential.

        Args:
            circuit: The circuit during these samples.
            added: Volts to add to V, one for each sample. `added[n]` acts after sample n − 1, up to sample n.
            rate_hz: The sample rate.

        Returns:
            The currents in amperes, as samples × wires.

        Raises:
            SimulatorError: A value of `added` is not finite, or as for `advance`.
        """
        if not np.isfinite(added).all():
            raise SimulatorError("The volts that are added to the potential must be finite.")
        potentials = circuit.potential + np.asarray(added, np.float64)
        return self._advance(circuit, len(added), rate_hz, potentials.tolist())

    def _advance(
        self, circuit: Circuit, samples: int, rate_hz: float, potentials: list[float] | None
    ) -> NDArray[np.float64]:
        if samples < 0 or not 0 < rate_hz < math.inf:
            raise SimulatorError(f"The cell cannot give {samples} samples at {rate_hz:g} Hz.")
        currents = np.zeros((samples, self.wires))
        if not circuit.connected:
            self._samples_off[rate_hz] = self._samples_off.get(rate_hz, 0) + samples
        elif samples:
            if circuit is not self._circuit:
                self._wire_up(circuit)
            if self._samples_off:
                self._wake(potentials[0] if potentials else circuit.potential)
            done = 0
            while done < samples:
                stop = done + self._variation.hold(samples - done, rate_hz)
                own = potentials[done:stop] if potentials else [circuit.potential]
                self._fill(currents[done:stop], own, circuit.series_ohms, rate_hz)
                done = stop
        return currents

    def _fill(
        self, currents: NDArray[np.float64], potentials: list[float], series_ohms: float, rate_hz: float
    ) -> None:
        """`potentials` has one for each sample, or one for all.

        The integrator takes one at a time. With a list inside its loop it would round differently, and a
        seed would give other samples than in earlier releases.
        """
        steps = math.ceil(1 / (rate_hz * LONGEST_STEPS[self._calibration.kinetics]))
        wires = (
            self._state,
            self._generators,
            self._variation.speed,
            self._variation.E0,
            self._parameters,
            self._tolerance,
            self._conductance,
            self._branch,
            self._calibration.noise,
        )
        stepping = (1 / (rate_hz * steps), steps, self._work)
        stretches = currents[:, None] if len(potentials) > 1 else [currents]
        for potential, stretch in zip(potentials, stretches, strict=True):
            self._rail = self._integrate(*wires, potential, series_ohms, self._rail, *stepping, stretch)

    def _wake(self, potential: float) -> None:
        """Apply the relaxation of the time spent disconnected, towards the same state for every wire."""
        seconds = sum(samples / rate_hz for rate_hz, samples in self._samples_off.items())
        self._samples_off.clear()
        rest = np.tile(self._resting_state(potential), self.wires)
        self._state = rest + (self._state - rest) * math.exp(-seconds / RESTING_TIME)
        self._rail = 1.0

    def _resting_state(self, potential: float) -> list[float]:
        onset = self._calibration.onset
        if "film" not in onset:
            return [min(potential, onset["E"]), onset["theta"]]
        bare = onset["E"] - onset["film"]
        # The film's first charging, a spike shorter than a sample in a real cell, is taken as done.
        E = min(potential, max(bare, potential - INRUSH_VOLTS))
        return [E, onset["theta"], E - bare]

    def _wire_up(self, circuit: Circuit) -> None:
        if not math.isfinite(circuit.potential + circuit.parallel_ohms + circuit.series_ohms):
            raise SimulatorError(f"The potential and the resistances must be finite: {circuit}.")
        for wire in circuit.open_wires | circuit.shorted_wires:
            if not 0 <= wire < self.wires:
                raise SimulatorError(f"The cell has no wire {wire + 1}. They run from 1 to {self.wires}.")
        self._branch = np.full(self.wires, 1 / max(circuit.parallel_ohms, SMALLEST_OHMS), np.float32)
        self._branch[list(circuit.open_wires)] = 0
        self._conductance = self._branch.copy()
        self._conductance[list(circuit.shorted_wires)] = 0
        self._circuit = circuit
