"""Recording 64 channels in blocks of 100 rows, each flushed, beside QCoDeS and PyMeasure.

Every writer is timed from opening its file to closing it. The blocks are made beforehand, and each file is
read back and compared with them afterwards.
"""

from __future__ import annotations

import contextlib
import io
import json
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.recordings import Recorder, read
from labctl.recordings.layout import grid_for
from labctl.stream import Block, Header

CHANNELS, ROWS = 64, 100
NAMES = [f"wire_{n + 1}" for n in range(CHANNELS)]
Blocks = NDArray[np.float32]
"""Blocks × rows × channels."""


@dataclass
class Clock:
    wall: float = 0.0
    cpu: float = 0.0

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        wall, cpu = time.perf_counter(), time.process_time()
        yield
        self.wall += time.perf_counter() - wall
        self.cpu += time.process_time() - cpu


@dataclass(frozen=True)
class Written:
    clock: Clock
    read_back: NDArray[Any]
    conversion: Clock | None = None


def _labctl(blocks: Blocks, folder: Path) -> Written:
    clock, conversion = Clock(), Clock()
    no_monitors = np.empty((ROWS, 0), np.float32)
    with clock.running():
        recorder = Recorder(folder / "run.h5", Header(200.0, tuple(NAMES), *grid_for(CHANNELS)))
        for index, block in enumerate(blocks):
            recorder.write(Block(index * ROWS, block, no_monitors))
        with conversion.running():
            path = recorder.close("completed")
    with read(path) as recording:
        return Written(clock, recording.currents(), conversion)


def _qcodes(blocks: Blocks, folder: Path, *, one_array: bool) -> Written:
    """Array-typed parameters, which are QCoDeS's fastest: one for each wire, or one for the whole block."""
    import qcodes
    from qcodes.dataset import Measurement, connect, new_experiment

    if qcodes.config.telemetry.enabled:
        raise RuntimeError("QCoDeS's telemetry is on. Switch it off in qcodesrc.json before measuring.")
    names = ["currents"] if one_array else NAMES
    clock = Clock()
    with contextlib.closing(connect(folder / "run.db")) as database:
        database.execute("PRAGMA journal_mode=WAL")  # as initialise_database sets it
        measurement = Measurement(new_experiment("benchmark", "array", conn=database))
        for name in names:
            measurement.register_custom_parameter(name, unit="A", paramtype="array")
        with clock.running(), measurement.run(in_memory_cache=False) as saver:
            for block in blocks:
                saver.add_result(*zip(names, [block] if one_array else block.T, strict=True))
                saver.flush_data_to_database()
        stored = saver.dataset.get_parameter_data()
    columns = [stored[name][name].reshape(len(blocks) * ROWS, -1) for name in names]
    return Written(clock, np.hstack(columns))


def _pymeasure(blocks: Blocks, folder: Path) -> Written:
    """Its own formatter and file handler, called directly: a Worker would add a queue in between."""
    from pymeasure.experiment import Procedure, Results

    class Array(Procedure):
        DATA_COLUMNS = NAMES

    path, clock = folder / "run.csv", Clock()
    with clock.running():
        results = Results(Array(), str(path))
        with contextlib.closing(logging.FileHandler(path)) as handler:
            for block in blocks:
                lines = [results.format(dict(zip(NAMES, row, strict=True))) for row in block.tolist()]
                handler.emit(logging.makeLogRecord({"msg": "\n".join(lines)}))
    return Written(clock, results.data.to_numpy(np.float32))


def _best_of(repeats: int, write: Callable[[Blocks, Path], Written], blocks: Blocks) -> dict[str, Any]:
    trials = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            written = write(blocks, Path(folder))
            size = sum(file.stat().st_size for file in Path(folder).iterdir())
        trial = {
            "values": blocks.size,
            "values_per_second": blocks.size / written.clock.wall,
            "values_per_cpu_second": blocks.size / written.clock.cpu,
            "bytes_per_value": size / blocks.size,
            "same_data": np.array_equal(written.read_back, blocks.reshape(-1, CHANNELS)),
        }
        if written.conversion:
            trial["conversion_seconds"] = written.conversion.wall
            trial["journal_values_per_second"] = blocks.size / (written.clock.wall - written.conversion.wall)
        trials.append(trial)
    best = max(trials, key=lambda trial: trial["values_per_second"])
    return best | {"same_data": all(trial["same_data"] for trial in trials)}


def measure(quick: bool) -> dict[str, Any]:
    count, repeats = (400, 2) if quick else (3600, 3)
    blocks = np.random.default_rng(0).normal(2e-4, 5e-5, (count, ROWS, CHANNELS)).astype(np.float32)
    writers = {
        "labctl": _best_of(repeats, _labctl, blocks),
        "qcodes_one_array": _best_of(repeats, partial(_qcodes, one_array=True), blocks),
        # The slow writers get a tenth of the blocks. Their cost for each does not depend on the number.
        "qcodes_array_per_wire": _best_of(repeats, partial(_qcodes, one_array=False), blocks[: count // 10]),
        "pymeasure": _best_of(repeats, _pymeasure, blocks[: count // 10]),
    }

    def times_faster(peer: str, key: str) -> float:
        return writers["labctl"][key] / max(
            row[key] for name, row in writers.items() if name.startswith(peer)
        )

    return {
        **writers,
        "times_qcodes": times_faster("qcodes", "values_per_second"),
        "times_pymeasure": times_faster("pymeasure", "values_per_second"),
        "times_qcodes_cpu": times_faster("qcodes", "values_per_cpu_second"),
        "times_pymeasure_cpu": times_faster("pymeasure", "values_per_cpu_second"),
        "same_data": all(row["same_data"] for row in writers.values()),
    }


if __name__ == "__main__":
    print(json.dumps(measure(quick=False), indent=2))
