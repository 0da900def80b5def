"""Workers on this machine. Each is a thread, which computes points itself or feeds a process of its own."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

_this_worker = threading.local()


def stop_if_cancelled() -> None:
    """Call this now and then in a long function that runs with `threads=True`. Ctrl-C reaches no thread.

    Raises:
        concurrent.futures.CancelledError: The study has ended. Let it pass.
    """
    cancelled = getattr(_this_worker, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def compute(
    task: Callable[[Any], str], points: Mapping[int, Any], workers: int, threads: bool
) -> Generator[tuple[int, str], None, None]:
    """Yield (index, result) as points finish. Closing the generator ends the workers."""
    from analysis.studies.process import WorkerProcess

    processes = [] if threads else [WorkerProcess(task) for _ in range(workers)]
    runners = [task] * workers if threads else [process.run for process in processes]
    cancelled = threading.Event()
    finished: queue.SimpleQueue[Future[tuple[int, str]]] = queue.SimpleQueue()

    def begin() -> None:
        _this_worker.cancelled, _this_worker.run = cancelled, runners.pop()

    def work(index: int) -> tuple[int, str]:
        return index, _this_worker.run(points[index])

    pool = ThreadPoolExecutor(workers, "study worker", begin)
    try:
        for index in points:
            pool.submit(work, index).add_done_callback(finished.put)
        for _ in points:
            yield _next(finished).result()
    finally:
        cancelled.set()
        for process in processes:
            process.kill()
        pool.shutdown(cancel_futures=True)


def _next(finished: queue.SimpleQueue[Any]) -> Any:
    # On Windows, Ctrl-C does not interrupt a wait that has no timeout.
    while True:
        try:
            return finished.get(timeout=0.2)
        except queue.Empty:
            continue
