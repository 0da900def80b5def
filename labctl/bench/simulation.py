"""A bench's simulated twin: the same file with other addresses. Only this module touches `simulators`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drivers.coupling import Plan
from labctl.bench import CELLS, SIMULATED
from labctl.bench.file import BenchFile, DecadeResistor, RelayResistors
from labctl.bench.loading import EXAMPLE, bench_from, load_bench, read_toml
from labctl.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from analysis.theory import Model
    from simulators import Wiring
    from simulators.circuit import Cell
    from simulators.nickel import Calibration

_BOARD = "PXIe-6365"
_LADDER = [{"relays": [relay], "ohms": 2**relay} for relay in range(15)]
_READS_PER_SECOND = 50  # For a smooth display.
_OUTPUT = {"channel": "Dev1/ao0", "gain": 1.0, "limit": 0.25}
_NO_ADDRESS_YET = "socket://127.0.0.1:0"
# A wire with the published kinetics draws up to 1 mA, which is three times what the example bench is for.
_PUBLISHED_RANGE = 0.1
_PUBLISHED_LIMITS = {"wire_current": 0.0018, "total_current": 0.09, "oscillation": 0.003}


@dataclass(frozen=True)
class SimulatedCell:
    """The wires of a simulation, and the name that they were chosen by."""

    name: str
    calibration: Calibration
    source: str
    """What `cell_named` takes to give it again: the name, or the file's path."""

    def as_metadata(self) -> dict[str, Any]:
        return {"cell": self.name, "cell_figures": asdict(self.calibration)}


def cell_named(name: str | Path | None) -> SimulatedCell:
    """A bundled cell, or a file of figures. None is `ideal`."""
    from simulators import SimulatorError
    from simulators.nickel import load_calibration
    from simulators.nickel.cell_file import calibration_from

    bundled = "ideal" if name is None else str(name).strip().lower()
    if bundled in CELLS:
        return SimulatedCell(bundled, load_calibration(bundled), bundled)
    path = Path(str(name)).expanduser()
    if not path.is_file():
        raise InputError(
            f"There is no cell {str(name)!r}. Give {', '.join(CELLS)}, or a .toml file of your own figures."
        )
    table = read_toml(path)
    try:
        return SimulatedCell(path.name, calibration_from(table), str(path.absolute()))
    except SimulatorError as error:
        raise InputError(f"{path.name}: {error}") from error


@dataclass(frozen=True)
class Simulation:
    """How to simulate a bench in this process."""

    speed: float | None = None
    """Simulated seconds in a second. None is flat out."""
    faults: Sequence[str] = ()
    recorded: Callable[[int, int], NDArray[np.float32]] | None = None
    """Reads a recording's currents, which then take the place of the kinetic model."""
    reply_timeout: float | None = None
    """How long the drivers wait for a reply, if not the default."""
    cell: SimulatedCell = field(default_factory=lambda: cell_named(None))


def default_bench(cell: SimulatedCell | None = None) -> BenchFile:
    """The bench called `sim`: the example's twin, with an output, and resistors that need no hands."""
    table = twin_of(load_bench(EXAMPLE)).as_table()
    table["daq"]["reads_per_second"] = _READS_PER_SECOND
    table["output"] = _OUTPUT
    table["parallel"] = {"kind": "relays", "address": _NO_ADDRESS_YET, "base_ohms": 100, "sections": _LADDER}
    table["series"] |= {"kind": "decade", "address": _NO_ADDRESS_YET, "dialect": "iet"}
    if cell is not None and cell.calibration.kinetics == "published":
        table["potentiostat"]["current_range"] = _PUBLISHED_RANGE
        table["limits"] |= _PUBLISHED_LIMITS
    return bench_from(table, table["name"])


def bench_named(name: str | Path, cell: SimulatedCell | None = None) -> BenchFile:
    """`sim`, or a bench file."""
    return default_bench(cell) if name == SIMULATED else load_bench(name)


@contextmanager
def served_here(bench: BenchFile) -> Iterator[SimulatedBench | None]:
    """The simulators of a twin that nothing serves yet. Any other bench can be connected to as it is."""
    if bench.potentiostat.address != _NO_ADDRESS_YET:
        yield None
        return
    with closing(SimulatedBench(bench, Simulation(), seed=0)) as simulated:
        yield simulated


def twin_of(bench: BenchFile, **addresses: str) -> BenchFile:
    """The same bench at simulators' addresses, which are placeholders until they are serving."""
    table = bench.as_table()
    table["simulated"] = True
    table["potentiostat"]["visa_library"] = ""
    for name in ("potentiostat", "parallel", "series"):
        if "address" in table[name]:
            table[name]["address"] = addresses.get(name, _NO_ADDRESS_YET)
    table["daq"]["server"] = addresses.get("daq", _NO_ADDRESS_YET.removeprefix("socket://"))
    return bench_from(table, bench.name)


class SimulatedBench:
    """Simulators cabled as a bench file says, serving on loopback until closed."""

    def __init__(
        self, bench: BenchFile, simulation: Simulation, seed: int, *, free_running: bool = False
    ) -> None:
        from simulators import Rig, SimulatorError
        from simulators.nickel.variation import ammeter_gains
        from simulators.recorded import RecordedCell

        replaying = simulation.recorded is not None
        self._recorded = RecordedCell(simulation.recorded, bench.wires) if simulation.recorded else None
        # A reply that a busy computer delays must not be asked for again, or the seed would not fix the run.
        self.reply_timeout = simulation.reply_timeout or (1.0 if simulation.faults else 20.0)
        calibration = simulation.cell.calibration
        try:
            self.rig = Rig(
                self._recorded or _nickel_cell(bench.wires, seed, calibration),
                _wiring(bench, ammeter_gains(calibration, bench.wires, seed).tolist(), ideal=replaying),
                seed=seed,
                speed=simulation.speed,
                free_running=free_running,
                latency=not replaying,
            )
            for fault in simulation.faults:
                self.rig.inject(fault)
            if bench.potentiostat.on_panel:
                self.rig.inject("unknown-command", command="SETIR")
        except SimulatorError as error:
            raise InputError(str(error)) from error
        self.rig.start()
        self.bench = twin_of(
            bench,
            potentiostat=self.rig.potentiostat_address,
            parallel=self.rig.relay_address,
            series=self.rig.decade_address,
            daq=self.rig.daq_address,
        )

    def set_by_hand(self, plan: Plan) -> None:
        """Do what the operator was asked to."""
        self.set_resistors_by_hand(plan.parallel_ohms, plan.box_ohms)
        if self.bench.potentiostat.on_panel:
            self.rig.set_by_hand(compensation_ohms=plan.compensation_ohms)

    def set_resistors_by_hand(self, parallel_ohms: float, box_ohms: float) -> None:
        self.rig.set_by_hand(
            parallel_ohms=None if self.rig.wiring.ladder_sections else parallel_ohms,
            series_ohms=None if self.rig.wiring.decade_box else box_ohms,
        )

    def select_cell(self, *, dummy: bool) -> None:
        self.rig.clear_faults("dummy-cell")
        if dummy:
            self.rig.inject("dummy-cell")

    def seek(self, sample: int) -> None:
        """Choose the recording's next sample."""
        assert self._recorded is not None
        self._recorded.position = sample

    def close(self) -> None:
        self.rig.close()


def _nickel_cell(wires: int, seed: int, calibration: Calibration) -> Cell:
    from simulators.circuit import Circuit
    from simulators.nickel import NickelCell

    # Compiling takes seconds, and must not happen while a driver waits for a reply.
    circuit = Circuit(connected=True, potential=1.0, parallel_ohms=652, series_ohms=0)
    NickelCell(1, calibration=calibration).advance(circuit, 1, 200)
    return NickelCell(wires, seed=seed, calibration=calibration)


def _wiring(bench: BenchFile, true_gains: Sequence[float], *, ideal: bool) -> Wiring:
    """`true_gains` is what each ammeter reads over what the bench file takes it to read."""
    from simulators import Wiring

    wires, form = bench.wire_inputs, bench.potentiostat.compensation
    ladder: dict[str, Any] = {"ladder_base_ohms": bench.parallel.choices.maximum, "ladder_sections": ()}
    if isinstance(bench.parallel, RelayResistors):
        sections = tuple((section.relays, section.ohms) for section in bench.parallel.sections)
        ladder = {"ladder_base_ohms": bench.parallel.base_ohms, "ladder_sections": sections}
    output: dict[str, Any] = {}
    if bench.output is not None:
        output = {f"output_{key}": getattr(bench.output, key) for key in ("channel", "gain", "offset", "lag")}
    return Wiring(
        wire_channels=tuple(wire.channel for wire in wires),
        gains=tuple(wire.gain / gain for wire, gain in zip(wires, true_gains, strict=True)),
        # Adding -0.0, unlike 0.0, keeps even the sign of a recorded zero.
        offsets=tuple(-0.0 if ideal else wire.offset for wire in wires),
        potential_monitor=bench.daq.potential_monitor,
        current_monitor=bench.daq.current_monitor,
        devices={device: bench.daq.board_of(device) or _BOARD for device in bench.all_devices},
        decade_box=bench.series.dialect if isinstance(bench.series, DecadeResistor) else None,
        ideal_daq=ideal,
        setir=form if form and not bench.potentiostat.on_panel else Wiring.setir,
        setir_answers=bench.potentiostat.read_back,
        across_parallel=bench.daq.across_rp,
        floating_ammeters=bench.daq.across_rp or any(wire.terminal == "nrse" for wire in wires),
        **ladder,
        **output,
    )


def simulated_wire() -> Model:
    """One wire of the ideal cell as a model of the theory, for which κ is the circuit's K."""
    from simulators.nickel import wire_model

    return wire_model()
