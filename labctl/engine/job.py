"""What to run, and how it turned out."""

from __future__ import annotations

import platform
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from labctl.bench.assembly import Instruments
from labctl.bench.file import BenchFile
from labctl.bench.simulation import Simulation
from labctl.engine.earlier_run import EarlierRun
from labctl.engine.resuming import ResumedBench
from labctl.paths import free_names
from labctl.recordings.circuit import OUTPUT
from labctl.recordings.journal_records import journal_of
from labctl.run_details import RunDetails
from labctl.scripting.bench import Bench
from labctl.scripting.declaration import Protocol
from labctl.scripting.spelling import wrong_calls
from labctl.stream import Header, Outcome
from labctl.version import __version__

if TYPE_CHECKING:
    from labctl.engine.controls import Controls
    from labctl.scripting.backend import Backend

BenchKind = Literal["simulated", "replayed", "real"]

_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "nidaqmx", "pyvisa", "pyserial")
_NAME_LETTERS = 40
_MONITOR_UNITS = {"potential": "V", "current": "A"}


@dataclass(frozen=True)
class Job:
    protocol: Protocol
    parameters: Mapping[str, Any]
    """As `Protocol.bind` returns them."""
    bench: BenchFile
    simulation: Simulation | None
    """With one, the bench's twin is simulated in this process. With None, its addresses are used."""
    out: Path | None
    """With None, nothing is kept. Only a replay does that."""
    seed: int
    report: bool = True
    replayed: Header | None = None
    """The header of the recording that stands in for the cell."""
    perform: Callable[[Controls], None] | None = None
    """What the run does, if not simply its protocol."""
    earlier: EarlierRun | None = None
    """The unfinished run that this one goes on with."""
    details: RunDetails = field(default_factory=RunDetails)

    @property
    def kind(self) -> BenchKind:
        if self.replayed:
            return "replayed"
        return "simulated" if self.simulation or self.bench.simulated else "real"

    @property
    def needs_dry_run(self) -> bool:
        """A resumed run always does: that finds a protocol that no longer fits its recording."""
        return self.protocol.check_first or self.earlier is not None

    def notices(self) -> list[str]:
        """What the operator should hear as the run starts."""
        notices = [f"{fault} The run will fail if it gets there." for fault in wrong_calls(self.protocol)]
        notices += self.bench.cautions()
        if self.earlier is not None:
            then, now = self.earlier.metadata["protocol"], self.protocol.describe(self.parameters)
            modules = then.get("modules", {}).items()
            changed = [file for file, source in modules if now.get("modules", {}).get(file, source) != source]
            if then["source"] != now["source"]:
                changed.insert(0, "The protocol's text")
            notices += [f"{what} has changed since {self.earlier.path.name}." for what in changed]
        return notices

    def call_protocol(self, backend: Backend) -> None:
        if self.earlier is None:
            self.protocol.call_with_copies(Bench(backend), self.parameters)
        else:
            bench = ResumedBench(backend, self.earlier)
            self.protocol.call_with_copies(bench, self.parameters)
            bench.check_resumed()

    def header(self, instruments: Instruments) -> Header:
        bench = instruments.bench
        metadata: dict[str, Any] = {
            **self.details.given(),
            "protocol": self.protocol.describe(self.parameters),
            "bench": bench.as_table(),
            "bench_kind": self.kind,
            "instruments": instruments.identities(),
            "seed": self.seed,
            "faults": list(self.simulation.faults) if self.simulation else [],
            "versions": {"labctl": __version__, "python": platform.python_version()}
            | {name: version(name) for name in _LIBRARIES},
            "started": datetime.now().astimezone().isoformat(timespec="milliseconds"),
            # Across R_p, the ends of the range are another current at each K.
            "clip": None if bench.daq.across_rp else instruments.daq.limits[: bench.wires],
        }
        monitors = {name: _MONITOR_UNITS[name] for name in bench.monitor_inputs}
        if bench.output is not None:
            monitors[OUTPUT] = "V"
        if self.replayed:
            original = self.replayed.metadata
            metadata |= {"clip": original.get("clip"), "original": original}
            return replace(
                self.replayed, rate_hz=instruments.daq.rate_hz, monitors=monitors, metadata=metadata
            )
        if self.simulation:
            metadata |= self.simulation.cell.as_metadata()
        elif self.bench.path:
            metadata["bench_file"] = str(self.bench.path.absolute())
        if self.earlier:
            metadata["resumes"] = str(self.earlier.path)
            metadata["earlier_parts"] = [*self.earlier.metadata.get("earlier_parts", []), self.earlier.name]
        wires = tuple(f"wire {number}" for number in range(1, bench.wires + 1))
        return Header(instruments.daq.rate_hz, wires, bench.grid, bench.positions, monitors, metadata)


@dataclass(frozen=True)
class RunResult:
    """How a run ended. `labctl.run` returns it, and `RunFailed` holds it as `result`.

    Attributes:
        outcome: "completed", "aborted" (by the operator), "tripped" (by an interlock) or "failed".
        message: Why the run did not complete. It is empty if it did.
        path: The recording. None if the run ended before there was one.
        report: The picture beside the recording. None if none was drawn.
        safe: False if the potentiostat could not be reached at the end. The cell may then still be on.
        results: What the protocol stored with `bench.result` and `bench.append`, by name.
        warnings: What the user should know although the run went on, such as an overload or a failed step.
        error: The exception that ended the run, if there was one.
        resumable: True if the run did not complete and has steps, so that `labctl.resume` can continue it.
    """

    outcome: Outcome
    message: str
    path: Path | None
    report: Path | None
    safe: bool
    results: Mapping[str, Any]
    warnings: tuple[str, ...]
    error: BaseException | None
    resumable: bool = False


def new_recording_path(protocol: str, folder: str | Path = "runs", name: str = "") -> Path:
    """A file name that no run has: the date and time, the protocol, and the letters and digits of `name`."""
    stem = f"{datetime.now():%Y-%m-%d_%H%M%S}_{protocol}"
    if words := re.findall(r"\w+", name):
        stem += "_" + "-".join(words)[:_NAME_LETTERS]
    return next(path for path in free_names(Path(folder, f"{stem}.h5")) if not journal_of(path).exists())
