"""Apply a function to many points, wherever there are workers, and keep what is finished."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from analysis.errors import InputError
from analysis.studies import cluster, local
from analysis.studies.checkpoint import Checkpoint
from analysis.studies.encoding import decode, encode
from analysis.studies.fingerprint import fingerprint

Point = TypeVar("Point")
Result = TypeVar("Result")


def run_study(
    function: Callable[[Point], Result],
    points: Iterable[Point],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
    threads: bool = False,
) -> list[Result]:
    """`[function(point) for point in points]`, computed in parallel.

    The results do not depend on the number of workers, if the function seeds its random numbers by the point.
    If a worker dies, its point is computed again.

    Args:
        function: Takes one point. It may come from a script, a notebook or a lambda, and the script needs no
            `if __name__ == "__main__"`. It returns plain data: None, numbers, text, NumPy arrays, and lists,
            tuples and dicts of them. Catch the failures that you expect, and return them as data.
        points: Any values that can be pickled.
        workers: The number of local processes. The default is one for each core. Each is a new interpreter,
            which repeats your imports. With one worker or one point, everything runs in this process.
            Workers limit BLAS to one thread, so large matrix products can differ in the last bit.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
        resume: A file that keeps each finished point, so that the same call goes on after an interruption.
        progress: Is called with the number of points finished, and the number of all points.
        threads: Use threads and not processes, for a function that releases the GIL. A long function should
            then call `stop_if_cancelled` now and then, or Ctrl-C waits for it.

    Returns:
        The results, in the order of the points.

    Raises:
        InputError: The options conflict, a result is not plain data, or `resume` is another study's file.
        AnalysisError: A point killed three workers, or the scheduler does not answer.
        Exception: Whatever `function` raises for any point. That ends the study.
    """
    if workers is not None and workers < 1:
        raise InputError(f"A study needs at least one worker, not {workers}.")
    if workers is not None and scheduler is not None:
        raise InputError("A Dask scheduler brings its own workers. Give workers or a scheduler, not both.")
    points = list(points)
    report = progress or (lambda done, total: None)
    with ExitStack() as stack:
        checkpoint = None
        if resume is not None:
            checkpoint = Checkpoint(Path(resume), fingerprint((function, points)))
            stack.enter_context(closing(checkpoint))
        finished = dict(checkpoint.finished) if checkpoint else {}
        report(len(finished), len(points))
        remaining = {index: point for index, point in enumerate(points) if index not in finished}
        results = _compute(partial(_encoded, function), remaining, workers, scheduler, threads)
        for index, text in stack.enter_context(closing(results)):
            if checkpoint:
                checkpoint.add(index, text)
            finished[index] = text
            report(len(finished), len(points))
    return [decode(finished.pop(index)) for index in range(len(points))]


def _encoded(function: Callable[[Any], Any], point: Any) -> str:
    # Every result takes this path, so it is the same whether it came from here, a worker or the file.
    return encode(function(point))


def _compute(
    task: Callable[[Any], str],
    points: Mapping[int, Any],
    workers: int | None,
    scheduler: str | None,
    threads: bool,
) -> Generator[tuple[int, str], None, None]:
    count = min(workers or _cores(), len(points))
    if points and scheduler is not None:
        yield from cluster.compute(task, points, scheduler)
    elif count > 1:
        yield from local.compute(task, points, count, threads)
    else:
        yield from ((index, task(point)) for index, point in points.items())


def _cores() -> int:
    """The cores this process may use, which under a batch system are fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
