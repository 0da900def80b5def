"""The menus, which also list the keys."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Protocol

from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QMenu, QMenuBar, QWidget

from labctl.gui.bench.panel import BenchPanel
from labctl.gui.dialogs import choose_file
from labctl.gui.help import Manual, show_about, show_keys
from labctl.gui.library.compare_view import CompareView
from labctl.gui.library.view import LibraryView
from labctl.gui.live.view import LiveView
from labctl.gui.recordings.panel import RecordingsPanel
from labctl.gui.results.view import ResultsView
from labctl.gui.running.manual_panel import ManualPanel
from labctl.gui.running.options import RunOptions
from labctl.gui.running.panel import RunPanel
from labctl.gui.running.queue_view import QueueView
from labctl.gui.state.bar import StateBar
from labctl.gui.theory.view import TheoryView
from labctl.log import log_file

Entry = tuple[str, str, Callable[[], object]] | None
"""A name, a key and an action, or None for a line."""


class MenuTarget(Protocol):
    """The parts and actions of the window that the menus use."""

    state: StateBar
    options: RunOptions
    run: RunPanel
    queue: QueueView
    manual: ManualPanel
    benches: BenchPanel
    recordings: RecordingsPanel
    live: LiveView
    results: ResultsView
    library: LibraryView
    compare: CompareView
    theory: TheoryView

    def menuBar(self) -> QMenuBar | None: ...
    def reveal(self, widget: QWidget) -> None: ...
    def resume_run(self, recording: Path) -> None: ...
    def cell_off(self) -> None: ...
    def save_picture(self) -> None: ...
    def switch_theme(self) -> None: ...
    def close(self) -> bool: ...


def add_menus(window: MenuTarget, parent: QWidget) -> None:
    """`parent` owns the dialogs that the menus open."""
    bar = window.menuBar()
    assert bar is not None
    menus = {
        "&File": _file(window),
        "&Run": _run(window, parent),
        "&View": _view(window),
        "&Help": _help(window, parent),
    }
    for title, entries in menus.items():
        menu = QMenu(title, bar)
        bar.addMenu(menu)
        for entry in entries:
            if entry is None:
                menu.addSeparator()
            else:
                menu.addAction(entry[0], entry[2], QKeySequence(entry[1]))


def _file(window: MenuTarget) -> list[Entry]:
    def open_script() -> None:
        window.reveal(window.run)
        window.run.chooser.browse()

    return [
        ("&Open a recording…", "Ctrl+O", window.recordings.browse),
        ("Open a &script…", "Ctrl+Shift+O", open_script),
        ("Save a &picture of this view…", "Ctrl+P", window.save_picture),
        None,
        ("&Quit", "Ctrl+Q", window.close),
    ]


def _run(window: MenuTarget, parent: QWidget) -> list[Entry]:
    run = window.run

    def start() -> None:
        """The first press only shows the form, if it is hidden: nobody should start what they cannot see."""
        if run.isVisible():
            run.start.click()
        else:
            window.reveal(run)

    def choose_unfinished_run() -> None:
        kinds = "Recordings (*.h5 *.journal)"
        choose_file(parent, "Go on with a run", window.options.folder.text(), kinds, window.resume_run)

    return [
        ("&Start", "F5", start),
        ("Add to the &queue", "Ctrl+F5", run.enqueue.click),
        ("&Dry run", "F4", run.steps.click),
        ("&Reset the form to its defaults", "", lambda: run.form.fill({})),
        ("&Pause or resume", "F6", run.pause.click),
        ("&Abort…", "Shift+F5", run.abort.click),
        ("&Go on with an unfinished run…", "", choose_unfinished_run),
        None,
        ("&Confirm the prompt", "F8", window.state.confirm),
        ("Add a &note", "Ctrl+N", partial(window.reveal, window.live.log.note)),
        None,
        ("Cell &off\tF12", "", window.cell_off),  # The button itself listens for the key.
    ]


def _view(window: MenuTarget) -> list[Entry]:
    def next_colouring() -> None:
        choice = window.live.map_view.colour_by
        choice.setCurrentIndex((choice.currentIndex() + 1) % choice.count())

    places: list[tuple[str, str, QWidget]] = [
        ("&Run", "Ctrl+1", window.run),
        ("M&anual", "Ctrl+2", window.manual),
        ("&Bench", "Ctrl+3", window.benches),
        ("R&ecording", "Ctrl+4", window.recordings),
        ("&Queue", "Ctrl+5", window.queue),
        ("&Map", "Ctrl+M", window.live.map_view.map),
        ("Res&ults", "Ctrl+R", window.results),
        ("&Library", "Ctrl+L", window.library),
        ("Com&pare", "", window.compare),
        ("&Theory", "Ctrl+T", window.theory),
    ]
    return [
        *((name, key, partial(window.reveal, widget)) for name, key, widget in places),
        None,
        ("Next &colouring of the map", "Ctrl+K", next_colouring),
        ("Light or &dark", "Ctrl+D", window.switch_theme),
        ("Dismiss the me&ssages", "Esc", window.state.messages.dismiss),
    ]


def _help(window: MenuTarget, parent: QWidget) -> list[Entry]:
    return [
        ("The &window", "F1", lambda: Manual(parent, "window.md")),
        ("A &first experiment", "", lambda: Manual(parent, "first-experiment.md")),
        ("&Keys", "", lambda: show_keys(parent)),
        None,
        ("Show the diagnostic &log", "", lambda: window.state.messages.show_file(log_file().parent)),
        ("Save a &support bundle…", "", window.benches.support.click),
        ("&About labctl", "", lambda: show_about(parent)),
    ]
