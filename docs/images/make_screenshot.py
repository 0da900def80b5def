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
        os.environ.update(QT_QPA_PLATFORM="offscreen", QT_SCALE_FACTOR="2")
        os.environ["LABCTL_WINDOW_SETTINGS"] = str(Path(folder, "window.json"))
        _application = start_qt()  # It lives only as long as a name holds it.
        window = Window()
        window.set_theme(LIGHT)
        window.resize(1366, 740)
        window.show()
        with guarding(window):
            take_picture(window)


if __name__ == "__main__":
    main()
