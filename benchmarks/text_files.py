"""Opening a text recording of 80 wires, beside pandas and pyarrow, and the memory that this takes.

The file is written as LabVIEW does without a header. The peers only load it. labctl also finds its layout,
checks which columns are wires, and stores them in amperes. Each is timed at its best, once imported.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.child import python, scratch_folder
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.timing import timed
from labctl.recordings import read

WIRES, RATE = 80, 200
_ROWS_AT_ONCE = 6000
_OPEN = "import sys, labctl; print(labctl.read(sys.argv[1], rate=200, unit='mA').samples)"


def _rows() -> bytes:
    random = np.random.default_rng(0)
    phases = np.pi * (np.arange(_ROWS_AT_ONCE)[:, None] / RATE + np.arange(WIRES) % 2)
    milliamps = 0.25 + 0.1 * np.sin(phases) + random.normal(0, 0.002, phases.shape)
    return "".join("".join(f"\t{value:.6f}" for value in row) + "\r\n" for row in milliamps).encode()


def _write(path: Path, rows: bytes, repeats: int) -> Path:
    with path.open("wb") as file:
        file.writelines([rows] * repeats)
    return path


def _labctl(path: Path) -> Any:
    return read(path, rate=RATE, unit="mA")


def _pandas(path: Path) -> Any:
    import pandas

    return pandas.read_csv(path, sep="\t", header=None)


def _pyarrow(path: Path) -> Any:
    from pyarrow import csv

    return csv.read_csv(
        path, csv.ReadOptions(autogenerate_column_names=True), csv.ParseOptions(delimiter="\t")
    )


def measure(quick: bool) -> Result:
    rows, (repeats, trials) = _rows(), (10, 3) if quick else (30, 7)
    readers: dict[str, Callable[[Path], Any]] = {"labctl": _labctl, "pandas": _pandas, "pyarrow": _pyarrow}
    with scratch_folder(16 * repeats * len(rows)) as folder:
        path = _write(folder / "run.lvm", rows, repeats)
        seconds: dict[str, list[float]] = {name: [] for name in readers}
        for _ in range(trials):  # In turn, so that a busy moment falls on all of them.
            for name, reader in readers.items():
                seconds[name].append(timed(reader, path)[1].wall)
        with _labctl(path) as recording:
            milliamps = _pyarrow(path).to_pandas().to_numpy(float)[:, 1:]
            same = np.array_equal(recording.currents(), (milliamps * 1e-3).astype(np.float32))
        short = python("-c", _OPEN, path)
        long = python("-c", _OPEN, _write(folder / "long.lvm", rows, 10 * repeats))

    best = {name: min(times) for name, times in seconds.items()}
    faster_peer = min(best["pandas"], best["pyarrow"])
    return Result(
        [
            Figure("time against the faster peer", best["labctl"] / faster_peer, "×", at_most=1.5),
            Figure(
                "memory at ten times the size", long.peak_megabytes / short.peak_megabytes, "×", at_most=1.2
            ),
            Figure("size of the file", repeats * len(rows) / 1e6, "MB"),
            *(Figure(name, time, "s") for name, time in best.items()),
            Figure("peak memory", long.peak_megabytes, "MB"),
            Figure("a whole process, with its imports", short.wall, "s"),
        ],
        {
            "labctl and pyarrow read the same numbers": same,
            "the long file is read whole": int(long.output) == 10 * repeats * _ROWS_AT_ONCE,
        },
        {"seconds": seconds},
    )
