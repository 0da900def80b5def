"""One worker process, by loky.

multiprocessing's spawned workers run the user's script again, so a script without a `__main__` guard cannot
use them. loky's get their function by value, as Dask's do. Each process has a pool of its own, because a
lost process breaks its whole pool, and the point that killed it could not be told from the others.
"""

from __future__ import annotations

import os
import pickle
import re
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import cache
from typing import Any

import cloudpickle
import psutil
from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from analysis.errors import AnalysisError, InputError

_ATTEMPTS = 3
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Text, so that labctl is imported first: it keeps a user's own analysis.py from hiding this package.
_START = "import labctl; from analysis.studies.process import prepare_worker; prepare_worker(task, parent)"
_packed_task = b""
"""In a worker: the study's function, which is sent once and not with every point."""


class WorkerProcess:
    """Starts when first needed, and again if it is lost."""

    def __init__(self, task: Callable[[Any], str]) -> None:
        self._task = _packed(task)
        self._pool: Any = None
        self._killed = False
        self._lock = threading.Lock()

    def run(self, point: Any) -> str:
        request = _packed(point)
        for _ in range(_ATTEMPTS):
            try:
                return self._submit(request).result()
            except TerminatedWorkerError as error:
                self._pool = None
                status = re.search(r"\{(\w+\(-?\d+\))\}", str(error))  # loky gives none on Windows.
        how = f", with {status[1]}," if status else ""
        raise AnalysisError(
            f"A worker died {_ATTEMPTS} times{how} on the point {point!r:.80}. "
            "If memory ran out, use fewer workers."
        )

    def kill(self) -> None:
        """End the process for good. May be called from any thread."""
        with self._lock:
            self._killed = True
            if (pool := self._pool) is not None:
                pool.shutdown(kill_workers=True)

    def _submit(self, request: bytes) -> Future[str]:
        with self._lock:
            if self._killed:
                raise CancelledError
            if self._pool is None:
                limits = {name: os.environ.get(name, "1") for name in _THREAD_LIMITS}
                names = {"task": self._task, "parent": os.getpid()}
                self._pool = ProcessPoolExecutor(1, initializer=exec, initargs=(_START, names), env=limits)
            return self._pool.submit(_compute, request)


def _packed(value: Any) -> bytes:
    try:
        return cloudpickle.dumps(value)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"The study cannot be sent to its workers: {error}. Open such things inside the function, "
            "or use one worker."
        ) from error


def prepare_worker(task: bytes, parent: int) -> None:
    global _packed_task
    _packed_task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # After Ctrl-C, the study ends its workers.
    sys.stdout = sys.stderr  # Standard output may be promised to --json.
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """loky's workers would outlive a study that is killed."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(0)


@cache
def _task() -> Callable[[Any], str]:
    return pickle.loads(_packed_task)


def _compute(request: bytes) -> str:
    try:
        return _task()(pickle.loads(request))
    except Exception as error:
        try:
            pickle.loads(cloudpickle.dumps(error))
        except Exception:  # It would break the pool on its way back, and its message would be lost.
            raise AnalysisError(f"{type(error).__name__}: {error}") from error
        raise
