"""Calling a protocol's own waveform or feedback function, which may raise, give nonsense or never return."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from analysis.signals.sampling import Array
from labctl.engine.stopping import Stopped
from labctl.errors import LabctlError, OutputStopped
from labctl.scripting.finding import explain

_thread = threading.local()


def refuse_inside_a_call() -> None:
    """The loop waits for the function, so the function cannot wait for the loop."""
    if getattr(_thread, "is_calling", False):
        raise LabctlError("A waveform or a feedback law cannot use the bench. Let it only return its value")


def volts_from(compute: Callable[[], Any], count: int, script: str) -> Array:
    """`count` finite values, or OutputStopped. `script` is the file whose line an error should name."""
    _thread.is_calling = True
    try:
        answer = compute()
    except Stopped:
        raise
    except BaseException as error:
        raise OutputStopped(f"it failed. {explain(error, script)}.", "raised") from error
    finally:
        _thread.is_calling = False
    try:
        values = np.array(answer)
    except (TypeError, ValueError):
        values = np.array(None)
    if values.dtype.kind not in "fiu":
        raise OutputStopped(f"it gave {answer!r:.60} in place of volts.", "not finite")
    if values.shape not in ((), (count,)):
        raise OutputStopped(
            f"it gave values of shape {values.shape}. Return one voltage for each time.", "not finite"
        )
    if not np.isfinite(values).all():
        raise OutputStopped(
            f"it gave {values[~np.isfinite(values)].flat[0]} in place of volts.", "not finite"
        )
    return np.broadcast_to(values, count).astype(float)


class Caller:
    """Makes calls on a thread of its own, so that the output is fed even while one of them hangs."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[Callable[[], Array] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Array | BaseException] = queue.SimpleQueue()
        # A daemon, or a call that never returns would keep the program from ending.
        threading.Thread(target=self._keep_calling, name="labctl law", daemon=True).start()

    def call(self, compute: Callable[[], Array], seconds: float) -> Array:
        """After an error, the caller must not be used again."""
        self._calls.put(compute)
        try:
            answer = self._answers.get(timeout=seconds)
        except queue.Empty:
            raise OutputStopped(
                f"it gave no answer in the {1e3 * seconds:.0f} ms that were left. Make it faster, close "
                "other programs, or raise `latency` under [output].",
                "late",
            ) from None
        if isinstance(answer, Stopped):
            raise OutputStopped("the run ended.", "cell off")
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def close(self) -> None:
        self._calls.put(None)

    def _keep_calling(self) -> None:
        while (compute := self._calls.get()) is not None:
            try:
                self._answers.put(compute())
            except BaseException as error:
                self._answers.put(error)
