"""The simulated bench that a recording is played on."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.bench.file import BenchFile
from labctl.bench.loading import bench_from
from labctl.bench.simulation import Simulation, default_bench, twin_of
from labctl.engine.controls import Controls
from labctl.engine.job import Job
from labctl.errors import InputError
from labctl.recordings import Recording
from labctl.recordings.circuit import OUTPUT
from labctl.scripting.declaration import Protocol

# Dividing by a power of two loses no bit.
_EXACT_GAIN = 2.0**-10


def replay_job(
    recording: Recording,
    protocol: Protocol,
    parameters: Mapping[str, Any],
    perform: Callable[[Controls], None],
    *,
    speed: float | None,
    out: Path | None,
    report: bool,
    needs_output: bool = False,
) -> Job:
    if not recording.samples:
        raise InputError(f"{recording.path.name} holds no samples, so there is nothing to replay.")
    recording.currents(0, 0)  # Raises if the file has only potentials, and no circuit to give the currents.
    return Job(
        protocol,
        parameters,
        _bench_for(recording, with_output=needs_output or OUTPUT in recording.header.monitors),
        Simulation(speed, recorded=recording.currents),
        out and out.absolute(),
        seed=recording.header.metadata.get("seed") or 0,
        report=report,
        replayed=recording.header,
        perform=perform,
    )


def replay_output(controls: Controls, recording: Recording, offset: int = 0) -> None:
    """From now on, the run's sample n has the output of the recording's sample n + `offset`."""

    def read(start: int, stop: int) -> NDArray[np.float32]:
        volts = np.full(stop - start, np.nan, np.float32)
        recorded = recording.output(start + offset, stop + offset)
        volts[: len(recorded)] = recorded
        return volts

    if OUTPUT in recording.header.monitors:
        controls.replay_output(read)


def _bench_for(recording: Recording, *, with_output: bool) -> BenchFile:
    """The recording's own bench if it has one, with a DAQ that fits its channels and its rate."""
    header, wires = recording.header, recording.channels
    own = header.metadata.get("bench")
    table = dict(own) if own else default_bench().as_table()
    table["array"] = {
        **table["array"],
        "rows": header.grid[0],
        "columns": header.grid[1],
        "positions": [[row + 1, column + 1] for row, column in header.positions],
    }
    monitors = [name for name in ("potential", "current") if own and name in header.monitors]
    output, reads = table.pop("output", None), table["daq"].get("reads_per_second")
    table["daq"] = {
        "rate_hz": recording.rate_hz,
        "terminal": "rse",
        "channels": f"Dev1/ai0:{wires - 1}",
        "gain": _EXACT_GAIN,
        **{f"{name}_monitor": f"Dev2/ai{number}" for number, name in enumerate(monitors)},
    }
    if with_output:
        table["output"] = {**(output or default_bench().as_table()["output"]), "channel": "Dev1/ao0"}
    if with_output and output and reads:  # The latency depends on it.
        table["daq"]["reads_per_second"] = reads
    return twin_of(bench_from(table, f"The bench in {recording.path.name}"))
