import numpy as np
import pytest
from PyQt5.QtCore import QEvent, QPoint, QPointF, Qt
from PyQt5.QtGui import QMouseEvent, QWheelEvent
from PyQt5.QtWidgets import QApplication

from labctl.gui.results.charts import own_charts
from labctl.recordings.results.columns import cells_of
from labctl.recordings.results.tables import Row, Table
from labctl.stream import Event

STEPS = "000000011111", "000001111222", "000000000000"
SCRIPT = """
@protocol
def mine(bench):
    bench.set_potential(1.05)
    bench.cell_on()
    for x in (1, 2):
        bench.wait(2)
        bench.append("squares", {"x": x, "y": x * x, "remark": "<b>text</b>"})
        bench.ask(f"Seen {x}?")
    bench.append("squares", {"x": 3, "error": "the stirrer stopped"})
"""


def cells(model, heading):
    column = [model.headerData(n, Qt.Horizontal) for n in range(model.columnCount())].index(heading)
    return [model.index(row, column).data() for row in range(model.rowCount())]


def place_of(canvas, box, x, y):
    return canvas.mapFromScene(box.mapViewToScene(QPointF(x, y)))


def send_mouse(qtbot, canvas, kind, at, button=Qt.NoButton, held=Qt.NoButton, modifier=Qt.NoModifier):
    qtbot.wait(30)  # pyqtgraph drops moves that come too soon after each other.
    viewport = canvas.viewport()
    event = QMouseEvent(kind, at, viewport.mapToGlobal(at), button, held, modifier)
    QApplication.sendEvent(viewport, event)


def drag(qtbot, canvas, start, stop, modifier=Qt.NoModifier):
    send_mouse(qtbot, canvas, QEvent.MouseMove, start)
    send_mouse(qtbot, canvas, QEvent.MouseButtonPress, start, Qt.LeftButton, Qt.LeftButton, modifier)
    for at in ((start + stop) / 2, stop):
        send_mouse(qtbot, canvas, QEvent.MouseMove, at, Qt.NoButton, Qt.LeftButton, modifier)
    send_mouse(qtbot, canvas, QEvent.MouseButtonRelease, stop, Qt.LeftButton, Qt.NoButton, modifier)


def test_a_scripts_results_grow_during_the_run_and_its_failure_reaches_the_banner(operator, tmp_path):
    window, steps = operator.window, operator.window.results.steps
    operator.use_script(tmp_path / "mine.py", SCRIPT)
    run = operator.start("max")
    operator.press(Qt.Key_R, Qt.ControlModifier)
    for shown in ([(1, 1)], [(1, 1), (2, 4)]):
        operator.wait_for(lambda shown=shown: [(p.x, p.y) for p in steps.plot.chart.points] == shown)
        operator.wait_for(lambda shown=shown: window.state.prompt.text.text() == f"Seen {len(shown)}?")
        assert run.result is None and cells(steps.model, "remark") == ["<b>text</b>"] * len(shown)
        if len(shown) == 2:
            operator.click(steps.export)
            operator.choose_file(tmp_path / "so far.csv")
            operator.wait_for((tmp_path / "so far.csv").exists)
            operator.focus()
        operator.press(Qt.Key_F8)

    operator.wait_for(lambda: "1 step failed. squares: the stirrer stopped." in operator.error)
    operator.wait_for(lambda: steps.model.rowCount() == 3)
    assert cells(steps.model, "failure") == ["", "", "the stirrer stopped"]
    lines = (tmp_path / "so far.csv").read_text(encoding="utf-8-sig").splitlines()
    assert [line.split(",")[:3] for line in lines if line[:1].isdigit()] == [["1", "1", "1"], ["2", "2", "4"]]
    assert [path.suffix for path in (tmp_path / "runs").iterdir()] == [".h5"]


def test_a_recording_opens_on_its_result_and_a_row_or_a_point_shows_its_step(operator, record):
    results = operator.open(record("a.h5", *STEPS))
    steps, part = results.steps, results.part
    assert results.verdict.text() == "Clusters in 3 steps: 2, 3, 1" and operator.window.runner.run is None
    assert steps.isVisible() and part.state.verdict.text() == "1 cluster, 12"
    ticks = dict(steps.plot.chart.y_ticks)
    assert [(p.x, ticks[p.y]) for p in steps.plot.chart.points] == [(1, "2"), (1.1, "3"), (1.2, "1")]

    operator.click_row(steps.rows, 0)
    operator.wait_for(lambda: part.state.verdict.text() == "2 clusters, 7:5")
    assert "".join(text for _, text in part.state.map.colouring.spots) == "111111122222"
    times, first = part.signals.curves["1"]
    assert times[-1] < 80 and first == pytest.approx(0.2 + 0.05 * np.sin(np.pi * times), abs=1e-3)

    point = steps.plot.chart.points[1]
    operator.click(
        steps.plot.canvas.viewport(), at=place_of(steps.plot.canvas, steps.plot.axes.vb, point.x, point.y)
    )
    operator.wait_for(lambda: part.state.verdict.text() == "3 clusters, 5:4:3")
    assert steps.rows.currentIndex().row() == 1

    operator.click(part.state.map, Qt.ControlModifier, part.state.map.tile(0).center().toPoint())
    operator.wait_for(lambda: part.state.verdict.text() == "3 clusters, 4:4:3")
    operator.wait_for(lambda: cells(steps.model, "state")[0] == "2 clusters, 6:5")


def test_the_whole_run_is_read_zoomed_panned_and_picked_from(operator, record, qtbot):
    results = operator.open(record("a.h5", *STEPS, events=[Event(3000, "note", {"text": "stirred"})]))
    page, timeline, verdict = results.overview, results.overview.timeline, results.part.state.verdict
    results.pages.setCurrentWidget(page)
    operator.wait_for(lambda: page.picture and page.picture.share_done == 1)
    assert timeline.span == (0, 240)

    def at(seconds):
        return place_of(timeline, timeline.lanes["Rₙ"].vb, seconds, 0.5)

    send_mouse(qtbot, timeline, QEvent.MouseMove, at(120))
    assert all(text in page.readout.text() for text in ("1.1 V", "K = -0.5", "R3 1.00", "Note: stirred"))

    operator.click(timeline.viewport(), at=at(70))
    operator.wait_for(lambda: verdict.text() == "2 clusters, 7:5")
    drag(qtbot, timeline, at(100), at(150), Qt.ShiftModifier)
    operator.wait_for(lambda: verdict.text() == "3 clusters, 5:4:3")
    pick = results.part.part.pick
    assert (pick.start / 25, pick.stop / 25) == pytest.approx((100, 150), abs=1)

    centre = timeline.viewport().mapToGlobal(at(120))
    wheel = QWheelEvent(
        at(120), centre, QPoint(), QPoint(0, 600), Qt.NoButton, Qt.NoModifier, Qt.NoScrollPhase, False
    )
    QApplication.sendEvent(timeline.viewport(), wheel)
    start, stop = timeline.span
    assert 60 < start < 120 < stop < 180
    drag(qtbot, timeline, at(130), at(110))
    assert timeline.span == pytest.approx((start + 20, stop + 20), abs=1)
    operator.wait_for(lambda: page.picture.course.start == pytest.approx(start + 20, abs=1))
    operator.click(page.whole)
    assert timeline.span == (0, 240)

    plot = results.steps.plot
    results.pages.setCurrentWidget(results.steps)
    last = plot.chart.points[-1]
    operator.click(plot.canvas.viewport(), at=place_of(plot.canvas, plot.axes.vb, last.x, last.y))
    operator.wait_for(lambda: verdict.text() == "1 cluster, 12")


def test_no_verdict_is_given_on_a_part_of_the_steps(operator, record, monkeypatch):
    monkeypatch.setattr("labctl.gui.recordings.run_summary._JUDGING_SECONDS", -1)
    window, verdicts, maps = operator.window, [], []
    window.runs.found.connect(lambda: verdicts.append(window.results.verdict.text()))
    window.runs.picked.connect(lambda: maps.append(window.results.part.state.verdict.text()))
    results = operator.open(record("a.h5", *STEPS))
    operator.wait_for(lambda: results.part.title.text() == "Row 3")
    assert list(dict.fromkeys(verdicts)) == ["Analysing the steps…", "Clusters in 3 steps: 2, 3, 1"]
    assert set(maps) == {"1 cluster, 12"}


def test_current_against_potential_obeys_ohms_law_or_says_what_is_missing(operator, table):
    window, signals = operator.window, operator.window.results.part.signals
    reading = {"rate": 50, "unit": "mA"}
    window.recordings.open(table, reading)
    operator.wait_for(lambda: signals.curves)
    operator.pick(signals.signal, "I against E")
    assert not signals.curves and "E needs K" in signals.key.text().replace("&nbsp;", " ")

    window.recordings.open(table, reading | {"coupling": 0, "total_ohms": 600, "potential": 1.1})
    operator.wait_for(lambda: signals.curves)
    volts, milliamperes = signals.curves["1"]
    assert volts == pytest.approx(1.1 - 0.6 * milliamperes, abs=1e-5)


def test_the_report_is_shown_in_the_window(operator, record):
    results = operator.open(record("a.h5", STEPS[0]))
    results.pages.setCurrentWidget(results.report)
    operator.wait_for(lambda: results.report.image)
    assert results.report.picture.pixmap().width() > 500 and not operator.error


def chart_of(name, chart, entries, results=None):
    table = Table(name, name)
    for entry in entries:
        cells, is_bundled = cells_of(name, entry)
        table.add(Row(cells, entry, is_bundled=is_bundled))
    return own_charts(table, results or {})[chart]()


def seen(potential, coupling, clusters, **more):
    state = {"state": "clustered", "description": "", "n_clusters": clusters, "sizes": [9] * clusters}
    return {"potential": potential, "coupling": coupling, "excluded": [], "labels": [0], **state, **more}


def test_the_map_of_states_has_a_tile_for_each_setting():
    entries = [seen(1.0, -0.5, 2), seen(1.1, -0.5, 4), seen(1.0, 0.1, 1), seen(1.1, 0.1, 3, doubt="faint")]
    chart = chart_of("observations", "map of states", entries)
    volts, couplings = dict(chart.x_ticks), dict(chart.y_ticks)
    assert {(volts[p.x], couplings[p.y]): p.text for p in chart.points} == {
        ("1", "-0.5"): "2", ("1.1", "-0.5"): "4", ("1", "0.1"): "1", ("1.1", "0.1"): "3?",
    }  # fmt: skip


def test_steps_with_the_same_setting_and_state_are_counted():
    entries = [seen(1.0, -0.5, 2), seen(1.1, -0.5, 4), seen(1.0, -0.5, 2), seen(1.1, -0.5, 3)]
    assert [p.repeats for p in chart_of("observations", "state against V", entries).points] == [1, 1, 2, 1]


def test_a_hopf_scan_is_plotted_in_square_microamperes():
    entries = [seen(1.01, 0, 1, amplitude=2e-6), seen(1.02, 0, 1, amplitude=3e-6)]
    chart = chart_of("hopf_scan", "amplitude² against V", entries)
    assert [point.y for point in chart.points] == pytest.approx([4, 9]) and "µA²" in chart.y_label
