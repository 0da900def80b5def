import csv
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import labctl
from labctl.errors import InputError
from labctl.stream import Event

TWO = "000000011111"


def test_notes_are_kept_beside_a_recording_that_never_changes(record, cli, analyze):
    path = record("a.h5", TWO, name="old")
    before = path.read_bytes()
    assert cli("note", path, "[b]Ω bubbles", "--star", "--exclude", "1-3", "--name", "new").status == 0
    shown = cli("note", path, "--include", "2").out
    assert all(text in shown for text in ("Starred", "Name: new", "left out: 1, 3", "[b]Ω bubbles"))
    assert path.read_bytes() == before
    assert json.loads(path.with_name("a.h5.notes.json").read_text(encoding="utf-8"))["excluded"] == [0, 2]
    assert analyze(path)["sizes"] == [5, 5]


def test_an_exclusion_holds_for_the_export_and_the_replay(record, cli, tmp_path):
    path = record("a.h5", TWO)
    labctl.add_notes(path, exclude=[0, 1, 2])
    assert cli("export", path, "--what", "clusters", "--out", tmp_path / "table.csv").status == 0
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.reader(file) if row and row[0].isdigit()]
    assert [row[4] for row in rows] == [""] * 3 + ["2"] * 4 + ["1"] * 5
    assert "2 clusters, 5:4" in cli("replay", path, "--speed", "max").out


def test_a_wire_that_the_run_excluded_can_be_taken_back(record, analyze):
    path = record("a.h5", TWO, events=[Event(0, "exclude", {"wire": 0, "excluded": True})])
    assert analyze(path)["sizes"] == [6, 5]
    labctl.add_notes(path, include=[0])
    assert analyze(path)["sizes"] == [7, 5]


def test_exclusions_do_not_pass_to_other_columns_of_a_table(record, cli, analyze, tmp_path):
    with labctl.read(record("a.h5", TWO)) as recording:
        np.savetxt(table := tmp_path / "wires.txt", recording.currents())
    labctl.add_notes(table, exclude=[0], rate=25)
    assert analyze(table, "--rate", 25)["sizes"] == [6, 5]
    assert analyze(table, "--rate", 25, "--columns", "2-12")["sizes"] == [6, 5]
    assert "other columns" in " ".join(cli("analyze", table, "--rate", 25, "--columns", "2-12").out.split())


@pytest.mark.parametrize("damage", ["{", "[]", '{"format_version": 2}', '{"format_version": 1}'])
def test_notes_that_cannot_be_read_are_named_and_never_overwritten(record, cli, damage):
    path = record("a.h5", TWO)
    (notes := path.with_name("a.h5.notes.json")).write_text(damage)
    refused = cli("note", path, "more")
    assert refused.status == 2 and notes.name in refused.err and notes.read_text() == damage
    assert notes.name in labctl.list_runs(path.parent)[0].error
    analysed = cli("analyze", path)
    assert "7:5" in analysed.out and notes.name in analysed.out


@pytest.mark.parametrize(
    ("given", "complaint"), [({"exclude": [12]}, "no wire 13"), ({"exclude": [1], "include": [1]}, "both")]
)
def test_a_wrong_wire_is_refused_and_nothing_is_saved(record, given, complaint):
    path = record("a.h5", TWO)
    with pytest.raises(InputError, match=complaint):
        labctl.add_notes(path, "text", **given)
    assert list(path.parent.iterdir()) == [path]


def test_notes_that_are_added_at_once_are_all_kept(record):
    path = record("a.h5", TWO)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: labctl.add_notes(path, str(number)), range(8)))
    assert sorted(note.text for note in labctl.add_notes(path).notes) == list("01234567")


def test_a_note_on_a_run_in_progress_stays_with_its_recording(record, tmp_path):
    going = record("a.h5", TWO, close=False)
    labctl.add_notes(tmp_path / "runs" / "a.h5.journal", "early")
    going.close("completed")
    assert labctl.list_runs(tmp_path / "runs")[0].notes == ["early"]
