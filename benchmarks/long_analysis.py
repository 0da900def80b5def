"""`labctl analyze --report` on recordings of 1 h and 10 h: the whole process, start-up included.

The recordings are 64 wires at 200 Hz in three known clusters. The longer takes 1.9 GB of temporary disk, and
twice that while it is made.
"""

from __future__ import annotations

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from labctl.recordings import Recorder
from labctl.recordings.layout import grid_for
from labctl.stream import Block, Header

RATE_HZ, FREQUENCY_HZ, SIZES = 200, 0.42, [25, 20, 19]
# A whole number of cycles, so that the block can be repeated.
_BLOCK_SECONDS = 100


def _record(path: Path, seconds: int) -> None:
    wires, rows = sum(SIZES), _BLOCK_SECONDS * RATE_HZ
    lag = np.repeat(np.arange(len(SIZES)), SIZES) / len(SIZES)
    phase = 2 * np.pi * (FREQUENCY_HZ * np.arange(rows)[:, None] / RATE_HZ + lag)
    noise = np.random.default_rng(0).normal(0, 1e-6, phase.shape)
    currents = (2e-4 + 5e-5 * np.cos(phase) + 1e-5 * np.cos(2 * phase) + noise).astype(np.float32)
    recorder = Recorder(path, Header(RATE_HZ, tuple(map(str, range(wires))), *grid_for(wires)))
    for start in range(0, seconds * RATE_HZ, rows):
        recorder.write(Block(start, currents, np.empty((rows, 0), np.float32)))
    recorder.close("completed")


def _analyze(path: Path, seconds: int, *options: str) -> dict[str, Any]:
    import psutil

    command = [sys.executable, "-m", "labctl", "analyze", str(path), "--json", *options]
    answer, peak, cpu = path.with_suffix(".json"), 0, 0.0
    began = time.perf_counter()
    with answer.open("wb") as output, psutil.Popen(command, stdout=output, stderr=subprocess.PIPE) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            time.sleep(0.01)
        wall = time.perf_counter() - began
        if process.returncode:
            raise RuntimeError(process.stderr.read().decode())
    return {
        "seconds": wall,
        "cpu_seconds": cpu,
        "times_real_time": seconds / wall,
        "times_real_time_cpu": seconds / cpu,
        "peak_megabytes": peak / 1e6,
        "right_answer": json.loads(answer.read_text(encoding="utf-8"))["sizes"] == SIZES,
    }


def measure(quick: bool) -> dict[str, Any]:
    """For each length, "report" follows the run in frames, and "every_sample" judges it as one window."""
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import labctl.reports.recording"], check=True)
    results: dict[str, Any] = {"import_seconds": time.perf_counter() - began}
    for seconds in (600, 3600) if quick else (3600, 36000):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "run.h5"
            _record(path, seconds)
            results[f"{seconds} s"] = {
                "report": _analyze(path, seconds, "--report", str(path.with_suffix(".png"))),
                "every_sample": _analyze(path, seconds, "--from", "0"),
            }
    return results


if __name__ == "__main__":
    print(json.dumps(measure(quick=False), indent=2))
