import json
from pathlib import Path

from PyQt5.QtCore import QPoint, Qt

import labctl
from labctl.gui.library.notes_dialog import NotesDialog
from labctl.gui.library.run_model import STAR
from labctl.gui.live import wire_map
from labctl.gui.live.colourings import colour_clusters

TWO, MOVED = "000000011111", "000001111111"
NAME = 3


def listed(operator, count):
    library = operator.window.library
    operator.press(Qt.Key_L, Qt.ControlModifier)
    operator.wait_for(lambda: library.model.rowCount() == count)
    return library


def names(library):
    return [library.model.index(row, NAME).data() for row in range(library.model.rowCount())]


def test_the_list_is_that_of_the_terminal_and_is_sorted_searched_and_opened(operator, record, cli):
    for day, name in enumerate(["beta", "gamma", "<i>alpha"], 1):
        record(f"{day}.h5", TWO, name=name, sample=f"Ni-{day % 2}", started=f"2026-05-0{day}T12:00:00+00:00")
    library = listed(operator, 3)
    assert names(library) == [run["name"] for run in json.loads(cli("runs", "--json").out)["runs"]]

    heading = library.list.horizontalHeader()
    operator.click(heading.viewport(), at=QPoint(heading.sectionViewportPosition(NAME) + 20, 8))
    assert names(library) == ["<i>alpha", "beta", "gamma"]
    operator.type(library.search, "ni-1")
    assert names(library) == ["<i>alpha", "beta"] and library.count.text() == "Runs: 2 of 3"

    operator.click_row(library.list, 1, NAME)
    operator.click(library.open)
    operator.wait_for(lambda: operator.window.results.verdict.text() == "2 clusters, 7:5")
    assert operator.window.results.isVisible() and operator.window.recordings.name.text() == "1.h5"


def test_a_star_a_note_and_an_exclusion_are_added_afterwards(operator, record):
    path = record("a.h5", TWO)
    before, results, library = path.read_bytes(), operator.open(path), listed(operator, 1)
    operator.click_row(library.list, 0, STAR)
    operator.wait_for(lambda: library.model.shown[0].starred)

    operator.click(library.notes)
    dialog = operator.dialog(NotesDialog)
    operator.type(dialog.note, "bubbles")
    operator.type(dialog.excluded, "13")
    operator.click(dialog.save)
    operator.wait_for(lambda: "no wire 13" in dialog.problem.text())
    operator.type(dialog.excluded, "1-3")
    operator.click(dialog.save)
    operator.wait_for(lambda: library.model.shown[0].verdict == results.verdict.text() == "2 clusters, 5:4")
    (run,) = labctl.list_runs("runs")
    assert run.starred and run.notes == ["bubbles"] and path.read_bytes() == before


def test_two_runs_and_then_a_step_are_compared_side_by_side(operator, record):
    record("b.h5", TWO)
    path, compare = record("a.h5", TWO, MOVED), operator.window.compare
    library = listed(operator, 2)
    operator.click_row(library.list, 0, NAME)
    operator.click_row(library.list, 1, NAME, Qt.ControlModifier)
    operator.click(library.compare)
    operator.wait_for(lambda: compare.verdict.text().startswith("2 of 12 wires changed cluster: 6, 7."))
    assert compare.isVisible() and set(compare.second.state.map.marks) == {5, 6}
    assert "".join(text for _, text in compare.second.state.map.colouring.spots) == "111112222222"

    results = operator.open(path)
    operator.click_row(results.steps.rows, 0)
    operator.wait_for(lambda: results.part.title.text() == "Row 1")
    operator.click(results.part.compare)
    assert compare.isVisible() and compare.verdict.text() == "0 of 12 wires changed cluster."


def test_a_wire_that_left_its_cluster_is_drawn_as_drifting_and_not_as_faulty(qtbot):
    qtbot.addWidget(wires := wire_map.WireMap())
    wires.set_grid((1, 3), [(0, 0), (0, 1), (0, 2)])
    wires.show_wires(colour_clusters([-1, -1, -1], 2), {1: wire_map.MOVED, 2: "dead"}, ())
    picture = wires.grab().toImage()
    tiles = map(wires.tile, range(3))
    drifting, moved, dead = (picture.pixel(round(t.left() + 8), round(t.center().y())) for t in tiles)
    assert drifting == moved != dead


def test_details_are_remembered_and_run_again_fills_the_form(sit_down):
    first = sit_down()
    for entry, text in (("name", "Monday"), ("sample", "Ni-7"), ("operator", "AB")):
        first.type(getattr(first.window.options, entry), text)
    run = first.start("max", potential="1020 mV", duration=1)
    first.wait_until_idle()
    first.fill(potential=1.09, coupling=0.1)
    first.type(first.window.options.name, "Tuesday")
    assert first.window.close()

    operator = sit_down()
    window, library = operator.window, listed(operator, 1)
    (entry,) = library.model.shown
    assert (entry.name, entry.sample, entry.operator) == ("Monday", "Ni-7", "AB")
    assert (window.options.sample.text(), window.options.operator.text()) == ("Ni-7", "AB")
    operator.click_row(library.list, 0, NAME)
    operator.click(library.again)
    operator.wait_for(lambda: Path(entry.file).name in window.messages.news.text.text())
    assert window.run.form.values() == run.job.parameters and window.options.name.text() == "Monday"
    assert window.runner.run is None
