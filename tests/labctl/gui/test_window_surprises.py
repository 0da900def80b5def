"""Nothing moves under the pointer, nothing old stays in view, and nothing new goes unseen."""

import os
import re
import shutil

import pytest
from PyQt5 import sip
from PyQt5.QtCore import QPoint, Qt, QUrl
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QTableView

from labctl.bench.loading import write_example
from labctl.gui.dialogs import Question
from labctl.gui.help import Manual, manual_folder
from labctl.gui.state.banner import Banner


def places_of_controls(window):
    """On every tab. A banner's own buttons come and go with it."""
    places = {}
    for tabs in (window.panels, window.views):
        for number in (*range(tabs.count()), tabs.currentIndex()):
            tabs.setCurrentIndex(number)
            QTest.qWait(10)
            for control in window.findChildren((QAbstractButton, QComboBox, QLineEdit)):
                is_ours = not isinstance(control.parent(), Banner | QTableView) and control.window() is window
                if control.isVisible() and is_ours and not window.theory.isAncestorOf(control):
                    places[control] = control.mapTo(window, QPoint()), control.size()
    return places


def test_no_control_moves_during_a_run(operator, tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.gui.theory.model_panel.ModelPanel.prepare", lambda panel: None)
    source = """
@protocol
def mine(bench):
    bench.set_potential(1.05)
    bench.cell_on()
    bench.wait(20)
    bench.append("rows", {"error": "long " * 200})
    bench.ask("Stir the acid. " * 30)
    raise ValueError("very " * 200)
"""
    window = operator.window
    window.resize(1366, 700)
    operator.use_script(tmp_path / "mine.py", source)
    before = places_of_controls(window)

    def check():
        now = places_of_controls(window)
        assert len(now.keys() & before.keys()) > 40
        moved = [each for each in now.keys() & before.keys() if now[each] != before[each]]
        assert not [(each.accessibleName() or each.text(), before[each], now[each]) for each in moved]

    operator.start("max")
    operator.click(window.run.enqueue)
    operator.wait_for(window.state.prompt.isVisible)
    check()
    operator.click_row(window.queue.list, 0)
    operator.click(window.queue.remove)
    operator.press(Qt.Key_F6)
    check()
    operator.press(Qt.Key_F6)
    operator.press(Qt.Key_F8)
    operator.wait_for(lambda: operator.error and window.messages.news.isVisible())
    check()


def test_a_double_click_removes_one_run_and_abort_and_closing_ask(operator, qtbot):
    window, run = operator.window, operator.start_with_the_cell_on()
    for _ in range(3):
        operator.click(window.run.enqueue)
    operator.wait_for_workers()
    operator.click_row(window.queue.list, 0)
    operator.click(window.queue.remove)
    qtbot.mouseDClick(window.queue.remove, Qt.LeftButton)
    assert len(window.runner.queue) == 2

    for ask, words in (
        (lambda: operator.click(window.run.abort), "queue of 2"),
        (window.close, "The queue has 2 runs, and is lost"),
    ):
        for key in (Qt.Key_Return, Qt.Key_Space, Qt.Key_Escape):
            ask()
            question = operator.dialog(Question)
            assert words in question.text.text()
            operator.press(key, on=question.focusWidget())
            operator.wait_for(lambda question=question: sip.isdeleted(question) or not question.isVisible())
    assert run.simulated.rig.cell_on and run.status().phase == "running" and window.isVisible()


def test_the_log_follows_after_a_visit_elsewhere_and_a_trip_is_seen_from_anywhere(operator):
    window, run = operator.window, operator.start_with_the_cell_on("5×")
    window.reveal(window.library)
    for number in range(30):
        run.note(f"note {number}")
    operator.wait_for(lambda: "note 29" in window.messages.latest.text())
    run.simulated.rig.inject("power-cycle")
    operator.wait_for(lambda: "tripped" in operator.error)

    window.reveal(window.live)
    lines = window.live.log.lines
    operator.wait_for(lambda: "Interlock" in lines.toPlainText())
    assert lines.verticalScrollBar().value() == lines.verticalScrollBar().maximum() > 20


def test_lines_that_came_while_the_log_was_hidden_fill_it_afterwards(operator):
    window, log = operator.window, operator.window.live.log
    for view, numbers in ((window.live, range(20)), (window.library, range(20, 30)), (window.live, [])):
        window.reveal(view)
        log.add([f"line {number}" for number in numbers])
        QTest.qWait(20)
    top, bottom = (log.lines.cursorForPosition(QPoint(5, y)) for y in (5, log.lines.viewport().height()))
    assert top.blockNumber() < 28 and bottom.block().text() == "line 29"


def test_a_large_manual_step_is_ramped_and_small_steps_have_buttons(operator):
    manual = operator.window.manual
    operator.window.options.speed.setCurrentText("50×")
    operator.click(manual.begin)
    run = operator.next_run()
    operator.type(manual.coupling.editors["coupling"], -0.88)
    operator.click(manual.cell_on)
    operator.wait_for(lambda: run.simulated.rig.cell_on and run.status().elapsed > 5)
    for volts in (1.15, 1.05):
        operator.type(manual.potential.editors["potential"], volts)
        operator.click(manual.set_potential)
        operator.wait_for(lambda volts=volts: run.simulated.rig.circuit.potential == volts or run.result)
    for step in (10, -1, -1):
        operator.click(manual.nudges[step])
    operator.wait_for(lambda: run.simulated.rig.circuit.potential == pytest.approx(1.058) or run.result)
    operator.click(manual.finish)
    operator.wait_until_idle()
    assert run.result.outcome == "completed" and not run.result.warnings


def test_another_bench_has_its_own_resistance_its_own_grid_and_no_old_data(operator, tmp_path):
    window, wire_map = operator.window, operator.window.live.map_view.map
    path = write_example(tmp_path / "small.toml")
    text = path.read_text(encoding="utf-8")
    text = re.sub(r"(?m)^channels = .*", 'channels = "Dev1/ai0:7,Dev1/ai16:23"', text)
    path.write_text(text.replace("rows = 8", "rows = 2"), encoding="utf-8")
    operator.start("max", duration=15, total_ohms=700)
    operator.wait_until_idle()
    operator.wait_for(lambda: window.live.snapshot)

    window.open_file(path)
    operator.wait_for(lambda: wire_map.grid == (2, 8) or operator.error)
    assert not operator.error and window.state.readings.kind.text() == "REAL BENCH"
    assert window.live.snapshot is None and window.state.readings.time.text() == "No run"
    assert window.run.form.values()["total_ohms"] is None and window.run.form.values()["duration"] == 15
    operator.wait_for(lambda: window.results.badge.text() == "SIMULATED")

    window.benches.choose("sim")
    assert window.run.form.values()["total_ohms"] == 700


def test_a_scripts_edited_default_is_shown_before_it_can_be_started(operator, tmp_path):
    window, path = operator.window, tmp_path / "mine.py"
    operator.use_script(path, "@protocol\ndef mine(bench, a: int = 1, b: int = 1):\n    bench.wait(0.1)")
    operator.fill(b=5)
    path.write_text(path.read_text().replace("= 1", "= 2"))
    os.utime(path, (1e9, 1e9))
    operator.click(window.run.start)
    operator.wait_for_workers()
    assert window.runner.request is None and window.run.form.values() == {"a": 2, "b": 5}
    assert (
        "a is now 2. The default of b is now 2, but the form keeps your 5" in window.messages.news.text.text()
    )


def test_a_long_verdict_fits_a_small_screen(operator):
    window, view = operator.window, operator.window.live.map_view
    window.resize(1366, 700)
    view.say("switching (still changing): perhaps 6 clusters, 12:11:11:10:10:10", "")
    window.grab()
    assert view.state.fits and window.width() == 1366


def test_help_shows_the_manual_and_follows_its_links(operator):
    operator.press(Qt.Key_F1)
    manual = operator.dialog(Manual)
    assert "CELL OFF" in manual.text.toPlainText()
    manual.text.anchorClicked.emit(QUrl("safety.md"))
    assert manual.pages.currentData() == "safety.md"


@pytest.mark.parametrize("installed", [False, True], ids=["clone", "wheel"])
def test_the_manuals_pictures_are_shown_and_fit(operator, tmp_path, monkeypatch, installed):
    if installed:
        shutil.copytree(manual_folder(), tmp_path / "share" / "labctl" / "docs")
        monkeypatch.setattr("labctl.gui.help.__file__", str(tmp_path / "lib" / "labctl" / "gui" / "help.py"))
        monkeypatch.setattr("sys.prefix", str(tmp_path))
        assert manual_folder().is_relative_to(tmp_path)
    manual = Manual(operator.window, "window.md")
    page = manual.text.document()
    block = page.find("\N{OBJECT REPLACEMENT CHARACTER}").block()
    for width in (900, 600):
        manual.resize(width, 500)
        QTest.qWait(50)
        drawn = block.layout().lineAt(0).naturalTextWidth()
        assert 0.9 * manual.text.viewport().width() < drawn < manual.text.viewport().width()
