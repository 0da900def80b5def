from dataclasses import replace

import numpy as np
import pytest
from PyQt5.QtCore import QEvent, QPointF, Qt
from PyQt5.QtGui import QMouseEvent
from PyQt5.QtWidgets import QApplication

from analysis.signals import Clusters
from labctl import read
from labctl.engine.planning import plan_job
from labctl.gui.application import open_window
from labctl.gui.live.frames import MISSING, MOST_POINTS, FrameOptions, make_frame
from labctl.gui.live.log_view import MOST_LINES, LogView
from labctl.gui.live.numbering import Numbering
from labctl.gui.live.order_plot import OrderHistory
from labctl.gui.live.wire_map import WireMap
from labctl.gui.window import Window
from labctl.palette import cluster_colour


def colour_on_screen(wire_map, wire):
    tile, picture = wire_map.tile(wire), wire_map.grab().toImage()
    point = tile.topLeft() + QPointF(0.1, 0.5) * tile.width()
    return picture.pixelColor((point * picture.devicePixelRatio()).toPoint()).name().upper()


@pytest.fixture
def replaying(operator, table):
    """The twelve wires of `table`, paused at 100 s."""
    window = operator.window
    window.recordings.open(table, {"rate": 50, "unit": "mA"})
    operator.wait_for(window.results.replay.isEnabled)
    operator.click(window.results.replay)
    operator.next_run()
    window.runner.pause(True)
    operator.wait_for(lambda: window.runner.run.status().phase == "paused")
    window.runner.run.set_speed(None)
    window.runner.replay.seek(100, lead_in=80)
    operator.wait_for(
        lambda: window.runner.replay.position >= 100 and window.runner.run.status().phase == "paused"
    )
    operator.wait_for(
        lambda: (
            window.live.snapshot and window.live.snapshot.clusters.stop == window.runner.run.stream.samples
        )
    )
    operator.wait_for(lambda: window.live.frame and len(window.live.frame.clusters) == 2)
    return operator


def test_the_map_and_the_plots_show_known_clusters(replaying):
    live = replaying.window.live
    view, labels = live.map_view, live.snapshot.labels
    assert view.state.text() == "2 clusters, 7:4" and view.map.grid == (3, 4)
    assert [colour_on_screen(view.map, wire) for wire in range(11)] == [cluster_colour(0)] * 7 + [
        cluster_colour(1)
    ] * 4
    assert [text for _, text in view.map.colouring.spots[:11]] == ["1"] * 7 + ["2"] * 4
    assert view.map.marks == {11: "dead"} and live.frame.raster_labels == labels
    first, second = (curve.yData for curve in live.traces.curves[:2])
    assert np.ptp(first) == pytest.approx(0.1, rel=0.03) and np.corrcoef(first, second)[0, 1] < -0.99
    assert [curve.yData[-1] for curve in live.orders.curves[:2]] == pytest.approx([3 / 11, 1], abs=0.02)
    assert np.cos(live.circle.snapshot.phases[0] - live.circle.snapshot.phases[7]) < -0.99

    def next_figures():
        replaying.press(Qt.Key_K, Qt.ControlModifier)
        return [float(text) for _, text in view.map.colouring.spots[:11]]

    phases, currents, frequencies = next_figures(), next_figures(), next_figures()
    assert (phases[0] - phases[7]) % 360 == pytest.approx(180, abs=3)
    assert currents[0] + currents[7] == pytest.approx(0.4, abs=0.002)
    assert frequencies == pytest.approx([0.5] * 11, abs=0.002)

    view.show_array(replace(live.snapshot, clusters=replace(live.snapshot.clusters, clipped=(2,))), None)
    assert view.map.marks == {2: "clip", 11: "dead"}


def test_a_wire_is_described_plotted_and_excluded_by_mouse_or_keys(replaying):
    live = replaying.window.live
    view, wire_map = live.map_view, live.map_view.map
    centre = wire_map.tile(9).center()
    QApplication.sendEvent(
        wire_map, QMouseEvent(QEvent.MouseMove, centre, Qt.NoButton, Qt.NoButton, Qt.NoModifier)
    )
    assert view.figures[0].text() == "Wire 10 (row 3, column 2): cluster 2"
    assert "mean 0.20" in view.figures[1].text() and "amplitude 0.0" in view.figures[1].text()

    replaying.click(wire_map, at=centre.toPoint())
    replaying.wait_for(lambda: list(live.frame.wires) == [9])
    for key in (Qt.Key_Up, Qt.Key_Left, Qt.Key_X):
        replaying.press(key)
    assert replaying.window.runner.run.status().excluded == {4} and wire_map.marks[4] == "out"

    # The larger cluster becomes the smaller. The replay stands still, so they are numbered as in a report.
    for wire in (0, 1, 2):
        replaying.click(wire_map, Qt.ControlModifier, wire_map.tile(wire).center().toPoint())
    replaying.wait_for(lambda: view.state.text() == "2 clusters, 4:3")
    replaying.wait_for(lambda: colour_on_screen(wire_map, 3) == cluster_colour(1))
    assert live.snapshot.labels == live.snapshot.clusters.labels

    replaying.press(Qt.Key_X)
    replaying.wait_for(lambda: view.state.text() == "2 clusters, 4:4")


def test_a_wire_excluded_in_a_replay_is_left_out_of_the_export_and_stopping_keeps_the_time(
    replaying, tmp_path
):
    window, wire_map = replaying.window, replaying.window.live.map_view.map
    replaying.click(wire_map, Qt.ControlModifier, wire_map.tile(0).center().toPoint())
    replaying.click(window.scrubber.stop)
    replaying.wait_for(lambda: window.results.part.state.verdict.text() == "2 clusters, 6:4")
    replaying.wait_for(lambda: window.results.part.title.text() == "At 0:01:40")
    assert window.results.isVisible() and "0:01:40" in window.state.readings.time.text()

    exporter = window.recordings.exporter
    exporter.contents.setCurrentText("Cluster table")
    replaying.click(exporter.data)
    replaying.choose_file(tmp_path / "table.csv")
    replaying.wait_for(lambda: "table.csv" in window.messages.news.text.text())
    rows = [line.split(",") for line in (tmp_path / "table.csv").read_text(encoding="utf-8-sig").splitlines()]
    assert [row[4] for row in rows if row[0].isdigit()] == [""] + ["1"] * 6 + ["2"] * 4 + [""]


def test_colours_follow_the_order_of_sizes_only_when_it_lasts():
    def first_wires_number(labels, stop):
        clusters = Clusters("clustered", labels, (), (), (), (), (), (), stop - 100, stop)
        return numbering.update(clusters)[0]

    numbering, larger, smaller = Numbering(), (0, 0, 0, 0, 1, 1, 1), (1, 1, 1, 0, 0, 0, 0)
    flickering = [first_wires_number([larger, smaller][look % 2], 100 + 40 * look) for look in range(9)]
    assert flickering == [0] * 9
    assert [first_wires_number(smaller, stop) for stop in (500, 550, 600, 650)] == [0, 0, 1, 1]


def test_the_chosen_cell_runs_and_its_potentials_can_be_plotted(operator):
    window, live = operator.window, operator.window.live
    window.options.cell.show_cell("realistic")
    run = operator.start("10×", duration="1 h")
    operator.wait_for(lambda: live.signal.isEnabled() and run.stream.samples > 4000)
    live.signal.setCurrentText("Potential")
    operator.wait_for(lambda: live.frame and live.frame.potentials)
    assert 0.8 < np.nanmean(live.traces.curves[0].yData) < 1.0
    operator.wait_for(lambda: live.snapshot)
    assert live.snapshot.clusters.signal == "potentials"
    assert run.stream.header.metadata["cell"] == "realistic"


def test_a_job_starts_at_once_ends_in_three_clusters_and_offers_its_files(
    qapp, qtbot, capsys, tmp_path, monkeypatch
):
    seen, opened = {}, []
    monkeypatch.setattr("PyQt5.QtGui.QDesktopServices.openUrl", lambda url: opened.append(url) or True)
    monkeypatch.setattr(
        "labctl.reports.run_report.draw_run_report", lambda path, *rest: path.with_suffix(".png")
    )

    def operate():
        (window,) = (each for each in qapp.topLevelWidgets() if isinstance(each, Window) and each.isVisible())
        try:
            news = window.messages.news
            qtbot.waitUntil(lambda: news.isVisible() and not window.runner.running, timeout=300_000)
            seen.update(news=news.text.text(), labels=window.live.snapshot.labels)
            qtbot.mouseClick(news.buttons["Show folder"], Qt.LeftButton)
        finally:
            window.close()

    # The application's own loop is left alone: once it has quit, it serves no later test.
    monkeypatch.setattr(qapp, "exec", operate)
    status = open_window(job=plan_job("hold", {"duration": 300}, out=tmp_path / "demo.h5", seed=0))

    assert status == 0 and "3 clusters" in seen["news"] and str(tmp_path / "demo.h5") in seen["news"]
    assert f"Report: {tmp_path / 'demo.png'}" in capsys.readouterr().out
    assert [url.fileName() for url in opened] == [tmp_path.name]
    with read(tmp_path / "demo.h5") as recording:
        assert len(set(zip(seen["labels"], recording.clusters().labels, strict=True))) == 3


def test_arrow_keys_reach_every_wire_of_a_grid_with_holes(qtbot):
    wire_map = WireMap()
    qtbot.addWidget(wire_map)
    wire_map.set_grid((3, 5), [(0, 0), (0, 4), (2, 2)])
    reached = []
    wire_map.plot_toggled.connect(reached.append)
    for key in (Qt.Key_Left, Qt.Key_Right, Qt.Key_Down):
        qtbot.keyClick(wire_map, key)
        qtbot.keyClick(wire_map, Qt.Key_Space)
    assert reached == [0, 1, 2]


def test_a_frame_is_small_and_shows_a_gap_as_a_gap():
    samples = np.tile(np.linspace(0, 1e-3, 15_000, dtype="f4")[:, None], (1, 64))
    samples[6000:7500] = np.nan
    frame = make_frame(samples, 250, 60, [0] * 64, [], FrameOptions(60))
    lost = np.isnan(frame.clusters[0])
    assert frame.raster.shape[1] == len(frame.times) <= MOST_POINTS
    assert frame.times[lost][[0, -1]] == pytest.approx([-36, -30], abs=0.2)
    assert ((frame.raster == MISSING) == lost).all()
    assert frame.clusters[0][~lost] == pytest.approx(1 + frame.times[~lost] / 60, abs=1e-3)


def test_a_day_of_history_and_events_stays_small(qtbot):
    history, log = OrderHistory(), LogView()
    qtbot.addWidget(log)
    for time in np.arange(0, 86_400, 0.5).tolist():
        history.add(time, [0.5] * 6)
    times = [row[0] for row in history.rows]
    assert len(times) <= 600 and (times[0], times[-1]) == (0, 86_399.5) and np.diff(times).max() < 900

    for batch in range(5):
        log.add([f"event {batch} {number}" for number in range(600)])
    assert log.lines.blockCount() == MOST_LINES and log.lines.toPlainText().endswith("event 4 599")
