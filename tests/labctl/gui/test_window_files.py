import numpy as np
import pytest
from PyQt5.QtCore import QMimeData, QPoint, Qt, QUrl
from PyQt5.QtGui import QDragEnterEvent, QDropEvent, QImage
from PyQt5.QtWidgets import QApplication

from labctl.bench.loading import load_bench, write_example
from labctl.gui.bench.editor import BenchEditor
from labctl.gui.dialogs import Question
from labctl.gui.preferences import Preferences
from labctl.gui.recordings.reading_dialog import ReadingDialog
from labctl.gui.window import Window


def drop(window, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    for kind in (QDragEnterEvent, QDropEvent):
        QApplication.sendEvent(
            window, kind(QPoint(500, 300), Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier)
        )


def test_a_dropped_table_is_asked_about_then_replayed_and_scrubbed(operator, table):
    window = operator.window
    drop(window, table)
    dialog = operator.dialog(ReadingDialog)
    operator.wait_for(dialog.problem.text)
    for option, text in (("rate", "50"), ("unit", "mA")):
        operator.wait_for(lambda option=option: f"--{option}" in dialog.problem.text())
        assert not dialog.open_button.isEnabled()
        operator.type(dialog.entry(option), text)
    operator.wait_for(dialog.open_button.isEnabled)
    operator.click(dialog.open_button)
    operator.wait_for(lambda: window.results.verdict.text() == "2 clusters, 7:4")
    assert window.runner.run is None and window.results.badge.text() == "OTHER PROGRAM"

    operator.click(window.results.replay)
    run, scrubber = operator.next_run(), window.scrubber
    replay = window.runner.replay
    assert window.state.readings.kind.text() == "REPLAYED" and window.live.isVisible()

    operator.click(scrubber.play)
    operator.wait_for(lambda: run.status().phase == "paused")
    operator.press(Qt.Key_End, on=scrubber.speed)
    assert run.simulated.rig.speed is None
    operator.click(
        scrubber.slider, at=QPoint(scrubber.slider.width() * 3 // 4, scrubber.slider.height() // 2)
    )
    operator.wait_for(lambda: abs(replay.position - 90) < 2 and run.status().phase == "paused")
    operator.wait_for(lambda: window.live.map_view.state.text() == "2 clusters, 7:4")

    operator.click(scrubber.play)
    operator.wait_for(
        lambda: scrubber.position.text() == "0:02:00 of 0:02:00" and scrubber.play.text() == "Again"
    )

    experiment = operator.start("max", duration=1)
    assert run.result is not None and experiment.job.kind == "simulated" and not scrubber.isVisible()


def test_the_preview_shows_time_and_wires_and_a_click_changes_them(operator, table, tmp_path):
    window, currents = operator.window, np.loadtxt(table)
    heading = ",".join(["t (s)", *(f"I{wire} (mA)" for wire in range(12))])
    rows = np.column_stack([np.arange(len(currents)) / 50, currents])
    np.savetxt(tmp_path / "named.csv", rows, "%.5f", ",", header=heading, comments="")
    drop(window, tmp_path / "named.csv")
    dialog = operator.dialog(ReadingDialog)
    operator.wait_for(lambda: dialog.summary.text() == "Wires: 12. Time: column 1. Left out: 0.")

    tick = dialog.table.visualItemRect(dialog.table.item(2, 1))
    operator.click(dialog.table.viewport(), at=QPoint(tick.left() + 10, tick.center().y()))
    operator.wait_for(lambda: dialog.summary.text() == "Wires: 11. Time: column 1. Left out: 1.")
    assert dialog.entry("columns").text() == "2, 4-13"
    operator.type(dialog.entry("grid"), "2x6")
    operator.wait_for(dialog.open_button.isEnabled)
    operator.click(dialog.open_button)
    operator.wait_for(lambda: window.results.part.state.verdict.text() == "2 clusters, 6:4")
    assert window.results.part.state.map.grid == (2, 6)

    operator.click(window.recordings.reading)
    assert operator.dialog(ReadingDialog).entry("grid").text() == "2x6"


def test_a_recording_is_exported_during_an_experiment_without_disturbing_it(operator, table, tmp_path):
    window, run = operator.window, operator.start_with_the_cell_on("0.25×")
    exporter, news = window.recordings.exporter, window.messages.news.text
    window.recordings.open(table, {"rate": 50, "unit": "mA"})
    operator.wait_for(exporter.isEnabled)
    assert window.runner.run is run and not window.results.replay.isEnabled()

    (tmp_path / "part.csv").write_text("older")
    operator.type(exporter.window_form.editors["start"], "1 min")
    operator.click(exporter.data)
    operator.choose_file(tmp_path / "part")
    question = operator.dialog(Question)
    assert (tmp_path / "part.csv").read_text() == "older"
    operator.click(question.yes)
    operator.wait_for(lambda: "part.csv" in news.text())
    lines = (tmp_path / "part.csv").read_text(encoding="utf-8-sig").splitlines()
    rows = np.array([line.split(",") for line in lines if line[:1].isdigit()], float)
    assert len(rows) == 3000 and rows[0, 0] == 60
    assert np.corrcoef(rows[:, 1], np.loadtxt(table)[3000:, 0])[0, 1] > 0.9999

    operator.focus()
    operator.press(Qt.Key_P, Qt.ControlModifier)
    operator.choose_file(tmp_path / "slide.png")
    operator.wait_for(lambda: "slide.png" in news.text())
    assert QImage(str(tmp_path / "slide.png")).width() == 2 * window.results.width()
    assert run.simulated.rig.cell_on

    window.runner.stop()
    operator.click(exporter.report)
    operator.choose_file(tmp_path / "report.pdf")
    operator.wait_for(lambda: "report.pdf" in news.text())
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")


def test_a_table_replayed_from_the_command_line_is_exported_as_it_was_read(
    cli, qapp, qtbot, table, tmp_path, monkeypatch
):
    out = tmp_path / "two.npz"

    def operate():
        (window,) = (each for each in qapp.topLevelWidgets() if isinstance(each, Window) and each.isVisible())
        try:
            qtbot.waitUntil(window.recordings.exporter.data.isEnabled, timeout=180_000)
            qtbot.mouseClick(window.recordings.exporter.data, Qt.LeftButton)
            qtbot.waitUntil(out.exists, timeout=180_000)
        finally:
            window.leave()
            qtbot.waitUntil(lambda: not window.isVisible(), timeout=180_000)

    monkeypatch.setattr(qapp, "exec", operate)
    monkeypatch.setattr("labctl.gui.recordings.exporter.choose_new_file", lambda *given: given[-1](out))
    result = cli("replay", table, "--rate", 50, "--unit", "uA", "--columns", "3,9", "--gui")

    assert result.status == 0
    with np.load(out) as exported:
        assert exported["rate_hz"] == 50
        np.testing.assert_allclose(exported["currents"], 1e-6 * np.loadtxt(table)[:, [2, 8]], rtol=1e-6)


def test_an_unreadable_file_gives_a_plain_message(operator, tmp_path):
    (tmp_path / "run.h5").write_bytes(b"not a recording")
    operator.press(Qt.Key_O, Qt.ControlModifier)
    operator.choose_file(tmp_path / "run.h5")
    operator.wait_for(lambda: operator.error)
    assert "run.h5" in operator.error and "unexpected" not in operator.error
    assert operator.window.run.start.isEnabled()


def test_an_edited_bench_is_saved_only_when_valid(sit_down, tmp_path):
    operator = sit_down(str(write_example(tmp_path / "ours.toml")))
    window = operator.window
    operator.click(window.benches.edit)
    editor = operator.dialog(BenchEditor)
    example = editor.text.toPlainText()

    for wrong, complaint in (("rte_hz = 500", "Did you mean rate_hz"), ("rate_hz = ", "not valid TOML")):
        editor.text.setPlainText(example.replace("rate_hz = 200", wrong))
        operator.wait_for(lambda complaint=complaint: complaint in editor.verdict.text())
        assert not editor.save.isEnabled()
    editor.text.setPlainText(example.replace("rate_hz = 200", "rate_hz = 500"))
    operator.wait_for(editor.save.isEnabled)
    operator.click(editor.save)

    operator.wait_for(lambda: "500 Hz" in window.benches.summary.text())
    assert load_bench(tmp_path / "ours.toml").daq.rate_hz == 500
    assert window.state.readings.kind.text() == "REAL BENCH" and not window.options.speed.isVisible()


def test_the_connection_test_names_the_instrument_that_is_missing(sit_down, real_bench):
    path, rig, _ = real_bench
    operator = sit_down(str(path))
    rig.inject("dropped-link", instrument="relays")
    operator.click(operator.window.benches.test)
    operator.wait_for(operator.window.benches.test.isEnabled)
    findings = operator.window.benches.findings.toPlainText()
    assert "✓ Potentiostat" in findings and "✗ R_p" in findings and not rig.cell_on


def test_good_connections_leave_the_other_tests_open(sit_down, real_bench):
    operator = sit_down(str(real_bench[0]))
    operator.click(operator.window.benches.test)
    operator.wait_for(operator.window.benches.test.isEnabled)
    findings = operator.window.benches.findings.toPlainText()
    assert findings.startswith("5 proven, 0 failed, 16 still open.")
    assert "Open: Dummy-cell test: Not run" in findings and "skip" not in findings


def test_the_bench_cannot_be_changed_while_runs_are_queued(operator, tmp_path):
    operator.click(operator.window.run.enqueue)
    drop(operator.window, tmp_path / "other.toml")
    assert "cannot be changed" in operator.error and operator.window.bench.name == "sim"


@pytest.mark.parametrize("damage", [b"\xff{", b"[1, 2]", b'{"bench": 5, "scripts": [1]}'])
def test_damaged_settings_give_the_defaults(tmp_path, damage):
    (tmp_path / "settings").mkdir()
    (tmp_path / "settings" / "window.json").write_bytes(damage)
    assert Preferences().get("bench", "sim") == "sim" and Preferences().texts("scripts") == []
