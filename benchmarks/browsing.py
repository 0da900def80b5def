"""Ten hours opened in the window, zoomed and picked from: with the window idle, and during an experiment.

The recording has 60 settings and no stored results, so the window must judge each. The experiment is that of
the `window` row: 64 wires at 10 kS/s, in real time.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchmarks.harness import windows
from benchmarks.harness.child import scratch_folder
from benchmarks.harness.recordings import RATE_HZ, SIZES, record_three_clusters
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.windows import shown_window, spin

if TYPE_CHECKING:
    from labctl.gui.window import Window

_STEP_SECONDS, _MOVING_SECONDS = 600, 10
_PATIENCE = 300


def measure(quick: bool) -> Result:
    seconds = 3600 * (1 if quick else 10)
    with scratch_folder(2.1 * 4 * sum(SIZES) * RATE_HZ * seconds + 2e9) as folder:
        record_three_clusters(path := folder / "run.h5", seconds, _STEP_SECONDS)
        found = {}
        for name, work in (("idle", _idle), ("during a run", _during_a_run)):
            with ProcessPoolExecutor(1, mp_context=windows.SPAWN) as pool:  # Its imports are timed too.
                found[name] = pool.submit(work, path).result()
        whole = _seconds_to_read_all(path)
    figures = [Figure("reading every sample once", whole, "s")]
    for name, each in found.items():
        figures += [
            Figure(f"{name}: the final state and its map", each["map"], "s", at_most=2),
            Figure(f"{name}: that, over reading every sample", each["map"] / whole, "×"),
            Figure(f"{name}: every step in the table", each["table"], "s"),
            Figure(f"{name}: the first overview", each["overview"], "s", at_most=2),
            Figure(f"{name}: zooming and panning", each["frames_per_second"], "frames/s", at_least=30),
            Figure(f"{name}: longest wait for a frame", each["longest_frame_ms"], "ms"),
            Figure(f"{name}: a moment's clusters", each["moment"], "s", at_most=1),
            Figure(f"{name}: memory", each["megabytes"], "MB", at_most=500),
        ]
    busy = found["during a run"]
    figures += [
        Figure("idle: the overview in full detail", found["idle"]["detail"], "s"),
        Figure("during a run: samples lost", busy["samples_lost"], at_most=0),
        Figure("during a run: CELL OFF", busy["cell_off_ms"], "ms", at_most=100),
    ]
    is_right = all(each["sizes"] == [SIZES] * (seconds // _STEP_SECONDS + 1) for each in found.values())
    return Result(figures, {"every step and the moment have the clusters that were put in": is_right}, found)


def _seconds_to_read_all(path: Path) -> float:
    from labctl.recordings import read

    began = time.perf_counter()
    with read(path) as recording:
        for start in range(0, recording.samples, 100_000):
            recording.currents(start, start + 100_000).sum(axis=1)
    return time.perf_counter() - began


def _idle(path: Path) -> dict[str, Any]:
    with shown_window(path.parent, "sim") as window:
        spin(window.run.start.isEnabled, _PATIENCE)
        found, page = _browse(window, path), window.results.overview
        page.show_all()
        detail = _seconds_until(lambda: page.picture.share_done == 1 and page.picture.course.start == 0)
        return found | {"detail": detail}


def _during_a_run(path: Path) -> dict[str, Any]:
    bench = path.with_name("bench.toml")
    with windows.served_simulators(bench) as simulators, shown_window(path.parent, str(bench)) as window:
        windows.start_run(window, 3600)
        spin(lambda: False, 5)
        found = _browse(window, path)
        window.results.overview.show_all()
        found["cell_off_ms"] = 1e3 * windows.press_cell_off(window, simulators)
        return found | windows.check_recording(window)


def _seconds_until(done: Callable[[], object]) -> float:
    began = time.perf_counter()
    if not spin(done, _PATIENCE):
        raise RuntimeError("The window did not show what was asked for.")
    return time.perf_counter() - began


def _browse(window: Window, path: Path) -> dict[str, Any]:
    import psutil

    results = window.results
    window.open_file(path)
    found: dict[str, Any] = {"map": _seconds_until(lambda: results.part.part)}
    results.pages.setCurrentWidget(results.overview)
    found["overview"] = _seconds_until(lambda: results.overview.picture)
    steps = round(results.summary.samples / RATE_HZ / _STEP_SECONDS)
    rest = _seconds_until(lambda: results.steps.model.rowCount() == steps)
    found["table"] = found["map"] + found["overview"] + rest
    found |= _zoom_and_pan(window)
    results.pick_moment(2000)
    found["moment"] = _seconds_until(lambda: results.part.part.pick.judged == "at a moment")
    states = [*(row.state for row in results.steps.table.rows), results.part.part.state]
    found["sizes"] = [state["sizes"] for state in states]
    return found | {"megabytes": psutil.Process().memory_info().rss / 1e6}


def _zoom_and_pan(window: Window) -> dict[str, float]:
    """From the whole run to a few seconds of it and back, as the wheel and a drag would."""
    from PyQt5.QtCore import QTimer

    timeline, duration = window.results.overview.timeline, window.results.overview.picture.duration
    began = time.perf_counter()

    def move() -> None:
        share = (time.perf_counter() - began) / _MOVING_SECONDS
        width = duration * 1e-4 ** math.sin(math.pi * min(share, 1))
        start = (duration - width) * (0.5 + 0.3 * share)
        timeline.show_span(start, start + width)
        timeline.moved_by_hand.emit()

    timer = QTimer()
    timer.timeout.connect(move)
    timer.start(10)
    found = windows.count_frames(timeline.viewport(), _MOVING_SECONDS)
    timer.stop()
    return found
