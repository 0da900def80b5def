"""A folder of a thousand runs, listed once and then again, in the terminal and in the window."""

from __future__ import annotations

import json
import os
import shutil
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.harness.child import median_run, python, scratch_folder
from benchmarks.harness.recordings import record_three_clusters
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.windows import SPAWN, shown_window, spin


def measure(quick: bool) -> Result:
    count = 100 if quick else 1000
    with scratch_folder() as folder:
        record_three_clusters(original := folder / "original", 100)
        (runs := folder / "runs").mkdir()
        for number in range(count):
            try:
                os.link(original, runs / f"{number}.h5")
            except OSError:
                shutil.copy(original, runs / f"{number}.h5")
        cache = {"LABCTL_CACHE": str(folder / "cache")}
        first = python("-m", "labctl", "runs", runs, "--json", environment=cache)
        again = median_run([python("-m", "labctl", "runs", runs, environment=cache) for _ in range(3)])
        with ProcessPoolExecutor(1, mp_context=SPAWN) as pool:
            shown, searched = pool.submit(_in_the_window, runs, count, cache).result()
    verdicts = [run["verdict"] for run in json.loads(first.output)["runs"]]
    return Result(
        [
            Figure(f"{count} runs, the first time", first.wall, "s"),
            Figure("again, `labctl runs` from start to exit", again.wall, "s", at_most=1),
            Figure("the first time over that", first.wall / again.wall, "×"),
            Figure("again, in the window", shown, "s", at_most=1),
            Figure("a search in the window", 1e3 * searched, "ms"),
        ],
        {
            "each has the clusters that were put in": verdicts == ["3 clusters, 25:20:19"] * count,
            "the second list says the same": again.output.count("3 clusters, 25:20:19") == count,
        },
    )


def _in_the_window(runs: Path, count: int, cache: dict[str, str]) -> tuple[float, float]:
    os.environ.update(cache)
    with shown_window(runs, "sim") as window:
        spin(window.run.start.isEnabled, 120)
        began = time.perf_counter()
        window.reveal(window.library)
        spin(lambda: window.library.model.rowCount() == count, 600)
        window.grab()
        shown = time.perf_counter()
        window.library.search.setText("3 clusters 99")
        window.grab()
        return shown - began, time.perf_counter() - shown
