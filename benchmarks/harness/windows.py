"""Working the window from a benchmark, on instruments that another process serves."""

from __future__ import annotations

import gc
import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, redirect_stdout
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from PyQt5.QtWidgets import QWidget

    from labctl.gui.window import Window

RATE_HZ = 10_000
SPAWN = multiprocessing.get_context("spawn")
_SIZE = (1366, 705)
_applications: list[object] = []
"""Qt must outlive the window."""


@contextmanager
def shown_window(folder: Path, bench: str) -> Iterator[Window]:
    """Its runs and its settings are kept in `folder`."""
    from labctl.gui.display import why_no_window

    if why_no_window():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    os.environ["LABCTL_WINDOW_SETTINGS"] = str(folder / "window.json")
    from labctl.gui.application import guarding, start_qt
    from labctl.gui.window import Window

    _applications.append(start_qt())
    window = Window(bench)
    window.resize(*_SIZE)
    window.options.folder.setText(str(folder))
    window.show()
    with guarding(window), redirect_stdout(sys.stderr):
        yield window
        window.close()


@contextmanager
def served_simulators(bench_path: Path, rate_hz: float = RATE_HZ) -> Iterator[Connection]:
    ours, theirs = SPAWN.Pipe()
    process = SPAWN.Process(target=_serve, args=(bench_path, rate_hz, theirs))
    process.start()
    theirs.close()
    try:
        ours.recv()
        yield ours
    finally:
        ours.close()
        process.join()


def _serve(bench_path: Path, rate_hz: float, window: Connection) -> None:
    """What `labctl simulate` does, and answers. A question is a function of the rig, or a text."""
    from labctl.bench.loading import bench_from, save_simulated_bench
    from labctl.bench.simulation import SimulatedBench, Simulation, default_bench

    table = default_bench().as_table()
    table["daq"]["rate_hz"] = rate_hz
    bench = bench_from(table, "the benchmark's bench")
    with closing(SimulatedBench(bench, Simulation(speed=1.0), 0, free_running=True)) as simulated:
        save_simulated_bench(simulated.bench, bench_path)
        gc.freeze()
        window.send("serving")
        while True:
            try:
                question = window.recv()
            except EOFError:
                return
            if callable(question):
                window.send(question(simulated.rig))
                continue
            window.send(simulated.rig.cell_on)
            while simulated.rig.cell_on and not window.poll(0.0005):
                pass
            window.send(time.time())


def spin(done: Callable[[], object], limit: float) -> bool:
    from PyQt5.QtCore import QEventLoop, QTimer

    loop, timer, deadline = QEventLoop(), QTimer(), time.monotonic() + limit
    timer.timeout.connect(lambda: (done() or time.monotonic() > deadline) and loop.quit())
    timer.start(20)
    loop.exec()
    return bool(done())


def start_run(window: Window, seconds: float, spare: float = 600) -> None:
    def cell_is_on() -> bool:
        return window.runner.running and window.runner.run.status().settings.cell_on

    spin(window.run.start.isEnabled, 120)
    window.run.form.editors["duration"].setText(str(seconds + spare))
    window.run.start.click()
    if not spin(cell_is_on, 120):
        raise RuntimeError(f"The run did not start. {window.messages.error.text.text()}")


def count_frames(canvas: QWidget, seconds: float) -> dict[str, float]:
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
    spin(lambda: False, seconds)
    elapsed = time.perf_counter() - began
    canvas.removeEventFilter(counter)
    return {
        "frames_per_second": len(painted) / elapsed,
        "longest_frame_ms": 1e3
        * max(b - a for a, b in zip([began, *painted], [*painted, began + elapsed], strict=True)),
        "gui_thread_cpu_ms_per_frame": 1e3 * (time.thread_time() - drawing) / max(len(painted), 1),
        "process_cpu_share": (time.process_time() - working) / elapsed,
    }


def press_cell_off(window: Window, simulators: Connection) -> float:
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
    spin(lambda: not window.runner.running, 1800)
    return simulators.recv() - pressed[0]


def check_recording(window: Window) -> dict[str, Any]:
    """Lost samples are NaN rows in the file."""
    import numpy as np

    from labctl.recordings import read

    with read(window.runner.run.result.path) as recording:
        lost = sum(
            int(np.isnan(recording.currents(start, start + 100_000)).any(axis=1).sum())
            for start in range(0, recording.samples, 100_000)
        )
        return {"rate_hz": recording.rate_hz, "samples_recorded": recording.samples, "samples_lost": lost}
