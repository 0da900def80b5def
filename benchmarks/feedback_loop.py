"""Feedback by a Python function on 64 wires at 200 Hz, in real time, with the recorder and the window.

The instruments are served by another process, which also times the loop. Now and then it breaks the circuit
of wire 1. The law answers that with a step, and the latency is the count of samples until the cell feels it.
"""

from __future__ import annotations

import math
import random
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.child import scratch_folder
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.windows import SPAWN, count_frames, served_simulators, shown_window, spin, start_run
from labctl import Bench, RecentSamples, protocol, read
from simulators import Rig

RATE_HZ = 200
_STEP, _LARGEST_FEEDBACK = 0.02, 0.005
_NO_CURRENT = 1e-5


def measure(quick: bool) -> Result:
    """Ten minutes, or with `quick` 30 s."""
    seconds = 30 if quick else 600
    with scratch_folder(1e9) as folder, ProcessPoolExecutor(1, mp_context=SPAWN) as pool:
        found = pool.submit(_measure, folder, seconds).result()
    latencies = found.pop("latencies_ms")
    return Result(
        [
            Figure(f"latency, the longest of {len(latencies)}", max(latencies), "ms", at_most=150),
            Figure("latency, the median", statistics.median(latencies), "ms"),
            Figure(f"underflows or late answers in {seconds} s", len(found["failures"]), at_most=0),
            Figure("least time left in the buffer", found["least_margin_ms"], "ms"),
            Figure("traces drawn", found["frames_per_second"], "frames/s"),
        ],
        {
            "the recorded output is the one that the cell got": found["same_output"],
            "the feedback ran for the whole time, with no gap": found["is_whole"],
        },
        found,
    )


def law(recent: RecentSamples) -> float:
    mean_field = recent.potentials[:, 1:].mean(axis=1)
    feedback = np.clip(0.2 * (mean_field[-1] - mean_field.mean()), -_LARGEST_FEEDBACK, _LARGEST_FEEDBACK)
    return feedback + (_STEP if abs(recent.currents[-1, 0]) < _NO_CURRENT else 0.0)


@protocol
def looped(bench: Bench, duration: float = 600) -> None:
    """Run `law`, and note how close its buffer came to running out."""
    margins = []

    def timed(recent: RecentSamples) -> float:
        margins.append(recent.output_times[0] - bench.time)
        return law(recent)

    bench.set_potential(1.05)
    bench.cell_on()
    bench.wait(3)
    bench.feedback(timed, duration, history=2.5)
    bench.result("least_margin", min(margins))


def time_the_loop(seconds: float, rig: Rig) -> dict[int, float]:
    """In the simulators' process: the latency for each break's sample. It is infinite if nothing answered."""
    latencies, moments, until = {}, random.Random(0), time.monotonic() + seconds
    while time.monotonic() < until:
        broken_at = rig.sample + RATE_HZ // 2 + moments.randrange(RATE_HZ)
        rig.inject("open-wire", wire=1, at=broken_at / RATE_HZ, duration=0.3)
        while rig.sample < broken_at + RATE_HZ:
            time.sleep(0.1)
        answered = np.flatnonzero(rig.added_volts(broken_at) > _STEP / 2)
        latencies[broken_at] = 1e3 * answered[0] / RATE_HZ if answered.size else math.inf
    return latencies


def _measure(folder: Path, seconds: float) -> dict[str, Any]:
    bench = folder / "bench.toml"
    with served_simulators(bench, RATE_HZ) as simulators, shown_window(folder, str(bench)) as window:
        window.run.chooser.show_protocol(f"{__file__}:looped", looped)
        start_run(window, seconds, spare=0)
        spin(lambda: window.runner.run.status().output, 60)
        simulators.send(partial(time_the_loop, seconds - 4))
        drawing = count_frames(window.live.traces.canvas.viewport(), seconds)
        spin(lambda: not window.runner.running, 120)
        latencies = simulators.recv()
        simulators.send(Rig.added_volts)
        added, result = simulators.recv(), window.runner.run.result
    with read(result.path) as recording:
        output = recording.output()
        (start,), (stop,) = recording.events_of("output_start"), recording.events_of("output_stop")
        is_whole = stop.sample - start.sample == seconds * RATE_HZ and not recording.gaps
        # The simulators' clock ran before the run began. The first break shows by how much.
        is_broken = np.abs(recording.currents(start.sample, start.sample + 10 * RATE_HZ)[:, 0]) < _NO_CURRENT
        added = added[min(latencies) - start.sample - int(is_broken.argmax()) :]
    return {
        **drawing,
        "latencies_ms": list(latencies.values()),
        "failures": [stop.data["message"]] if stop.data["reason"] != "done" else [],
        "least_margin_ms": 1e3 * result.results.get("least_margin", math.nan),
        "same_output": np.allclose(output, added[: len(output)], rtol=0, atol=1e-7),
        "is_whole": is_whole,
    }
