"""Makes window.png: the three-cluster experiment on the simulated bench, as the window shows it.

python docs/images/make_screenshot.py
"""

import os
import tempfile
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

from PyQt5.QtTest import QTest

from labctl.gui.application import guarding, start_qt
from labctl.gui.picture import picture_of, save_picture
from labctl.gui.theme import LIGHT
from labctl.gui.window import Window

OUT = Path(__file__).resolve().with_name("window.png")
SECONDS = 400


def wait_until(window: Window, condition: Callable[[], object]) -> None:
    while not condition():
        if window.messages.error.isVisible() or not window.isVisible():
            raise SystemExit(window.messages.error.text.text() or "Interrupted.")
        QTest.qWait(50)


def take_picture(window: Window) -> None:
    wait_until(window, window.run.start.isEnabled)
    window.options.seed.setText("0")
    window.options.speed.show_speed(15)
    window.run.start.click()
    for potential in ("1.015", "1.09", "1.05"):
        window.run.form.editors["potential"].setText(potential)
        if potential != "1.05":
            window.run.enqueue.click()
    wait_until(window, lambda: window.runner.run and window.runner.run.status().elapsed > SECONDS)
    save_picture(picture_of(window), OUT)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        os.environ["LABCTL_WINDOW_SETTINGS"] = str(Path(folder, "window.json"))
        application = start_qt()
        window = Window()
        window.set_theme(LIGHT)
        window.resize(1366, 740)
        window.show()
        with guarding(window):
            take_picture(window)
        application.closeAllWindows()


if __name__ == "__main__":
    main()
