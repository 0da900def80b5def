import gc
from contextlib import closing

import numpy as np
import pytest
from PyQt5.QtCore import QCoreApplication, QEvent, Qt
from PyQt5.QtWidgets import QDialog, QFileDialog, QLineEdit

from drivers.potentiostat import connect
from labctl.bench.loading import save_simulated_bench
from labctl.bench.simulation import SimulatedBench, Simulation, default_bench
from labctl.gui.dialogs import Question
from labctl.gui.window import Window

PATIENCE_MS = 180_000


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Runs, and the window's remembered settings, stay out of the user's folders."""
    monkeypatch.setenv("LABCTL_WINDOW_SETTINGS", str(tmp_path / "settings" / "window.json"))
    monkeypatch.setattr("labctl.gui.recordings.reader._FOLLOW_SECONDS", 0.2)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("labctl.gui.live.view._FRAME_MS", 150)  # Drawing would be most of the tests' work.


class Operator:
    """Works a window by clicks and keys."""

    def __init__(self, qtbot, bench=None):
        self.qtbot = qtbot
        self.window = Window(bench)
        self.window.show()
        self.focus()
        self.wait_for(lambda: self.window.run.protocol is not None or self.error)

    def focus(self):
        self.window.activateWindow()
        self.wait_for(self.window.isActiveWindow)

    def wait_for(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def wait_for_workers(self):
        self.wait_for(lambda: not self.window.workers.pending)

    def click(self, widget, modifier=Qt.NoModifier, at=None):
        self.window.reveal(widget)
        assert widget.isVisible() and widget.isEnabled()
        self.qtbot.mouseClick(widget, Qt.LeftButton, modifier, at or widget.rect().center())

    def click_row(self, view, row, column=0, modifier=Qt.NoModifier):
        self.window.reveal(view)
        view.scrollTo(index := view.model().index(row, column))
        self.click(view.viewport(), modifier, view.visualRect(index).center())

    def pick(self, combo, text):
        """By the arrow keys, since only a choice made by hand counts as one."""
        place = combo.findText(text)
        assert place >= 0
        while combo.currentIndex() != place:
            self.press(Qt.Key_Down if place > combo.currentIndex() else Qt.Key_Up, on=combo)

    def press(self, key, modifier=Qt.NoModifier, on=None):
        self.qtbot.keyClick(on or self.window.focusWidget() or self.window, key, modifier)

    def type(self, entry, text):
        entry.selectAll()
        self.press(Qt.Key_Delete, on=entry)
        self.qtbot.keyClicks(entry, str(text))

    def fill(self, **texts):
        for name, text in texts.items():
            self.type(self.window.run.form.editors[name], text)

    def dialog(self, kind=QDialog):
        def shown():
            return [dialog for dialog in self.window.findChildren(kind) if dialog.isVisible()]

        self.wait_for(shown)
        return shown()[-1]

    def choose_file(self, path):
        entry = self.dialog(QFileDialog).findChild(QLineEdit, "fileNameEdit")
        entry.setText(str(path))
        self.press(Qt.Key_Return, on=entry)

    def use_script(self, path, source):
        path.write_text(f"from typing import *\nfrom labctl import *\n{source}", encoding="utf-8")
        self.window.open_file(path)
        self.wait_for_workers()

    def start(self, speed="1×", **texts):
        """Start the chosen protocol, and return its `Run` once it is recording."""
        self.window.options.speed.setCurrentText(speed)
        self.type(self.window.options.seed, 0)
        self.fill(**texts)
        earlier = self.window.runner.run
        self.click(self.window.run.start)
        return self.next_run(earlier)

    def next_run(self, earlier=None):
        self.wait_for(lambda: self.window.runner.run is not earlier or self.error)
        assert not self.error
        run = self.window.runner.run
        self.wait_for(lambda: run.status().phase != "connecting")
        return run

    def start_with_the_cell_on(self, speed="1×"):
        run = self.start(speed, duration="10 h")
        self.wait_for(lambda: run.simulated.rig.compensation_ohms and run.stream.samples > 100)
        return run

    def abort(self):
        self.click(self.window.run.abort)
        self.click(self.dialog(Question).yes)

    def open(self, path):
        """A recording of ours. Returns the view, once it shows a map."""
        results = self.window.results
        self.window.open_file(path)
        self.wait_for(lambda: results.which.currentText().endswith(path.name) and results.part.part)
        return results

    def wait_until_idle(self):
        self.wait_for(lambda: self.window.runner.request is None)

    @property
    def error(self):
        banner = self.window.messages.error
        return banner.text.text() if banner.isVisible() else ""

    def leave(self):
        if self.window.isVisible():
            self.window.leave()
            self.wait_for(lambda: not self.window.isVisible())
        self.window.deleteLater()
        QCoreApplication.sendPostedEvents(None, QEvent.DeferredDelete)


@pytest.fixture
def sit_down(qtbot, monkeypatch):
    """Opens windows. Their runs skip the report picture, which takes seconds and is the engine's affair."""
    monkeypatch.setattr("labctl.reports.run_report.draw_run_report", lambda *arguments: None)
    operators = []

    def open_one(bench=None):
        operators.append(Operator(qtbot, bench))
        return operators[-1]

    yield open_one
    for each in operators:
        each.leave()
    operators.clear()
    gc.collect(1)


@pytest.fixture
def operator(sit_down):
    return sit_down()


@pytest.fixture
def real_bench(tmp_path):
    """Simulators behind a file that does not say so. Gives the file, the rig and a way to switch on."""
    with closing(SimulatedBench(default_bench(), Simulation(), seed=0)) as simulated:
        path = tmp_path / "real.toml"
        save_simulated_bench(simulated.bench, path)
        text = path.read_text(encoding="utf-8")
        path.write_text(text.replace("simulated = true", "simulated = false"), encoding="utf-8")

        def switch_on():
            with closing(connect("par273a", simulated.rig.potentiostat_address, timeout=60)) as potentiostat:
                potentiostat.initialize()
                potentiostat.set_potential(0.5)
                potentiostat.cell_on()
            assert simulated.rig.cell_on

        yield path, simulated.rig, switch_on


@pytest.fixture
def table(tmp_path):
    """Two minutes of 12 wires at 50 Hz, with no header: 7 against 4 in antiphase, and the last one dead."""
    times = np.arange(6000)[:, None] / 50
    currents = 0.2 + 0.05 * np.sin(2 * np.pi * 0.5 * times + np.pi * (np.arange(12) >= 7))
    currents[:, 11] = 0
    currents += np.random.default_rng(0).normal(0, 1e-4, currents.shape)
    path = tmp_path / "wires.txt"
    np.savetxt(path, currents, fmt="%.5f")
    return path
