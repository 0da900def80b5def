"""64 wires at 10 kS/s in real time, with the recorder and the window running.

The instruments are those of `labctl simulate`, served by another process. That process also notes the moment
at which its cell goes off, so the answer to CELL OFF is timed by the simulator and not by the window.
"""

from __future__ import annotations

import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from operator import attrgetter
from pathlib import Path
from typing import Any

from benchmarks.harness.child import scratch_folder
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.windows import (
    RATE_HZ,
    SPAWN,
    check_recording,
    count_frames,
    press_cell_off,
    served_simulators,
    shown_window,
    spin,
    start_run,
)

WIRES = 64
_SHOWN_SECONDS, _SHOWN_HZ = 10, 250


def measure(quick: bool) -> Result:
    """Ten minutes, or with `quick` 20 s. The window has a process of its own, as it has for a user."""
    seconds, presses = (20, 3) if quick else (600, 10)
    needed = 2.2 * 4 * WIRES * RATE_HZ * seconds  # The journal and the HDF5 file exist together.
    with scratch_folder(needed) as folder, ProcessPoolExecutor(1, mp_context=SPAWN) as pool:
        found = pool.submit(_measure, folder, seconds, presses).result()
    return Result(
        [
            Figure(f"samples lost in {seconds} s", found["samples_lost"], at_most=0),
            Figure(
                f"traces drawn ({found['platform']})", found["frames_per_second"], "frames/s", at_least=30
            ),
            Figure(
                f"CELL OFF, the slowest of {presses} presses", found["cell_off_ms_worst"], "ms", at_most=100
            ),
            Figure("CELL OFF, the median", found["cell_off_ms_median"], "ms"),
            Figure("longest wait for a frame", found["longest_frame_ms"], "ms"),
            Figure(
                f"{WIRES} plain pyqtgraph curves, alone",
                found["plain_curves"]["frames_per_second"],
                "frames/s",
            ),
        ],
        {
            "the simulator counts as many lost samples": found["samples_lost_by_the_simulator"]
            == found["samples_lost"],
            "the file holds the whole time at the full rate": found["samples_recorded"] >= seconds * RATE_HZ,
        },
        found,
    )


def _measure(folder: Path, seconds: float, presses: int) -> dict[str, Any]:
    from PyQt5.QtWidgets import QApplication

    with served_simulators(folder / "bench.toml") as simulators:
        with shown_window(folder, str(folder / "bench.toml")) as window:
            start_run(window, seconds)
            drawing = count_frames(window.live.traces.canvas.viewport(), seconds)
            answers = [press_cell_off(window, simulators)]
            recorded = check_recording(window)
            for _ in range(presses - 1):
                start_run(window, seconds)
                spin(lambda: False, 2)
                answers.append(press_cell_off(window, simulators))
        simulators.send(attrgetter("lost_samples"))
        lost_at_the_daq = simulators.recv()
    return {
        "platform": QApplication.platformName(),
        "seconds": seconds,
        **recorded,
        "samples_lost_by_the_simulator": lost_at_the_daq,
        **drawing,
        "cell_off_ms_median": 1e3 * statistics.median(answers),
        "cell_off_ms_worst": 1e3 * max(answers),
        "cell_off_presses": presses,
        "plain_curves": _plain_curves(min(seconds / 4, 20)),
    }


def _plain_curves(seconds: float) -> dict[str, float]:
    """The baseline: a curve for each wire, already cut to the window's 250 Hz, with nothing else running."""
    import numpy as np
    import pyqtgraph as pg
    from PyQt5.QtCore import QTimer

    shown = _SHOWN_SECONDS * _SHOWN_HZ
    times = np.arange(2 * shown) / _SHOWN_HZ
    noise = np.random.default_rng(0).normal(0, 0.02, len(times))
    signals = [(np.sin(2 * np.pi * (0.45 * times + wire / 3)) + noise).astype("f4") for wire in range(WIRES)]
    plot = pg.PlotWidget()
    plot.setRange(xRange=(0, _SHOWN_SECONDS), yRange=(-1.5, 1.5))
    plot.resize(600, 400)
    plot.show()
    curves = [plot.plot(pen=(wire, WIRES), skipFiniteCheck=True) for wire in range(WIRES)]

    def advance() -> None:
        start = round(time.perf_counter() * _SHOWN_HZ) % shown
        for curve, signal in zip(curves, signals, strict=True):
            curve.setData(times[:shown], signal[start : start + shown])

    timer = QTimer()
    timer.timeout.connect(advance)
    timer.start(0)
    found = count_frames(plot.viewport(), seconds)
    timer.stop()
    plot.close()
    return {name: found[name] for name in ("frames_per_second", "gui_thread_cpu_ms_per_frame")}
