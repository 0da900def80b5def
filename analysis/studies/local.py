"""Workers on this machine. Each is a thread, which computes points itself or feeds a process of its own."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError
from typing import Any

from analysis.studies.process import WorkerProcess

_this_worker = threading.local()


def stop_if_cancelled() -> None:
    """For a long function run with `threads=True` to call now and then, since Ctrl-C reaches no thread."""
    cancelled = getattr(_this_worker, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def compute(
    task: Callable[[Any], str], points: Mapping[int, Any], workers: int, threads: bool
) -> Generator[tuple[int, str], None, None]:
    """Yield (index, result) as points finish. Closing the generator ends the workers."""
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
    finished: queue.SimpleQueue[tuple[int, str] | BaseException] = queue.SimpleQueue()
    cancelled = threading.Event()
    for index in points:
        waiting.put(index)

    def work(run: Callable[[Any], str]) -> None:
        _this_worker.cancelled = cancelled
        while not cancelled.is_set():
            try:
                index = waiting.get_nowait()
            except queue.Empty:
                return
            try:
                finished.put((index, run(points[index])))
            except BaseException as error:
                finished.put(error)
                return

    processes = [] if threads else [WorkerProcess(task) for _ in range(workers)]
    runners = [task] * workers if threads else [process.run for process in processes]
    pool = [threading.Thread(target=work, args=(run,), name="study worker", daemon=True) for run in runners]
    try:
        for thread in pool:
            thread.start()
        for _ in points:
            outcome = _next(finished)
            if isinstance(outcome, BaseException):
                raise outcome
            yield outcome
    finally:
        cancelled.set()
        for process in processes:
            process.kill()
        for thread in pool:
            if thread.is_alive():
                thread.join()
        for process in processes:
            process.release()


def _next(finished: queue.SimpleQueue[Any]) -> Any:
    # On Windows, Ctrl-C does not interrupt a wait that has no timeout.
    while True:
        try:
            return finished.get(timeout=0.2)
        except queue.Empty:
            continue
