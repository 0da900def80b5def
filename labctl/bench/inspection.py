"""Testing a bench file against its instruments, without changing a setting."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from drivers.errors import InstrumentError
from drivers.resistors import Resistor
from labctl.bench.assembly import connect_daq, connect_parallel, connect_potentiostat, connect_series
from labctl.bench.file import BenchFile
from labctl.bench.simulation import serving
from labctl.errors import LabctlError
from labctl.safety.lock import bench_lock

_LISTEN_SECONDS = 0.25


@dataclass(frozen=True)
class Finding:
    name: str
    ok: bool
    text: str


def inspect_bench(bench: BenchFile) -> list[Finding]:
    """One finding for each instrument. Raises BenchBusy during a run, which it would disturb."""
    with serving(bench) as served, bench_lock(served.potentiostat.address):
        return [
            _finding("Potentiostat", lambda: _potentiostat(served)),
            _finding("DAQ", lambda: _daq(served)),
            _finding("R_p", lambda: _resistor(connect_parallel(served, print))),
            _finding("R_s", lambda: _resistor(connect_series(served, print))),
        ]


def _finding(name: str, look: Callable[[], str]) -> Finding:
    try:
        return Finding(name, True, look())
    except (InstrumentError, LabctlError) as error:
        return Finding(name, False, str(error))


def _potentiostat(bench: BenchFile) -> str:
    with closing(connect_potentiostat(bench)) as potentiostat:
        identity, status = potentiostat.identity(), potentiostat.status()
    firmware = identity.get("firmware", "unknown")
    found = f"{identity['model']}, firmware {firmware}, at {bench.potentiostat.address}."
    if status.cell_on:
        raise LabctlError(f"{found} THE CELL IS ON at {status.potential:g} V. Run `labctl safe`.")
    remarks = {
        "CELL ENABLE is off.": not status.cell_enabled,
        "The dummy cell is selected.": status.dummy_cell,
    }
    return " ".join([found, "The cell is off.", *(text for text, true in remarks.items() if true)])


def _daq(bench: BenchFile) -> str:
    with closing(connect_daq(bench)) as daq:
        daq.start()
        rows = daq.read(
            max(2, round(_LISTEN_SECONDS * daq.rate_hz)), timeout=bench.limits.daq_silence_seconds
        )
        devices = daq.identity()["devices"]
    if not len(rows):
        raise LabctlError(f"{devices} gave no samples. Check its cable and power.")
    means = rows[:, : bench.wires].mean(axis=0)
    wire = int(np.argmax(np.abs(means)))
    return (
        f"{devices}: {bench.wires} wires and {len(bench.monitor_inputs)} monitors at {daq.rate_hz:g} Hz. "
        f"The largest reading is {means[wire] * 1e3:.4f} mA, on wire {wire + 1}."
    )


def _resistor(resistor: Resistor) -> str:
    with closing(resistor):
        model, ohms = resistor.identity()["model"], resistor.read()
    return f"{model}." if ohms is None else f"{model}, now at {ohms:g} Ω."
