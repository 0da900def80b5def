"""Errors, and the news of how a run ended."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import QUrl, pyqtSignal
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QWidget

from labctl.gui.state.banner import Banner
from labctl.gui.theme import Theme
from labctl.gui.widgets import column

if TYPE_CHECKING:
    from labctl.engine.run import Run

_COLOURS = {"light": ("#FBDDDA", "#DCEBFA"), "dark": ("#5C2422", "#1E3A57")}


class Messages(QWidget):
    recording_wanted = pyqtSignal(Path)
    resume_wanted = pyqtSignal(Path)

    def __init__(self) -> None:
        super().__init__()
        self.error, self.news = (Banner(colour) for colour in _COLOURS["light"])
        self.setLayout(column(self.error, self.news, spacing=4))

    def set_theme(self, theme: Theme) -> None:
        for banner, colour in zip((self.error, self.news), _COLOURS[theme.name], strict=True):
            banner.set_colour(colour)

    def show_error(self, text: str) -> None:
        self.error.say(text, {"Dismiss": self.error.hide})

    def tell(self, text: str) -> None:
        self.news.say(text, {"Dismiss": self.news.hide})

    def tell_saved(self, path: Path) -> None:
        actions = {"Open": partial(self.show_file, path), "Show folder": partial(self.show_file, path.parent)}
        self.news.say(f"Saved as {path}", {**actions, "Dismiss": self.news.hide})

    def dismiss(self) -> None:
        self.error.hide()
        self.news.hide()

    def announce(self, run: Run, state: str | None) -> None:
        """Say how a run ended and where its files are, here and in the terminal."""
        result = run.result
        assert result is not None
        trouble = [*result.warnings, result.message if result.outcome in ("failed", "tripped") else ""]
        if any(trouble):
            self.show_error(" ".join(filter(None, trouble)))
        if result.path is None:
            return
        lines = [f"Run {result.outcome}." + (f" Final state: {state}" if state else "")]
        lines.append(f"Recording{'' if run.job.kind == 'real' else f' ({run.job.kind})'}: {result.path}")
        actions: dict[str, Callable[[], object]] = {}
        if result.report is not None:
            lines.append(f"Report: {result.report}")
            actions["Open report"] = partial(self.show_file, result.report)
        if result.resumable:
            actions["Go on from the unfinished step"] = partial(self.resume_wanted.emit, result.path)
        actions["Open recording"] = partial(self.recording_wanted.emit, result.path)
        actions["Show folder"] = partial(self.show_file, result.path.parent)
        report = f", with the report {result.report.name} beside it" if result.report else ""
        self.news.say(f"{lines[0]}\nSaved as {result.path}{report}", {**actions, "Dismiss": self.news.hide})
        with suppress(OSError, ValueError):  # The terminal may be gone.
            print(*lines, *filter(None, [*result.warnings, result.message]), sep="\n", flush=True)

    def show_file(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path))):
            self.show_error(f"This computer has no program set to open {path}.")
