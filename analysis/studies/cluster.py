"""Workers of a Dask cluster. Its scheduler gives a lost worker's points to another."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from analysis.errors import AnalysisError, InputError

_CONNECT_SECONDS = 10
# Enough to keep a large cluster busy, without handing the scheduler a million tasks at once.
_IN_FLIGHT = 5000


def compute(
    task: Callable[[Any], str], points: Mapping[int, Any], address: str
) -> Generator[tuple[int, str], None, None]:
    """Yield (index, result) as points finish. Closing the generator withdraws the rest."""
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        study = uuid.uuid4().hex
        waiting = iter(points)
        running = as_completed(loop=client.loop)
        indices = {}

        def submit(count: int) -> None:
            for index in islice(waiting, count):
                key = f"study-{study}-{index}"
                indices[key] = index
                running.add(client.submit(_Call(task, points[index]), key=key))

        submit(_IN_FLIGHT)
        for future in running:
            index = indices.pop(future.key)
            try:
                result = future.result()
            except KilledWorker as error:
                raise AnalysisError(
                    f"Every Dask worker that took the point {points[index]!r:.80} died. "
                    "If memory ran out, give the workers more."
                ) from error
            except CancelledError as error:
                raise AnalysisError(
                    f"The Dask scheduler at {address} was lost. Start it again and repeat the study; "
                    "with a resume file, the finished points are kept."
                ) from error
            yield index, result
            submit(1)


class _Call:
    """Hides the point from Dask, which would take a tuple that starts with a function for a task."""

    def __init__(self, task: Callable[[Any], str], point: Any) -> None:
        self.task, self.point = task, point

    def __call__(self) -> str:
        return self.task(self.point)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Run: pip install distributed"
        ) from error
    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one such as tcp://HOST:8786.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler's address, such as tcp://HOST:8786.") from error
    except OSError as error:
        raise AnalysisError(
            f"No Dask scheduler answered at {address} within {_CONNECT_SECONDS} s. "
            "Check the address that `dask scheduler` printed, or leave it out to use this machine."
        ) from error
