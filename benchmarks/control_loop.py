"""What a protocol's loop relies on: recent data at any age of the run, and a period that holds."""

from __future__ import annotations

import math
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import labctl
from benchmarks.harness.child import scratch_folder
from benchmarks.harness.result import Figure, Result
from labctl import Bench, protocol

PERIOD = 0.05
_CALLS = 200


def measure(quick: bool) -> Result:
    with scratch_folder(1e9) as folder:
        out = folder / "ageing.h5"
        parameters = {"out": out, "old": 600 if quick else 3600}
        young, old = labctl.run(ageing, parameters, out=out, seed=1, report=False).results["ages"]
        seconds = 30 if quick else 600
        loop = _in_real_time(folder, seconds)
        with labctl.read(folder / "loop.h5") as recording:
            whole = not recording.gaps and recording.duration >= seconds
    starts, reads = np.array(loop["starts"]), 1e3 * np.array(loop["reads"])
    period = np.polyfit(np.arange(len(starts)), starts, 1)[0]
    lateness = 1e3 * np.array(loop["lateness"])
    ratio = "× at first"
    return Result(
        [
            Figure("currents(1) after a minute", young["currents"], "ms", at_most=1),
            Figure(f"currents(1) after {parameters['old']} s", old["currents"], "ms", at_most=1),
            Figure("opening the journal instead", old["journal"] / old["currents"], "× as long"),
            Figure("analyze of the last second", old["analyze"], "ms"),
            Figure("the same", old["analyze"] / young["analyze"], ratio, at_most=1.5),
            Figure("analyze of the last clusters", old["clusters"] / young["clusters"], ratio, at_most=1.5),
            Figure("error of the loop's mean period", 100 * abs(period / PERIOD - 1), "%", at_most=0.1),
            Figure("lateness of a turn, median", float(np.median(lateness)), "ms"),
            Figure("99th percentile", float(np.percentile(lateness, 99)), "ms", at_most=1e3 * PERIOD / 2),
            Figure("greatest", float(lateness.max()), "ms"),
            Figure("currents(1) in the loop, median", float(np.median(reads)), "ms", at_most=1),
            Figure("99th percentile", float(np.percentile(reads, 99)), "ms"),
        ],
        {
            "memory, analyze and the journal gave the same samples": young["same"] and old["same"],
            "the loop made every turn, and lost no sample": whole and len(starts) == round(seconds / PERIOD),
        },
        {"young": young, "old": old},
    )


@protocol
def ageing(bench: Bench, out: str, old: float) -> None:
    """Time the calls after a minute, and again after changing the potential four times a second."""
    bench.set_potential(1.05)
    bench.cell_on()
    for age in (0, old - 60):
        while bench.time < age:
            bench.set_potential(1.05 + 0.003 * math.sin(bench.time))
            bench.wait(0.225)
        bench.set_potential(1.06)
        bench.wait(60)
        bench.append("ages", _time_calls(bench, out))


def _time_calls(bench: Bench, out: str) -> dict[str, float]:
    second = round(bench.rate_hz)

    def analyzed() -> np.ndarray:
        return bench.analyze(lambda recording: recording.currents(-second), in_dry_run=np.empty(0))

    def from_journal() -> np.ndarray:
        with labctl.read(out) as recording:
            return recording.currents(-second)

    latest = bench.currents(1)
    return {
        "same": np.array_equal(latest, analyzed()) and np.array_equal(latest, from_journal()),
        "currents": _milliseconds(lambda: bench.currents(1), _CALLS),
        "analyze": _milliseconds(analyzed, _CALLS),
        "clusters": _milliseconds(lambda: bench.analyze(labctl.Recording.clusters, in_dry_run=None), 9),
        "journal": _milliseconds(from_journal, 3),
    }


def _milliseconds(call: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return 1e3 * float(np.median(times))


@protocol
def feedback_loop(bench: Bench, seconds: float) -> None:
    """Read a second of currents and set the potential, every 50 ms. The turns are timed by the computer."""
    bench.set_potential(1.05)
    bench.cell_on()
    bench.wait(2)
    starts, reads, lateness, first = [], [], [], bench.time
    for turn in range(round(seconds / PERIOD)):
        bench.wait_until(first + turn * PERIOD)
        starts.append(time.perf_counter())
        mean = float(bench.currents(1).mean())
        reads.append(time.perf_counter() - starts[-1])
        lateness.append(starts[-1] - starts[0] - turn * PERIOD)
        bench.set_potential(1.05 + 0.005 * math.sin(math.pi * turn * PERIOD) - mean)
    bench.wait(PERIOD)
    bench.result("loop", {"starts": starts, "reads": reads, "lateness": lateness})


def _in_real_time(folder: Path, seconds: float) -> dict[str, list[float]]:
    bench = folder / "served.toml"
    command = [sys.executable, "-m", "labctl", "simulate", "--write-bench", str(bench)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout is not None and server.stdout.readline(), "the simulators did not start"
            out = folder / "loop.h5"
            run = labctl.run(feedback_loop, {"seconds": seconds}, bench=bench, out=out, report=False)
        finally:
            server.terminate()
    return dict(run.results["loop"])
