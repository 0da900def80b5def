"""64 wires at 10 kS/s in real time, with the recorder and the window running.

The instruments are those of `labctl simulate`, served by another process. That process also notes the moment
at which its cell goes off, so the answer to CELL OFF is timed by the simulator and not by the window.
"""

from __future__ import annotations

import multiprocessing
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager, redirect_stdout
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchmarks.harness.child import scratch_folder
from benchmarks.harness.result import Figure, Result

if TYPE_CHECKING:
    from PyQt5.QtWidgets import QWidget

    from labctl.gui.window import Window

RATE_HZ = 10_000
WIRES = 64
_SIZE = (1366, 705)
_SHOWN_SECONDS, _SHOWN_HZ = 10, 250
_SPAWN = multiprocessing.get_context("spawn")


def measure(quick: bool) -> Result:
    """Ten minutes, or with `quick` 20 s. The window has a process of its own, as it has for a user."""
    seconds, presses = (20, 3) if quick else (600, 10)
    needed = 2.2 * 4 * WIRES * RATE_HZ * seconds  # The journal and the HDF5 file exist together.
    with scratch_folder(needed) as folder, ProcessPoolExecutor(1, mp_context=_SPAWN) as pool:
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
    from labctl.gui.display import why_no_window

    if why_no_window():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    os.environ["LABCTL_WINDOW_SETTINGS"] = str(folder / "window.json")
    from labctl.gui.application import guarding, start_qt
    from labctl.gui.window import Window

    application = start_qt()
    with _simulators(folder / "bench.toml") as simulators, redirect_stdout(sys.stderr):
        window = Window(str(folder / "bench.toml"))
        window.resize(*_SIZE)
        window.options.folder.setText(str(folder))
        window.show()
        with guarding(window):
            _start(window, seconds)
            drawing = _count_frames(window.live.traces.canvas.viewport(), seconds)
            answers = [_press_cell_off(window, simulators)]
            recorded = _check_recording(window)
            for _ in range(presses - 1):
                _start(window, seconds)
                _spin(lambda: False, 2)
                answers.append(_press_cell_off(window, simulators))
            window.close()
        simulators.send("lost")
        lost_at_the_daq = simulators.recv()
    return {
        "platform": application.platformName(),
        "seconds": seconds,
        **recorded,
        "samples_lost_by_the_simulator": lost_at_the_daq,
        **drawing,
        "cell_off_ms_median": 1e3 * statistics.median(answers),
        "cell_off_ms_worst": 1e3 * max(answers),
        "cell_off_presses": presses,
        "plain_curves": _plain_curves(min(seconds / 4, 20)),
    }


@contextmanager
def _simulators(bench_path: Path) -> Iterator[Connection]:
    ours, theirs = _SPAWN.Pipe()
    process = _SPAWN.Process(target=_serve, args=(bench_path, theirs))
    process.start()
    theirs.close()
    try:
        ours.recv()
        yield ours
    finally:
        ours.close()
        process.join()


def _serve(bench_path: Path, window: Connection) -> None:
    """What `labctl simulate` does, with an ear for two questions."""
    from labctl.bench.loading import bench_from, save_simulated_bench
    from labctl.bench.simulation import SimulatedBench, Simulation, default_bench

    table = default_bench().as_table()
    table["daq"]["rate_hz"] = RATE_HZ
    bench = bench_from(table, "the benchmark's bench")
    with closing(SimulatedBench(bench, Simulation(speed=1.0), 0, free_running=True)) as simulated:
        save_simulated_bench(simulated.bench, bench_path)
        window.send("serving")
        while True:
            try:
                question = window.recv()
            except EOFError:
                return
            if question == "lost":
                window.send(simulated.rig.lost_samples)
                continue
            window.send(simulated.rig.cell_on)
            while simulated.rig.cell_on and not window.poll(0.0005):
                pass
            window.send(time.time())


def _spin(done: Callable[[], object], limit: float) -> bool:
    from PyQt5.QtCore import QEventLoop, QTimer

    loop, timer, deadline = QEventLoop(), QTimer(), time.monotonic() + limit
    timer.timeout.connect(lambda: (done() or time.monotonic() > deadline) and loop.quit())
    timer.start(20)
    loop.exec()
    return bool(done())


def _start(window: Window, seconds: float) -> None:
    def cell_is_on() -> bool:
        return window.runner.running and window.runner.run.status().settings.cell_on

    _spin(window.run.start.isEnabled, 120)
    window.run.form.editors["duration"].setText(str(seconds + 600))
    window.run.start.click()
    if not _spin(cell_is_on, 120):
        raise RuntimeError(f"The run did not start. {window.messages.error.text.text()}")


def _count_frames(canvas: QWidget, seconds: float) -> dict[str, float]:
    """A frame is a repaint of the traces, and they are repainted only when they have new samples."""
    from PyQt5.QtCore import QEvent, QObject

    painted: list[float] = []

    class Counter(QObject):
        def eventFilter(self, receiver: QObject | None, event: QEvent | None) -> bool:
            if event is not None and event.type() == QEvent.Type.Paint:
                painted.append(time.perf_counter())
            return False

    canvas.installEventFilter(counter := Counter())
    began, drawing, working = time.perf_counter(), time.thread_time(), time.process_time()
    _spin(lambda: False, seconds)
    elapsed = time.perf_counter() - began
    canvas.removeEventFilter(counter)
    return {
        "frames_per_second": len(painted) / elapsed,
        "longest_frame_ms": 1e3
        * max(b - a for a, b in zip([began, *painted], [*painted, began + elapsed], strict=True)),
        "gui_thread_cpu_ms_per_frame": 1e3 * (time.thread_time() - drawing) / max(len(painted), 1),
        "process_cpu_share": (time.process_time() - working) / elapsed,
    }


def _press_cell_off(window: Window, simulators: Connection) -> float:
    """Another thread posts the press, so that its wait behind a frame in progress is counted."""
    import threading

    from PyQt5.QtCore import QCoreApplication, QEvent, QPointF, Qt
    from PyQt5.QtGui import QMouseEvent

    simulators.send("when does the cell go off")
    if not simulators.recv():
        raise RuntimeError(f"The run ended by itself. {window.messages.error.text.text()}")
    pressed = []

    def press() -> None:
        pressed.append(time.time())
        left, plain = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        for kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease):
            QCoreApplication.postEvent(
                window.state.cell_off, QMouseEvent(kind, QPointF(20, 20), left, left, plain)
            )

    threading.Timer(0.3, press).start()
    _spin(lambda: not window.runner.running, 1800)
    return simulators.recv() - pressed[0]


def _check_recording(window: Window) -> dict[str, Any]:
    """Lost samples are NaN rows in the file."""
    import numpy as np

    from labctl.recordings import read

    with read(window.runner.run.result.path) as recording:
        lost = sum(
            int(np.isnan(recording.currents(start, start + 100_000)).any(axis=1).sum())
            for start in range(0, recording.samples, 100_000)
        )
        return {"rate_hz": recording.rate_hz, "samples_recorded": recording.samples, "samples_lost": lost}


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
    found = _count_frames(plot.viewport(), seconds)
    timer.stop()
    plot.close()
    return {name: found[name] for name in ("frames_per_second", "gui_thread_cpu_ms_per_frame")}
