"""The circuit that the instruments and the faults make, and the signals that the cell gives in it."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from simulators.circuit import Cell, Circuit
from simulators.output import AddedHistory, SimulatedOutput
from simulators.par273a.setir import DIALECTS
from simulators.par273a.state import MAX_CURRENT, PotentiostatState
from simulators.resistors import IetBox, MeatestBox, RelayBoard
from simulators.schedule import FaultSchedule, Injection
from simulators.wiring import Wiring

# Real ringing is far above the sample rate, and appears at some alias such as this.
_RINGING_CYCLES_PER_SAMPLE = 0.41
_MONITOR_LIMIT_VOLTS = 2.0


def _ladder_ohms(wiring: Wiring, contacts: int) -> float:
    total = wiring.ladder_base_ohms
    for relays, ohms in wiring.ladder_sections:
        # All wires share one R_p, so a section whose relays disagree counts in proportion.
        total += ohms * sum(not contacts >> relay & 1 for relay in relays) / len(relays)
    return total


def _resistor_currents(
    circuit: Circuit, ohms: NDArray[np.float64], added: NDArray[np.float64] | None
) -> NDArray[np.float64]:
    siemens = 1 / (ohms + circuit.parallel_ohms)
    siemens[list(circuit.open_wires)] = 0.0
    potential = circuit.potential if added is None else circuit.potential + added[:, None]
    volts = potential if circuit.connected else 0.0
    return volts * siemens / (1 + circuit.series_ohms * siemens.sum())


def _cell_currents(
    cell: Cell, circuit: Circuit, samples: int, rate_hz: float, added: NDArray[np.float64] | None
) -> NDArray[np.float64]:
    if added is None:
        return cell.advance(circuit, samples, rate_hz)
    if hasattr(cell, "follow"):
        return cell.follow(circuit, added, rate_hz)
    circuits = (replace(circuit, potential=circuit.potential + volts) for volts in added.tolist())
    return np.concatenate([cell.advance(each, 1, rate_hz) for each in circuits])


class Apparatus:
    def __init__(self, cell: Cell, wiring: Wiring, faults: FaultSchedule) -> None:
        self.cell, self.wiring, self.faults = cell, wiring, faults
        self.potentiostat = PotentiostatState(
            setir=DIALECTS[wiring.setir], setir_answers=wiring.setir_answers
        )
        self.output = SimulatedOutput(wiring, faults)
        self.added = AddedHistory()
        self.relays = RelayBoard()
        self.box = MeatestBox() if wiring.decade_box == "meatest" else IetBox()
        self.hand_set_parallel_ohms = wiring.ladder_base_ohms
        self.hand_set_series_ohms = 0.0
        self.test_resistors: NDArray[np.float64] | None = None
        """Each wire's stand-in, in ohms, while the cell is disconnected. An empty place is infinite."""
        self.violations: list[str] = []
        self.seconds = 0.0
        self.circuit = Circuit(False, 0.0, 0.0, 0.0)
        self._ladder_ohms = cache(partial(_ladder_ohms, wiring))  # It is asked after every command.
        self._stuck_positions: dict[Injection, int] = {}
        self._resistors = self._read_resistors()
        self._runaway = self._adds_external = False
        self.refresh()

    def apply_faults(self) -> None:
        """Follow the schedule at the present time."""
        state, acting = self.potentiostat, self.faults.acting
        for begun in self.faults.update(self.seconds):
            if begun.fault.name == "power-cycle":
                state.power_cycle(keep_cell=begun["cell"] == "kept")
            elif begun.fault.name == "stuck-relay":
                positions = {"present": self.relays.contacts, "on": ~0, "off": 0}
                self._stuck_positions[begun] = positions[begun["state"]]
            elif begun.fault.name == "leftover-output":
                self.output.volts, state.settings["EXT"] = begun["volts"], 1
        self.output.apply_faults()
        state.powered = not acting("power-cycle")
        state.cell_enabled = not acting("cell-enable-off")
        state.dummy = bool(acting("dummy-cell"))
        state.compensation_factor = math.prod(fault["factor"] for fault in acting("wrong-compensation"))
        state.unknown_commands = frozenset(fault["command"] for fault in acting("unknown-command"))
        self.relays.release()
        for fault in acting("stuck-relay"):
            hidden = fault["readback"] == "commanded"
            self.relays.stick(fault["relay"], self._stuck_positions[fault], hidden=hidden)
        # A relay that sticks or comes free is not a program's mistake.
        self._resistors = self._read_resistors()
        self.refresh()

    def refresh(self) -> None:
        """Rebuild the circuit after a command."""
        state = self.potentiostat
        parallel_ohms, box_ohms = resistors = self._read_resistors()
        if resistors != self._resistors and self.circuit.connected:
            self._record("a resistor was switched with the cell on")
        self._resistors = resistors

        state.external_volts = self.output.arriving
        on_wires = state.driving and not state.dummy
        closed = state.potentiostatic and math.isfinite(box_ohms)
        circuit = Circuit(
            connected=on_wires and closed,
            potential=state.setpoint,
            parallel_ohms=parallel_ohms,
            series_ohms=(box_ohms if math.isfinite(box_ohms) else 0.0) - state.compensation_ohms,
            open_wires=self._wires_with("open-wire"),
            shorted_wires=self._wires_with("shorted-wire"),
        )
        if circuit != self.circuit:  # A cell wires itself up afresh for each new object.
            self.circuit = circuit
        state.at_compliance = on_wires and not closed
        if not self.circuit.connected:
            state.current = state.dummy_current if state.driving and state.dummy else 0.0
        state.latch_overloads(abs(state.current))
        self._watch_for_danger()

    def evolve(self, first_sample: int, samples: int, rate_hz: float) -> NDArray[np.float64]:
        """The next rows of signals: each wire's ammeter, then E MONITOR, I MONITOR and the volts added."""
        wires, state = self.wiring.wires, self.potentiostat
        added = self._added_volts(first_sample, samples, rate_hz)
        signals = np.empty((samples, wires + 3))
        currents = signals[:, :wires]
        # The cell's equations have no solution in a runaway, where the amplifier swings between its limits.
        circuit = replace(self.circuit, connected=False) if self._runaway else self.circuit
        if self.test_resistors is None:
            currents[:] = _cell_currents(self.cell, circuit, samples, rate_hz, added)
        else:
            currents[:] = _resistor_currents(circuit, self.test_resistors, added)
        if amplitude := self._ringing_amplitude():
            phase = 2 * np.pi * _RINGING_CYCLES_PER_SAMPLE * np.arange(first_sample, first_sample + samples)
            ringing = amplitude * np.cos(phase)[:, None]
            currents += ringing * [wire not in circuit.open_wires for wire in range(wires)]

        total = self._measure(currents, added, rate_hz)
        limit = math.inf if self.wiring.ideal_daq else _MONITOR_LIMIT_VOLTS
        signals[:, wires] = -(state.corrected_potential if added is None else state.setpoint + added)
        signals[:, wires + 1] = np.maximum(np.minimum(total / -state.full_scale, limit), -limit)
        signals[:, wires + 2] = 0.0 if added is None else added
        for fault in self.faults.acting("noisy-wire"):
            currents[:, fault["wire"] - 1] += fault["amplitude"] * fault.random.standard_normal(samples)
        if self.wiring.across_parallel:
            currents *= circuit.parallel_ohms
        return signals

    def _added_volts(self, first_sample: int, samples: int, rate_hz: float) -> NDArray[np.float64] | None:
        """What EXT INPUT adds to the setpoint at each of the next samples, or None if it adds nothing."""
        state, arriving = self.potentiostat, self.output.advance(samples, rate_hz)
        state.external_volts = 0.0 if arriving is None else float(arriving[-1])
        added = arriving if arriving is not None and state.adds_external else None
        self.added.append(first_sample, samples, added)
        return added

    def _measure(
        self, currents: NDArray[np.float64], added: NDArray[np.float64] | None, rate_hz: float
    ) -> NDArray[np.float64]:
        """The current through the potentiostat, which also drives its overloads and its coulometer."""
        state = self.potentiostat
        if self.circuit.connected:
            total = currents.sum(axis=1)
        elif state.dummy and added is not None:
            total = np.array([state.dummy_current_at(volts) for volts in state.setpoint + added])
        else:
            total = np.full(len(currents), state.dummy_current if state.driving and state.dummy else 0.0)
        known = np.where(np.isfinite(total), total, 0.0)
        state.current = float(known[-1])
        state.charge += float(known.sum()) / rate_hz
        state.latch_overloads(float(np.abs(known).max()))
        return total

    def _ringing_amplitude(self) -> float:
        if self._runaway:
            return MAX_CURRENT / self.wiring.wires
        if self.circuit.connected and self.potentiostat.compensation_ohms:
            return sum(fault["amplitude"] for fault in self.faults.acting("feedback-oscillation"))
        return 0.0

    def _read_resistors(self) -> tuple[float, float]:
        wiring = self.wiring
        parallel_ohms = self.hand_set_parallel_ohms
        if wiring.ladder_sections:
            parallel_ohms = self._ladder_ohms(self.relays.contacts)
        return parallel_ohms, self.box.ohms if wiring.decade_box else self.hand_set_series_ohms

    def _wires_with(self, name: str) -> frozenset[int]:
        return frozenset(fault["wire"] - 1 for fault in self.faults.acting(name))

    def _watch_for_danger(self) -> None:
        circuit, state = self.circuit, self.potentiostat
        total_ohms = circuit.parallel_ohms + self.wiring.wires * circuit.series_ohms
        if self.test_resistors is not None:
            siemens = (1 / (self.test_resistors + circuit.parallel_ohms)).sum()
            total_ohms = 1 / siemens + circuit.series_ohms if siemens else math.inf
        runaway = circuit.connected and min(total_ohms, circuit.parallel_ohms) <= 0
        if runaway and not self._runaway:
            self._record(f"R_tot was {total_ohms:g} Ω, with R_p {circuit.parallel_ohms:g} Ω and the cell on")
        self._runaway = runaway
        if state.adds_external and not self._adds_external and self.output.is_left_over:
            self._record(f"a leftover {self.output.arriving:g} V at EXT INPUT reached the cell")
        self._adds_external = state.adds_external
        if state.autoranged_under_compensation:
            state.autoranged_under_compensation = False
            self._record("the potentiostat autoranged under compensation")

    def _record(self, violation: str) -> None:
        self.violations.append(f"At {self.seconds:.3f} s {violation}.")
