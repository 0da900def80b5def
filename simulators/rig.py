"""A whole simulated bench: one cell behind a potentiostat, resistors and a DAQ."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from simulators.apparatus import Apparatus
from simulators.circuit import Cell, Circuit
from simulators.clock import TICK_SECONDS, RigClock
from simulators.errors import FaultError, SimulatorError
from simulators.faults import Fault, parse_fault
from simulators.link import Instrument, SimulatedLink
from simulators.ports import Ports
from simulators.rs232 import Rs232
from simulators.schedule import FaultSchedule
from simulators.wiring import Wiring, default_wiring

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from pyvisa.highlevel import VisaLibraryBase

    from simulators.daq.server import DaqServer

# Keeps the instruments' random numbers apart from those of a cell that has the same seed.
_STREAM = 0x273A
_NEED_OUTPUT = ("output-unplugged", "wrong-output-gain", "output-underflow")


class Rig:
    """A simulated bench. It serves its instruments on loopback inside a `with` block, or after `start()`.

    Its properties give the true state, whatever the instruments report. Several programs can connect to
    one socket, so that the watchdog or `labctl safe` can work beside a run. Each gets only its own replies.

    By default, time moves only when the DAQ is read and when a command is sent ("lockstep"). Time zero is
    the DAQ's first sample. The seed and the sequence of commands then fix every sample, at any speed and
    size of read. An attempt to reach a disconnected instrument costs one simulated second, and a silent read
    costs its timeout, so that a timed fault ends for a program that keeps trying. While the output plays,
    commands take no time, because on a real bench another thread would feed the output meanwhile.

    Args:
        cell: The wires: a `NickelCell`, or any other `Cell`.
        wiring: The boards, cables and resistors. None is `default_wiring(cell.wires)`.
        seed: Fixes the instruments' noise and delays, and the random faults. The cell has its own seed.
        speed: Simulated seconds for each real second. None is as fast as possible, or 1 if `free_running`.
        free_running: If True, time follows the computer's clock from `start()`, even if nobody reads.
            The samples are then not repeatable.
        latency: If True, a command line takes 15 to 35 ms if it sets something, and 2 to 5 ms if it only
            asks. It acts at the sample where that time ends. If False, commands take no time.

    Raises:
        SimulatorError: The cell and the wiring differ in their number of wires, the seed is negative,
            or the speed is not positive.
    """

    def __init__(
        self,
        cell: Cell,
        wiring: Wiring | None = None,
        *,
        seed: int = 0,
        speed: float | None = None,
        free_running: bool = False,
        latency: bool = True,
    ) -> None:
        self.wiring = wiring or default_wiring(cell.wires)
        if self.wiring.wires != cell.wires:
            raise SimulatorError(f"The cell has {cell.wires} wires, but the wiring has {self.wiring.wires}.")
        if seed < 0:
            raise SimulatorError(f"The seed is {seed}. Give a whole number, zero or more.")
        fault_seed, self._daq_seed, latency_seed = np.random.SeedSequence([seed, _STREAM]).spawn(3)
        self._latency = np.random.default_rng(latency_seed) if latency else None
        self._apparatus = Apparatus(cell, self.wiring, FaultSchedule(fault_seed))
        self._clock = RigClock(self._apparatus, speed=_checked_speed(speed), free_running=free_running)
        self._ticker = threading.Thread(target=self._tick, name="simulated clock", daemon=True)
        self._free_running = free_running
        self._rs232 = Rs232(self._apparatus)
        self._ports: Ports | None = None
        self._addresses: dict[str, str] = {}
        self._daq: DaqServer | None = None
        self._visa: VisaLibraryBase | None = None

    def start(self) -> Self:
        """Begin serving, and return the rig. Raises SimulatorError if it has been closed."""
        if self._clock.stopped:
            raise SimulatorError("This rig has been closed. Make a new one.")
        if self._ports is None:
            self._ports = Ports()
            if self._free_running:
                self._clock.start()
                self._ticker.start()
        return self

    def close(self) -> None:
        """Stop serving. The rig's state can still be asked for."""
        with self._clock.lock:
            ports, self._ports = self._ports, None
            self._clock.stop()
        if ports is None:
            return
        ports.close()
        if self._daq is not None:
            self._daq.close()
        if self._free_running:
            self._ticker.join()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.close()

    # Each server starts when its address is first asked for.

    @property
    def potentiostat_address(self) -> str:
        """The 273A's RS-232 port, as "socket://127.0.0.1:PORT". The rig must be running."""
        return self._address_of(self._rs232)

    @property
    def relay_address(self) -> str:
        """The relay board's port, as "socket://127.0.0.1:PORT". The rig must be running."""
        return self._address_of(self._apparatus.relays)

    @property
    def decade_address(self) -> str:
        """The decade box's port, as "socket://127.0.0.1:PORT". The rig must be running."""
        return self._address_of(self._apparatus.box)

    @property
    def daq_address(self) -> str:
        """The DAQ's gRPC device server, as "HOST:PORT". The rig must be running."""
        from simulators.daq.server import DaqServer
        from simulators.daq.system import DaqSystem

        with self._clock.lock:
            if self._daq is None:
                self._open_ports()
                faults, output = self._apparatus.faults, self._apparatus.output
                self._daq = DaqServer(DaqSystem(self.wiring, self._clock, faults, output, self._daq_seed))
            return self._daq.address

    def visa_library(self) -> VisaLibraryBase:
        """A backend for `pyvisa.ResourceManager`, with the potentiostat at GPIB0::14::INSTR."""
        from simulators.gpib import GpibLibrary

        with self._clock.lock:
            if self._visa is None:
                link = self._link(self._rs232, self._rs232.data)
                self._visa = GpibLibrary.serving(link, self._apparatus.potentiostat)
            return self._visa

    def open_terminal(self) -> str:
        """Also serve the potentiostat on a pseudo-terminal, and return its path. Not on Windows."""
        return self._open_ports().open_terminal(self._link(self._rs232))

    @property
    def speed(self) -> float | None:
        """Simulated seconds for each real second, or None for as fast as possible. It can be set."""
        return self._clock.speed

    @speed.setter
    def speed(self, speed: float | None) -> None:
        with self._now():
            self._clock.set_speed(_checked_speed(speed))

    def advance(self, seconds: float) -> None:
        """Let simulated time pass at once, with nobody reading the DAQ.

        Args:
            seconds: How much. It is rounded to whole samples.
        """
        with self._now():
            self._clock.skip(round(seconds * self._clock.rate_hz))

    def set_by_hand(
        self,
        parallel_ohms: float | None = None,
        series_ohms: float | None = None,
        compensation_ohms: float | None = None,
    ) -> None:
        """Do what an operator does by hand. A value of None is left as it is.

        Args:
            parallel_ohms: R_p, on a rig without a relay ladder.
            series_ohms: The shared resistor, on a rig without a decade box.
            compensation_ohms: The compensation to enter on the 273A's front panel.

        Raises:
            SimulatorError: A value is negative or not finite, or an instrument sets that resistor.
        """
        for ohms, driven, by in (
            (parallel_ohms, self.wiring.ladder_sections, "R_p is set by the relay board"),
            (series_ohms, self.wiring.decade_box, "R_s is set by the decade box"),
            (compensation_ohms, None, ""),
        ):
            if ohms is not None and driven:
                raise SimulatorError(f"On this rig {by}, not by hand.")
            if ohms is not None and not 0 <= ohms < math.inf:
                raise SimulatorError(f"A resistor cannot be set to {ohms} Ω. Give zero or more.")
        with self._now() as apparatus:
            if parallel_ohms is not None:
                apparatus.hand_set_parallel_ohms = parallel_ohms
            if series_ohms is not None:
                apparatus.hand_set_series_ohms = series_ohms
            if compensation_ohms is not None:
                apparatus.potentiostat.entered_ohms = compensation_ohms
                apparatus.potentiostat.entered_on_panel = True
            apparatus.refresh()

    def replace_wires(self, ohms: Mapping[int, float] | None) -> None:
        """Put test resistors in the place of the cell.

        Args:
            ohms: The resistance for each wire, numbered from 0. Other wires are left open.
                None brings the cell back.

        Raises:
            SimulatorError: There is no such wire, or a resistance is not above 0.
        """
        for wire, value in (ohms or {}).items():
            if wire not in range(self.wiring.wires) or not value > 0:
                raise SimulatorError(
                    f"Cannot put {value} Ω in the place of wire {wire}. "
                    f"Give more than 0 Ω, and a wire from 0 to {self.wiring.wires - 1}."
                )
        with self._now() as apparatus:
            apparatus.test_resistors = None
            if ohms is not None:
                apparatus.test_resistors = np.array([ohms.get(k, math.inf) for k in range(self.wiring.wires)])
            apparatus.refresh()

    def inject(
        self, fault: str | Fault, *, at: float | None = None, duration: float | None = None, **details: Any
    ) -> None:
        """Start a fault, now or later. `help(Fault)` lists the faults and their details.

        Args:
            fault: A name, a text for `parse_fault`, or a `Fault`. The other arguments replace its values.
            at: The start, in simulated seconds. By default it is now.
            duration: Its length, in simulated seconds.
            **details: Its details, such as `wire=5`. Here wires count from 1.

        Raises:
            FaultError: The fault or a value is wrong, or the rig lacks the wire or output that it needs.
        """
        given = parse_fault(fault) if isinstance(fault, str) else fault
        checked = replace(
            given,
            at=given.at if at is None else at,
            duration=given.duration if duration is None else duration,
            details={**given.details, **details},
        )
        if (wire := checked.details.get("wire", 1)) > self.wiring.wires:
            raise FaultError(f"There is no wire {wire}. The wires are numbered 1 to {self.wiring.wires}.")
        if checked.name in _NEED_OUTPUT and self.wiring.output_channel is None:
            raise FaultError(f"{checked.name} needs an analog output, and this bench has none.")
        with self._now() as apparatus:
            apparatus.faults.add(checked, apparatus.seconds)
            apparatus.apply_faults()

    def clear_faults(self, name: str | None = None) -> None:
        """End faults, and cancel those that have not yet begun.

        Args:
            name: The kind of fault to end, or None for all.

        Raises:
            FaultError: No fault has this name.
        """
        with self._now() as apparatus:
            apparatus.faults.clear(None if name is None else Fault(name).name)
            apparatus.apply_faults()

    # The truth, whatever the instruments report.

    @property
    def circuit(self) -> Circuit:
        """The circuit that the wires are in now."""
        with self._now() as apparatus:
            return apparatus.circuit

    @property
    def cell_on(self) -> bool:
        """Whether the cell is switched on. `circuit.connected` says whether current can reach the wires."""
        with self._now() as apparatus:
            return apparatus.potentiostat.cell_on

    @property
    def compensation_ohms(self) -> float:
        """The IR compensation that acts now. It is 0 when the compensation is off."""
        with self._now() as apparatus:
            return apparatus.potentiostat.compensation_ohms

    @property
    def external_input(self) -> bool:
        """Whether the potentiostat's EXT INPUT is switched on."""
        with self._now() as apparatus:
            return apparatus.potentiostat.settings["EXT"] == 1

    @property
    def output_volts(self) -> float:
        """The voltage at the DAQ's output terminal, whether or not it reaches the cell."""
        with self._now() as apparatus:
            return apparatus.output.volts

    def added_volts(self, start: int = 0, stop: int | None = None) -> NDArray[np.float64]:
        """The volts that EXT INPUT added to the potential, one value for each sample.

        Args:
            start: The first sample. Only about the last million samples are kept.
            stop: The sample after the last one, or None for the present sample.

        Raises:
            SimulatorError: The samples are not among those that are kept.
        """
        with self._now() as apparatus:
            return apparatus.added.read(start, self._clock.sample if stop is None else stop)

    @property
    def sample(self) -> int:
        """The number of samples simulated so far."""
        with self._now():
            return self._clock.sample

    @property
    def seconds(self) -> float:
        """The simulated time."""
        with self._now():
            return self._clock.seconds

    @property
    def lost_samples(self) -> int:
        """How many samples DAQ overruns have cost so far."""
        with self._now():
            return 0 if self._daq is None else self._daq.system.lost_samples

    @property
    def violations(self) -> list[str]:
        """A sentence for each dangerous event so far.

        These are: R_tot was not positive or a resistor moved, with the cell on; a leftover voltage at
        EXT INPUT reached the cell; the current range changed by itself under compensation.
        """
        with self._now() as apparatus:
            return list(apparatus.violations)

    @contextmanager
    def _now(self) -> Iterator[Apparatus]:
        with self._clock.lock:
            self._clock.catch_up()
            yield self._apparatus

    def _open_ports(self) -> Ports:
        if self._ports is None:
            raise SimulatorError("The rig is not running. Call start(), or use it in a with block.")
        return self._ports

    def _link(self, instrument: Instrument, answer: Callable[[str], str] | None = None) -> SimulatedLink:
        return SimulatedLink(instrument, self._apparatus, self._clock, self._latency, answer)

    def _address_of(self, instrument: Instrument) -> str:
        with self._clock.lock:
            if instrument.name not in self._addresses:
                self._addresses[instrument.name] = self._open_ports().listen(self._link(instrument))
            return self._addresses[instrument.name]

    def _tick(self) -> None:
        with self._clock.lock:
            while not self._clock.stopped:
                self._clock.catch_up()
                self._clock.lock.wait(TICK_SECONDS)


def _checked_speed(speed: float | None) -> float | None:
    if speed is not None and not speed > 0:
        raise SimulatorError(f"The speed is {speed}. Give a positive multiple of real time.")
    return None if speed == math.inf else speed
