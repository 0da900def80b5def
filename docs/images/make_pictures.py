"""Makes every picture of the manual, by working the window on the simulated bench. It takes a few minutes.

    python docs/images/make_pictures.py

It needs no display. To draw on a real or virtual one, set QT_QPA_PLATFORM, for example to xcb.
"""

import os
import tempfile
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

from PIL import Image
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QWidget

import labctl
from labctl.gui.application import guarding, start_qt
from labctl.gui.theme import LIGHT
from labctl.gui.window import Window

FOLDER = Path(__file__).resolve().parent
WIDTH, HEIGHT = 1366, 740
LIVE_SECONDS = 400
"""The time of the run at which the live view is drawn."""


def save_small(source: str, name: str) -> None:
    """With 256 colours, a picture takes less than half the space."""
    with Image.open(source) as image:
        picture = image.convert("RGB")
    picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    picture.save(FOLDER / name, optimize=True)


def photograph(widget: QWidget, name: str) -> None:
    QTest.qWait(500)  # The plots lay themselves out.
    widget.grab().save("screen.png")
    save_small("screen.png", name)


def wait_until(window: Window, condition: Callable[[], object]) -> None:
    while not condition():
        if window.messages.error.isVisible() or not window.isVisible():
            raise SystemExit(window.messages.error.text.text() or "Interrupted.")
        QTest.qWait(50)


def record_runs() -> None:
    """The runs that the Library lists. The first is that of first-experiment.md."""
    labctl.run("hold", {"potential": 1.09}, seed=1, out="runs/four.h5")
    labctl.run("hold", {"coupling": 0.05}, seed=1, name="Positive coupling", out="runs/one.h5", report=False)
    potentials = {"potentials": [1.01, 1.03, 1.05, 1.07, 1.09, 1.11]}
    labctl.run("potential_sweep", potentials, seed=1, out="runs/sweep.h5", report=False)


def live_view(window: Window) -> None:
    wait_until(window, window.run.start.isEnabled)
    window.options.seed.setText("0")
    window.options.speed.show_speed(15)
    window.options.name.setText("Three clusters")
    window.run.start.click()
    wait_until(window, lambda: window.runner.run and window.runner.run.status().elapsed > LIVE_SECONDS)
    photograph(window, "window.png")
    wait_until(window, lambda: window.runner.request is None)
    window.messages.dismiss()


def results_view(window: Window) -> None:
    results = window.results
    window.open_file(Path("runs/sweep.h5"))
    wait_until(window, lambda: results.steps.model.rowCount() > 1 and results.summary and results.part.part)
    results.steps.rows.selectRow(4)
    wait_until(window, lambda: results.part.part and results.part.part.pick.title == "Row 5")
    photograph(results, "results.png")


def library_view(window: Window) -> None:
    window.reveal(window.library)
    wait_until(window, lambda: window.library.model.shown and not window.workers.pending)
    window.library.setFixedHeight(20 * window.fontMetrics().height())  # Leaves out the empty rows.
    photograph(window.library, "library.png")


def theory_view(window: Window) -> None:
    window.preferences.set("model", "nickel")
    window.preferences.set("model nickel", {"V": "15", "coupling κ": "-0.02"})
    window.reveal(window.theory)
    wait_until(window, lambda: window.theory.models.model and not window.workers.pending)
    photograph(window.theory, "theory.png")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        os.environ["LABCTL_WINDOW_SETTINGS"] = str(Path(folder, "window.json"))
        Path("runs").mkdir()
        record_runs()
        save_small("runs/four.png", "report.png")
        _application = start_qt()  # It lives only as long as a name holds it.
        window = Window()
        window.set_theme(LIGHT)
        window.resize(WIDTH, HEIGHT)
        window.show()
        with guarding(window):
            for draw in (live_view, results_view, library_view, theory_view):
                draw(window)
            window.close()


if __name__ == "__main__":
    main()
