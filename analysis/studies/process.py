"""One worker process, and both ends of the pipes to it.

multiprocessing's spawned workers run the user's script again, so a script without a `__main__` guard
cannot use them. These start from a bare interpreter and get their function by value, as Dask's do.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import IO, Any

from analysis.errors import AnalysisError, InputError

_ATTEMPTS = 3
_START = "import sys; sys.path[:] = sys.argv[1:]; from analysis.studies.process import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# In a group of their own, workers do not see the terminal's Ctrl-C; the study ends them.
_OWN_GROUP: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}


class WorkerProcess:
    """Starts when first needed, and again if it is lost."""

    def __init__(self, task: Callable[[Any], str]) -> None:
        self._task = _packed(task)
        self._process: subprocess.Popen[bytes] | None = None
        self._killed = False
        self._lock = threading.Lock()

    def run(self, point: Any) -> str:
        request = _packed(point)
        for _ in range(_ATTEMPTS):
            try:
                outcome = self._exchange(request)
            except (EOFError, OSError, pickle.UnpicklingError):
                status = self.release()
                continue
            if isinstance(outcome, BaseException):
                raise outcome
            return outcome
        raise AnalysisError(
            f"A worker died {_ATTEMPTS} times (exit status {status}) on the point {point!r:.80}. "
            "If memory ran out, use fewer workers."
        )

    def kill(self) -> None:
        """End the process for good. May be called from any thread."""
        with self._lock:
            self._killed = True
            if self._process is not None:
                self._process.kill()

    def release(self) -> int | None:
        """Close the pipes and return the exit status."""
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return None
        with suppress(OSError), process:
            process.kill()
        return process.wait()

    def _exchange(self, request: bytes) -> Any:
        messages = [request]
        with self._lock:
            if self._killed:
                raise CancelledError
            if self._process is None:
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env={**_ONE_THREAD, **os.environ},
                    **_OWN_GROUP,
                )
                messages = [self._task, request]
            requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None and replies is not None
        for message in messages:
            pickle.dump(message, requests)
        requests.flush()
        return pickle.load(replies)


def _packed(value: Any) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"The study cannot be sent to its workers: {error}. Open such things inside the function, "
            "or use one worker."
        ) from error


def serve() -> None:
    """The worker's side: read the task, then answer each point with its result or its exception."""
    requests, replies = _take_standard_streams()
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    packed_task, task = inbox.get(), None
    while True:
        request = inbox.get()
        try:
            task = task or pickle.loads(packed_task)
            reply = pickle.dumps(task(pickle.loads(request)))
        except Exception as error:
            reply = _packed_error(error)
        replies.write(reply)
        replies.flush()


def _take_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Keep the pipes for the study; what the function prints goes to standard error."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2 if sys.stderr else nowhere, 1)
    sys.stdout = sys.stderr
    return requests, replies


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the study's process dies, and the worker must not outlive it."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def _packed_error(error: Exception) -> bytes:
    error.add_note("In a worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    try:
        packed = _packed(error)
        pickle.loads(packed)
    except Exception:
        return pickle.dumps(AnalysisError(f"{type(error).__name__}: {error}"))
    return packed
