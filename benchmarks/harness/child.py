"""Measuring a whole process, from its start to its exit."""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from subprocess import PIPE

import psutil

_WATCH_SECONDS = 0.02


@dataclass(frozen=True)
class Finished:
    output: str
    wall: float
    peak_megabytes: float


def python(
    *arguments: object,
    environment: Mapping[str, str] | None = None,
    folder: Path | None = None,
    watch: Callable[[float], None] | None = None,
) -> Finished:
    """Run this interpreter. `watch` is given its resident megabytes, fifty times a second."""
    command = [sys.executable, *map(str, arguments)]
    variables = {**_with_bytecode(), **(environment or {})}
    peak, ended = 0.0, threading.Event()

    def keep_watching() -> None:
        nonlocal peak
        with suppress(psutil.Error):
            while not ended.wait(_WATCH_SECONDS) and (megabytes := process.memory_info().rss / 1e6):
                peak = max(peak, megabytes)
                if watch:
                    watch(megabytes)

    began = time.perf_counter()
    with psutil.Popen(command, stdout=PIPE, stderr=PIPE, env=variables, cwd=folder) as process:
        watcher = threading.Thread(target=keep_watching, daemon=True)
        watcher.start()
        output, errors = process.communicate()
        wall = time.perf_counter() - began
    ended.set()
    watcher.join()
    if process.returncode:
        raise RuntimeError(f"{' '.join(command[1:])} failed: {errors.decode(errors='replace').strip()}")
    return Finished(output.decode(errors="replace"), wall, peak)


def labctl(*arguments: object, watch: Callable[[float], None] | None = None) -> Finished:
    return python("-m", "labctl", *arguments, watch=watch)


def cold_and_cached(script: str) -> list[list[float]]:
    """The numbers that a script prints with an empty cache of compiled code, then with the one it left."""
    with scratch_folder() as cache:
        runs = [python("-c", script, environment={"LABCTL_CACHE": str(cache)}) for _ in range(2)]
    return [[float(word) for word in run.output.split()] for run in runs]


def median_run(runs: Sequence[Finished]) -> Finished:
    return sorted(runs, key=lambda run: run.wall)[len(runs) // 2]


@contextmanager
def scratch_folder(needed_bytes: float = 0) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        if shutil.disk_usage(folder).free < needed_bytes:
            raise RuntimeError(
                f"This needs {needed_bytes / 1e9:.1f} GB free in {folder}. Set TMPDIR to another disk."
            )
        yield Path(folder)


@cache
def _with_bytecode() -> dict[str, str]:
    """An installed package has its bytecode. Where writing it is forbidden, a scratch folder keeps it."""
    variables = dict(os.environ)
    if variables.pop("PYTHONDONTWRITEBYTECODE", None) and "PYTHONPYCACHEPREFIX" not in variables:
        variables["PYTHONPYCACHEPREFIX"] = folder = tempfile.mkdtemp(prefix="labctl-bytecode-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return variables
