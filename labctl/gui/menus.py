"""The menus, which also list the keys."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QMenu, QWidget

from labctl.gui.dialogs import choose_file
from labctl.gui.help import Manual, show_about, show_keys
from labctl.log import log_file

if TYPE_CHECKING:
    from labctl.gui.window import Window

Entry = tuple[str, str, Callable[[], object]] | None
"""A name, a key and an action, or None for a line."""


def add_menus(window: Window) -> None:
    bar = window.menuBar()
    assert bar is not None
    menus = {"&File": _file(window), "&Run": _run(window), "&View": _view(window), "&Help": _help(window)}
    for title, entries in menus.items():
        menu = QMenu(title, bar)
        bar.addMenu(menu)
        for entry in entries:
            if entry is None:
                menu.addSeparator()
            else:
                menu.addAction(entry[0], entry[2], QKeySequence(entry[1]))


def _file(window: Window) -> list[Entry]:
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


def _run(window: Window) -> list[Entry]:
    run = window.run

    def start() -> None:
        """The first press only shows the form, if it is hidden: nobody should start what they cannot see."""
        if run.isVisible():
            run.start.click()
        else:
            window.reveal(run)

    def choose_unfinished_run() -> None:
        kinds = "Recordings (*.h5 *.journal)"
        choose_file(window, "Go on with a run", window.options.folder.text(), kinds, window.resume_run)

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


def _view(window: Window) -> list[Entry]:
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
        ("Dismiss the me&ssages", "Esc", window.messages.dismiss),
    ]


def _help(window: Window) -> list[Entry]:
    return [
        ("The &window", "F1", lambda: Manual(window, "window.md")),
        ("A &first experiment", "", lambda: Manual(window, "first-experiment.md")),
        ("&Keys", "", lambda: show_keys(window)),
        None,
        ("Show the diagnostic &log", "", lambda: window.messages.show_file(log_file().parent)),
        ("Save a &support bundle…", "", window.benches.support.click),
        ("&About labctl", "", lambda: show_about(window)),
    ]
