import signal
import sys
import threading

import pytest
from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QApplication, QFileDialog, QMenu

from labctl import read
from labctl.gui.application import guarding
from labctl.gui.dialogs import Question


def test_cell_off_acts_on_the_press_and_halts_the_queue(operator):
    window = operator.window
    run = operator.start_with_the_cell_on()
    operator.click(window.run.enqueue)
    operator.wait_for(lambda: "CELL IS ON" in window.state.readings.cell.text())

    operator.qtbot.mousePress(window.state.cell_off, Qt.LeftButton)
    operator.wait_until_idle()

    assert not run.simulated.rig.cell_on and run.simulated.rig.compensation_ohms == 0
    assert window.runner.run is run and len(window.runner.queue) == 1
    assert "held" in window.queue.heading.text() and "off" in window.state.readings.cell.text()

    operator.start("max", duration=1)
    operator.wait_until_idle()
    assert window.runner.run.result.outcome == "completed" and len(window.runner.queue) == 1


def test_the_key_and_the_button_work_under_menus_and_dialogs(sit_down, real_bench):
    path, rig, switch_on = real_bench
    operator = sit_down(str(path))
    window = operator.window
    assert window.state.readings.kind.text() == "REAL BENCH"
    assert window.state.readings.cell.text() == "cell not read"

    def key_in_a_note():
        operator.press(Qt.Key_F12, on=window.options.folder)

    def key_in_a_menu():
        menu = window.menuBar().findChild(QMenu)
        menu.popup(window.pos())
        operator.press(Qt.Key_F12, on=menu)

    def click_past_a_menu():
        menu, button = QApplication.activePopupWidget(), window.state.cell_off
        place = menu.mapFromGlobal(button.mapToGlobal(button.rect().center()))
        operator.qtbot.mousePress(menu, Qt.LeftButton, pos=place)

    def key_in_a_dialog():
        window.recordings.browse()
        operator.press(Qt.Key_F12, on=operator.dialog(QFileDialog))

    def click_beside_a_dialog():
        assert operator.dialog(QFileDialog) and QApplication.activeModalWidget() is None
        operator.click(window.state.cell_off)

    for demand in (key_in_a_note, key_in_a_menu, click_past_a_menu, key_in_a_dialog, click_beside_a_dialog):
        switch_on()
        demand()
        operator.wait_for(lambda: not window.bench.switching_off and not window.bench.alarm)
        assert not rig.cell_on, demand.__name__
    assert "read back" in window.messages.news.text.text()


def test_an_unreachable_potentiostat_raises_the_alarm_until_it_answers(sit_down, real_bench):
    path, rig, switch_on = real_bench
    operator = sit_down(str(path))
    state = operator.window.state
    operator.wait_for_workers()
    switch_on()
    path.write_text("spoilt [", encoding="utf-8")
    rig.inject("dropped-link")

    operator.press(Qt.Key_F12)
    operator.wait_for(state.alarm.isVisible)
    assert rig.cell_on and "MAY BE ON" in state.alarm.text.text() and state.readings.cell.text() == "UNKNOWN"
    operator.click(operator.window.run.start)
    operator.wait_for(lambda: "Answer the alarm" in operator.error)
    assert not operator.window.close() and "may still be on" in operator.dialog(Question).text.text()

    rig.clear_faults()
    operator.wait_for(lambda: not state.alarm.isVisible())
    assert not rig.cell_on


def test_a_link_lost_during_a_run_raises_the_alarm(operator):
    run, alarm = operator.start_with_the_cell_on(), operator.window.state.alarm
    run.simulated.rig.inject("dropped-link")
    operator.press(Qt.Key_F12)
    operator.wait_for(alarm.isVisible)
    assert run.simulated.rig.cell_on and not alarm.buttons

    run.simulated.rig.clear_faults()
    operator.wait_until_idle()
    assert not run.simulated.rig.cell_on and not alarm.isVisible()


def test_cell_off_drops_a_run_that_is_about_to_start(operator):
    operator.click(operator.window.run.start)
    operator.press(Qt.Key_F12)
    operator.wait_for_workers()
    assert operator.window.runner.run is None and operator.window.run.start.isEnabled()


def test_closing_during_a_run_asks_and_then_stops_safely(operator):
    window, run = operator.window, operator.start_with_the_cell_on()
    assert not window.close()
    operator.press(Qt.Key_Return, on=operator.dialog(Question))
    assert run.simulated.rig.cell_on and window.runner.running

    assert not window.close()
    operator.click(operator.dialog(Question).yes)
    operator.wait_for(lambda: not window.isVisible())

    assert not run.simulated.rig.cell_on and run.simulated.rig.compensation_ohms == 0
    with read(run.result.path) as recording:
        assert recording.outcome == "aborted" and recording.samples == run.stream.samples


def test_signals_stop_the_run_and_close_the_window(operator):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread can handle signals")
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
    run = operator.start_with_the_cell_on()
    with guarding(operator.window) as interruptions:
        for number in numbers:
            signal.raise_signal(number)
        operator.wait_for(lambda: not operator.window.isVisible())
        assert run.result.outcome == "aborted" and not run.simulated.rig.cell_on
    assert len(set(interruptions)) == len(numbers)


def test_a_bug_becomes_a_message_and_the_window_goes_on(operator):
    hook = sys.excepthook
    with guarding(operator.window):
        QTimer.singleShot(0, lambda: 1 / 0)
        operator.wait_for(lambda: operator.error)
    assert "ZeroDivisionError" in operator.error and "Traceback" not in operator.error
    assert sys.excepthook is hook
    operator.press(Qt.Key_Escape)
    assert not operator.error and operator.window.run.start.isEnabled()


def test_a_worker_does_not_touch_a_window_that_has_closed(operator):
    workers = operator.window.workers
    with operator.qtbot.waitSignal(workers._posted):
        workers.post(int)
    operator.window.close()
    with operator.qtbot.assertNotEmitted(workers._posted):
        workers.post(int)
