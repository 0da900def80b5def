"""The message that a run ends with: how it ended, what it found, what failed and where its files are."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import QObject, pyqtSignal

from labctl.gui.state.messages import Messages
from labctl.gui.workers import Workers
from labctl.library.entry import RunEntry, read_entry
from labctl.reports.wording import printable

if TYPE_CHECKING:
    from labctl.engine.run import Run


class ClosingMessage(QObject):
    results_wanted = pyqtSignal(Path)
    report_wanted = pyqtSignal(Path)
    resume_wanted = pyqtSignal(Path)
    """Each carries the recording."""

    def __init__(self, messages: Messages, workers: Workers) -> None:
        super().__init__(messages)
        self._messages, self._workers = messages, workers

    def announce(self, run: Run) -> None:
        """Trouble is shown at once. The verdict follows when the file has been read."""
        result, messages = run.result, self._messages
        assert result is not None
        trouble = [result.message if result.outcome in ("failed", "tripped") else "", *result.warnings]
        actions = self._actions(run)
        if any(trouble):
            text = " ".join(filter(None, [f"{run.job.protocol.name} {result.outcome}.", *trouble]))
            messages.error.say(text, {**actions, "Dismiss": messages.error.hide})
        if (path := result.path) is None:
            return
        origin = "" if run.job.kind == "real" else f" ({run.job.kind})"
        report = f"Report: {result.report}" if result.report else ""
        _print(
            f"Run {result.outcome}.", f"Recording{origin}: {path}", report, *result.warnings, result.message
        )

        def tell(entry: RunEntry) -> None:
            is_final_state = entry.verdict and entry.verdict == entry.description
            verdict = printable(f"Final state: {entry.verdict}" if is_final_state else entry.verdict)
            text = f"Run {result.outcome}{origin}. {verdict}\nSaved as {path}"
            messages.news.say(text, {**actions, "Dismiss": messages.news.hide})
            _print(verdict)

        self._workers.submit(lambda: read_entry(path), tell, topic="closing")

    def _actions(self, run: Run) -> dict[str, Callable[[], object]]:
        assert run.result is not None
        if (path := run.result.path) is None:
            return {}
        actions: dict[str, Callable[[], object]] = {}
        if run.result.resumable:
            actions["Go on from the unfinished step"] = partial(self.resume_wanted.emit, path)
        actions["Results"] = partial(self.results_wanted.emit, path)
        if run.result.report is not None:
            actions["Report"] = partial(self.report_wanted.emit, path)
        actions["Show folder"] = partial(self._messages.show_file, path.parent)
        return actions


def _print(*lines: str) -> None:
    with suppress(OSError, ValueError):  # The terminal may be gone.
        print(*filter(None, lines), sep="\n", flush=True)
