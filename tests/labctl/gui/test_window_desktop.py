import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QPalette
from PyQt5.QtWidgets import QApplication

from labctl.gui.display import why_no_window


def test_layout_and_last_settings_are_remembered(sit_down):
    first = sit_down()
    first.fill(potential="1090 mV")
    first.type(first.window.options.folder, "tuesday")
    first.press(Qt.Key_D, Qt.ControlModifier)
    first.press(Qt.Key_K, Qt.ControlModifier)
    first.window.live.middle.setSizes([1, 0])
    theme = first.window.theme
    assert first.window.close()

    window = sit_down().window
    assert window.run.form.values()["potential"] == 1.09 and window.options.folder.text() == "tuesday"
    assert window.theme is theme and window.palette().color(QPalette.Window).name() == theme.window.lower()
    assert window.live.map_view.colour_by.currentText() == "Phase" and window.live.middle.sizes()[1] == 0


def test_tab_leads_through_the_form_in_order_and_on_to_the_map(operator):
    window, visited = operator.window, []
    operator.press(Qt.Key_1, Qt.ControlModifier)
    for _ in range(30):
        visited.append(QApplication.focusWidget())
        operator.press(Qt.Key_Tab)
    wanted = [window.run.chooser.list, *window.run.form.editors.values(), window.run.start]
    assert [widget for widget in dict.fromkeys(visited) if widget in wanted] == wanted
    assert window.live.map_view.map in visited


def test_without_a_display_the_command_says_why(cli, monkeypatch):
    if sys.platform != "linux":
        pytest.skip("only Linux can lack a display")
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    ended = cli("gui")
    assert ended.status == 1 and "no display" in ended.err


def test_opening_the_window_imports_nothing_heavy_and_it_fits_a_small_dense_screen():
    script = """
import sys
from labctl.gui.application import Window, start_qt
print(*{"scipy", "numba", "h5py", "sympy", "matplotlib", "pydantic", "nidaqmx"} & set(sys.modules), sep=",")
application = start_qt()
window = Window()
size = window.minimumSizeHint()
print(window.devicePixelRatio(), size.width(), size.height(), flush=True)
import os; os._exit(0)
"""
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "QT_SCALE_FACTOR": "2"}
    ran = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    heavy, sizes = ran.stdout.splitlines()
    ratio, width, height = map(int, sizes.split())
    assert not heavy and ratio == 2 and width <= 1366 and height <= 690


def test_background_work_ends_before_python_does_and_a_stuck_script_cannot_prevent_exit():
    script = """
import threading, time
from PyQt5.QtCore import QObject
from labctl.gui.workers import Workers

def short():
    time.sleep(0.3)
    print("saved", flush=True)

def endless():
    try:
        while True:
            time.sleep(0.01)
    finally:
        print("interrupted", flush=True)

workers = Workers(parent := QObject())
for work in (short, endless, threading.Event().wait):
    workers.submit(work)
workers.close()
"""
    ran = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60, check=True
    )
    assert ran.stdout.split() == ["saved", "interrupted"] and not ran.stderr


def eventually(look):
    deadline = time.monotonic() + 120
    while not (found := look()):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return found


def start(stack, command, **options):
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options))
    stack.callback(process.terminate)
    return process


@pytest.mark.skipif(not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool")
def test_in_a_real_x_window_f12_works_with_a_menu_open(real_bench, monkeypatch):
    path, rig, switch_on = real_bench

    def xdotool(*words):
        return subprocess.run(["xdotool", *words], capture_output=True, text=True, check=False).stdout

    with ExitStack() as stack:
        server = start(stack, ["Xvfb", "-displayfd", "1", "-screen", "0", "1366x768x24", "-nolisten", "tcp"])
        monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
        if obstacle := why_no_window():
            pytest.skip(obstacle)
        program = start(stack, [sys.executable, "-m", "labctl", "gui", "--bench", path])
        window = eventually(lambda: xdotool("search", "--onlyvisible", "--name", "^labctl$")).split()[0]
        xdotool("windowfocus", "--sync", window)

        def shown():
            return len(xdotool("search", "--onlyvisible", "--pid", str(program.pid)).split())

        alone = shown()
        xdotool("mousemove", "--window", window, "15", "8", "click", "1")
        eventually(lambda: shown() > alone)
        switch_on()
        xdotool("key", "F12")
        eventually(lambda: not rig.cell_on)

        program.terminate()
        assert program.wait(180) == 130
