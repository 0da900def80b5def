import numpy as np
from PyQt5.QtCore import Qt

from labctl.gui.live.event_text import EventDescriber
from labctl.stream import Event

SCRIPT = """
@protocol
def square(bench):
    bench.set_potential(0.96)
    bench.cell_on()
    bench.wait(1)
    with bench.playing([0.02] * 100 + [-0.02] * 100):
        bench.wait(3)
        bench.ask("Look.")
"""


def test_the_window_says_what_is_playing_and_draws_it(operator, tmp_path):
    window = operator.window
    operator.use_script(tmp_path / "square.py", SCRIPT)
    assert not window.live.output.isVisible()
    run = operator.start("5×")
    operator.wait_for(lambda: run.status().prompt and window.live.frame and window.live.frame.now > 4)
    millivolts = window.live.output.curve.getData()[1]
    assert window.live.output.isVisible()
    assert np.allclose([millivolts.min(), millivolts.max()], [-20, 20], atol=0.1)
    operator.wait_for(lambda: "OUTPUT ON" in window.state.readings.activity.text())
    assert "Output on: " in window.live.log.lines.toPlainText()
    operator.wait_for(window.state.prompt.isVisible)
    operator.press(Qt.Key_F8)
    operator.wait_for(lambda: "Output off" in window.live.log.lines.toPlainText())


def test_forty_starts_do_not_flood_the_log_and_a_failure_among_them_is_told():
    describer, lines = EventDescriber(), []
    for number in range(40):
        start = {"source": "waveform", "description": f"a waveform of {number} mV"}
        stop = {"reason": "late", "message": "It took 1 s."} if number == 30 else {"reason": "done"}
        for event in (Event(number, "output_start", start), Event(number, "output_stop", stop)):
            if words := describer.describe(event):
                lines.append(words[0])
    assert len(lines) == 8 and lines[-1] == "⚠ OUTPUT FAILED. It took 1 s."
