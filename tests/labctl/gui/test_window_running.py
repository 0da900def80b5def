from pathlib import Path

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel, QPushButton

from labctl import read
from labctl.bench.loading import bench_from
from labctl.bench.simulation import default_bench
from labctl.engine.planning import plan_job
from labctl.gui.dialogs import Listing

SCRIPT = '''
@protocol
def mine(
    bench: Bench,
    wait: Annotated[float, Parameter("s", min=0, max=30)],
    shape: Literal["step", "ramp"] = "step",
    ask: bool = False,
    levels: list[Potential] = (1.0, 1.1),
):
    """<h1>Large</h1> & small."""
    if ask:
        bench.ask("<b>Stir</b> the acid.")
    bench.result("given", [wait, shape, levels])
    bench.wait(wait)
'''


def test_the_state_bar_shows_what_the_simulator_has(operator):
    readings, run = operator.window.state.readings, operator.start_with_the_cell_on()
    operator.wait_for(lambda: readings.current.text().endswith("mA") and "ON" in readings.cell.text())
    circuit = run.simulated.rig.circuit

    def shown(figures, name):
        return float(figures[name].text().split()[0].replace("−", "-"))

    assert readings.kind.text() == "SIMULATED" and Path(readings.file.text()).absolute() == run.job.out
    assert shown(readings.achieved, "V") == circuit.potential
    assert shown(readings.achieved, "R_p") == pytest.approx(circuit.parallel_ohms, abs=0.5)
    assert shown(readings.achieved, "R_s") == pytest.approx(circuit.series_ohms, abs=0.051)
    assert (shown(readings.set, "K"), shown(readings.set, "R_p"), shown(readings.set, "R_s")) == (
        -0.88,
        5433,
        -74.7,
    )
    assert "9:59:" in readings.time.text() or "10:00:00 left" in readings.time.text()


def test_a_script_gets_a_form_with_units_and_limits(operator, tmp_path):
    panel = operator.window.run
    operator.use_script(tmp_path / "mine.py", SCRIPT)
    assert "wait needs a value" in panel.form.problem.text() and not panel.start.isEnabled()
    assert "s, 0 to 30" in [label.text() for label in panel.form.findChildren(QLabel)]
    assert panel.description.text() == "<h1>Large</h1> & small."
    assert panel.description.textFormat() == Qt.PlainText

    operator.fill(wait="1 min")
    assert "0 to 30 s" in panel.form.problem.text() and not panel.start.isEnabled()

    operator.press(Qt.Key_Down, on=panel.form.editors["shape"])
    run = operator.start("max", wait="500 ms", levels="1:1.2:0.1")
    operator.wait_until_idle()
    assert run.result.results["given"] == [0.5, "ramp", [1.0, 1.1, 1.2]]


def test_the_dry_run_gives_the_duration_the_steps_and_any_refusal(operator):
    panel = operator.window.run
    operator.fill(duration="2 h")
    operator.wait_for(lambda: panel.duration.text() == "Duration: 2 h")
    operator.press(Qt.Key_F4)
    assert "Cell on" in operator.dialog(Listing).text.toPlainText()

    operator.fill(coupling=-0.99)
    operator.wait_for(lambda: "strongest" in panel.duration.text())
    operator.click(panel.enqueue)
    operator.wait_for(lambda: operator.error)
    operator.click(panel.start)
    operator.wait_for_workers()
    assert operator.window.runner.run is None and not operator.window.runner.queue


def test_the_queue_runs_in_order_into_the_chosen_folder(operator, tmp_path):
    window = operator.window
    window.options.speed.setCurrentText("max")
    operator.type(window.options.folder, "today")
    for potential in (1.01, 1.02, 1.03):
        operator.fill(potential=potential, duration=1)
        operator.click(window.run.enqueue)
    operator.wait_for_workers()
    operator.click_row(window.queue.list, 0)
    operator.click(window.queue.remove)
    operator.click_row(window.queue.list, 1)
    operator.click(window.queue.earlier)
    assert window.queue.heading.text() == "Queue: 2 held, 2 s"
    runs = []
    window.runner.started.connect(runs.append)

    operator.click(window.queue.start)
    operator.wait_until_idle()

    assert [run.simulated.rig.circuit.potential for run in runs] == [1.03, 1.02]
    assert sorted((tmp_path / "today").glob("*.h5")) == sorted(run.result.path for run in runs)


def test_a_pause_holds_the_cell_and_notes_are_recorded(operator):
    window, run = operator.window, operator.start_with_the_cell_on("5×")
    operator.press(Qt.Key_F6)
    operator.wait_for(lambda: run.status().paused_for > 1)
    assert run.simulated.rig.cell_on and window.run.pause.text() == "Resume"

    operator.wait_for(window.live.log.note.isEnabled)
    operator.press(Qt.Key_N, Qt.ControlModifier)
    operator.type(window.focusWidget(), "<i>bubbles</i>")
    noted_after = run.stream.samples
    operator.press(Qt.Key_Return)
    operator.click(window.run.pause)
    operator.wait_for(lambda: "Resumed" in window.live.log.lines.toPlainText())
    operator.abort()
    operator.wait_until_idle()

    assert "Note: <i>bubbles</i>" in window.live.log.lines.toPlainText()
    assert {"pause", "<i>bubbles</i>", "resume"} <= {name for _, name in window.live.marks}
    with read(run.result.path) as recording:
        (note,) = (event for event in recording.events if event.kind == "note")
        assert note.data["text"] == "<i>bubbles</i>" and note.sample >= noted_after
        assert len(recording.segments) == 1


def test_resistors_set_by_hand_are_prompted_for(operator):
    table = default_bench().as_table()
    table["parallel"] = {"kind": "manual", "minimum": 100, "maximum": 20000, "step": 1}
    operator.window.start_job(plan_job("hold", {"duration": 1}, bench=bench_from(table, "t"), rehearse=True))
    run, prompt = operator.next_run(), operator.window.state.prompt
    operator.wait_for(prompt.isVisible)
    assert "5433" in prompt.text.text() and not run.simulated.rig.cell_on

    operator.press(Qt.Key_F8)
    operator.wait_until_idle()
    assert run.result.outcome == "completed" and run.simulated.rig.circuit.parallel_ohms == 5433


def test_cell_off_works_during_a_prompt(operator, tmp_path):
    operator.use_script(tmp_path / "mine.py", SCRIPT)
    operator.press(Qt.Key_Space, on=operator.window.run.form.editors["ask"])
    run, prompt = operator.start(wait=1), operator.window.state.prompt
    operator.wait_for(prompt.isVisible)
    assert prompt.text.text() == "<b>Stir</b> the acid." and prompt.text.textFormat() == Qt.PlainText
    operator.press(Qt.Key_F12)
    operator.wait_until_idle()
    assert run.result.outcome == "aborted" and not prompt.isVisible()


def test_manual_control_reaches_the_simulator_and_is_recorded(operator):
    manual = operator.window.manual
    operator.click(manual.begin)
    run = operator.next_run()
    rig = run.simulated.rig
    operator.type(manual.coupling.editors["coupling"], -0.5)
    operator.click(manual.cell_on)
    operator.wait_for(lambda: abs(64 * rig.circuit.series_ohms / rig.circuit.parallel_ohms + 0.5) < 0.005)
    assert rig.cell_on

    for text in ("1050", "1060 mV"):
        operator.type(manual.potential.editors["potential"], text)
        operator.press(Qt.Key_Return, on=manual.potential.editors["potential"])
    operator.wait_for(lambda: rig.circuit.potential == 1.06 and "1050" in operator.error)
    operator.click(manual.cell_off)
    operator.wait_for(lambda: not rig.cell_on)
    operator.click(manual.finish)
    operator.wait_until_idle()

    with read(run.result.path) as recording:
        settings = [event.data for event in recording.events if event.kind == "settings"]
        assert recording.outcome == "completed"
        assert [each["potential"] for each in settings if each["cell_on"]] == [1.05, 1.06]


def test_broken_scripts_give_plain_messages_and_halt_the_queue(operator, tmp_path):
    window = operator.window
    operator.use_script(tmp_path / "broken.py", "def (")
    operator.wait_for(lambda: "broken.py cannot be loaded" in operator.error)
    operator.press(Qt.Key_Escape)

    operator.use_script(tmp_path / "fails.py", "@protocol\ndef fails(bench):\n    raise KeyError('salt')")
    operator.click(window.run.enqueue)
    operator.click(window.run.enqueue)
    operator.click(window.queue.start)
    operator.wait_for(lambda: operator.error)
    operator.wait_until_idle()
    assert "KeyError: 'salt' (fails.py, line 5)" in operator.error
    assert len(window.runner.queue) == 1 and window.run.start.isEnabled()


def test_an_aborted_sweep_goes_on_from_its_closing_message(operator, tmp_path):
    source = """
from protocols.steps import observe

@protocol
def mine(bench):
    observe(bench, 1.05, 0.05, 20)
    if not bench.dry_run and not bench.resuming:
        bench.ask("Go on?")
    observe(bench, 1.07, 0.05, 20)
"""
    operator.use_script(tmp_path / "mine.py", source)
    first = operator.start("max")
    operator.wait_for(lambda: first.status().prompt)
    operator.abort()

    def offers():
        buttons = operator.window.messages.news.findChildren(QPushButton)
        return [each for each in buttons if each.isVisible() and each.text().startswith("Go on")]

    operator.wait_for(offers)
    operator.click(offers()[0])
    second = operator.next_run(first)
    operator.wait_until_idle()
    seen = second.result.results["observations"]
    assert [(each["potential"], each.get("recording")) for each in seen] == [
        (1.05, first.result.path.name),
        (1.07, None),
    ]
