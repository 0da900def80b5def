"""Recording 64 channels in blocks of 100 rows, each flushed, beside QCoDeS and PyMeasure.

Every writer is timed from opening its file to closing it. The blocks are made beforehand, and each file is
read back and compared with them afterwards.
"""

from __future__ import annotations

import contextlib
import io
import logging
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.harness.result import Figure, Result
from benchmarks.harness.timing import Cost, stopwatch, timed
from labctl.recordings import Recorder, read
from labctl.recordings.layout import grid_for
from labctl.stream import Block, Header

CHANNELS, ROWS = 64, 100
NAMES = [f"wire_{n + 1}" for n in range(CHANNELS)]
Blocks = NDArray[np.float32]
"""Blocks × rows × channels."""


@dataclass(frozen=True)
class Written:
    clock: Cost
    read_back: NDArray[Any]
    conversion: Cost | None = None


def _labctl(blocks: Blocks, folder: Path) -> Written:
    no_monitors = np.empty((ROWS, 0), np.float32)
    with stopwatch() as clock:
        recorder = Recorder(folder / "run.h5", Header(200.0, tuple(NAMES), *grid_for(CHANNELS)))
        for index, block in enumerate(blocks):
            recorder.write(Block(index * ROWS, block, no_monitors))
        path, conversion = timed(recorder.close, "completed")
    with read(path) as recording:
        return Written(clock, recording.currents(), conversion)


def _qcodes(blocks: Blocks, folder: Path, *, one_array: bool) -> Written:
    """Array-typed parameters, which are QCoDeS's fastest: one for each wire, or one for the whole block."""
    import qcodes
    from qcodes.dataset import Measurement, connect, new_experiment

    if qcodes.config.telemetry.enabled:
        raise RuntimeError("QCoDeS's telemetry is on. Switch it off in qcodesrc.json before measuring.")
    names = ["currents"] if one_array else NAMES
    with contextlib.closing(connect(folder / "run.db")) as database:
        database.execute("PRAGMA journal_mode=WAL")  # as initialise_database sets it
        measurement = Measurement(new_experiment("benchmark", "array", conn=database))
        for name in names:
            measurement.register_custom_parameter(name, unit="A", paramtype="array")
        with stopwatch() as clock, measurement.run(in_memory_cache=False) as saver:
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

    path = folder / "run.csv"
    with stopwatch() as clock:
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


def measure(quick: bool) -> Result:
    count, repeats = (400, 2) if quick else (3600, 3)
    blocks = np.random.default_rng(0).normal(2e-4, 5e-5, (count, ROWS, CHANNELS)).astype(np.float32)
    writers = {
        "labctl": _best_of(repeats, _labctl, blocks),
        "qcodes_one_array": _best_of(repeats, partial(_qcodes, one_array=True), blocks),
        # The slow writers get a tenth of the blocks. Their cost for each does not depend on the number.
        "qcodes_array_per_wire": _best_of(repeats, partial(_qcodes, one_array=False), blocks[: count // 10]),
        "pymeasure": _best_of(repeats, _pymeasure, blocks[: count // 10]),
    }

    speeds = {name: row["values_per_second"] for name, row in writers.items()}
    qcodes = max(speeds["qcodes_one_array"], speeds["qcodes_array_per_wire"])
    return Result(
        [
            Figure("against QCoDeS at its best", speeds["labctl"] / qcodes, "×", at_least=2),
            Figure("against PyMeasure", speeds["labctl"] / speeds["pymeasure"], "×", at_least=20),
            # A float32, and a hundredth more for the file's own structure.
            Figure("size of a value", writers["labctl"]["bytes_per_value"], "bytes", at_most=4.04),
            *(Figure(name.replace("_", " "), speed / 1e6, "M values/s") for name, speed in speeds.items()),
        ],
        {"every file reads back as what was written": all(row["same_data"] for row in writers.values())},
        writers,
    )
