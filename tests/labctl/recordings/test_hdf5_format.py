import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from labctl.errors import InputError, LabctlError
from labctl.recordings import Recorder, Segment, encoding, read
from labctl.stream import Block, Event, Header

METADATA = {"seed": 7, "protocol": {"name": "hold", "source": "def hold():\n    ...\n"}}
HEADER = Header(
    199.5, ("a", "b", "c"), (2, 2), ((1, 1), (0, 0), (0, 1)), {"potential": "V", "current": "A"}, METADATA
)
VALUES = np.random.default_rng(0).normal(size=(400, 5)).astype(np.float32)
VALUES[200:250] = np.nan
SETTINGS = {"potential": 1.05, "cell_on": True, "coupling": None, "requested": {"total_ohms": 652}}
EVENTS = (
    Event(10, "settings", SETTINGS),
    Event(10, "segment_start", {"name": "scan", "tags": {}}),
    Event(20, "segment_start", {"name": "1.05 V", "tags": {"up": True}}),
    Event(100, "result", {"name": "a/b", "value": 1}),
    Event(200, "gap", {"length": 50, "cause": "overrun"}),
    Event(300, "segment_end", {"name": "1.05 V"}),
    Event(300, "result", {"name": "a/b", "value": [2, 3]}),
)
TRAFFIC = Event(5, "traffic", {"instrument": "potentiostat", "direction": ">", "text": "CELL 1\r"})


def record(path, header, *items):
    recorder = Recorder(path, header)
    for item in items:
        recorder.write(item)
    return recorder.close("completed")


@pytest.fixture
def run(tmp_path):
    blocks = [Block(n, VALUES[n : n + 100, :3], VALUES[n : n + 100, 3:]) for n in range(0, 400, 100)]
    return record(tmp_path / "new folder é" / "run.h5", HEADER, TRAFFIC, *EVENTS, *blocks)


def everything(path):
    with read(path) as recording:
        samples = np.column_stack([recording.currents(), *map(recording.monitor, HEADER.monitors)])
        return (
            recording.header,
            recording.outcome,
            recording.events,
            [*recording.transcript],
            samples.tobytes(),
        )


def test_appended_results_are_one_list_for_h5py_too(tmp_path):
    points = [Event(n, "result", {"name": "points", "value": {"n": n}, "append": True}) for n in range(3)]
    with h5py.File(record(tmp_path / "run.h5", HEADER, *points)) as file:
        assert json.loads(file["results"][0]["value"]) == [{"n": 0}, {"n": 1}, {"n": 2}]


def test_a_run_reads_back_bit_for_bit(run):
    assert [file.name for file in run.parent.iterdir()] == ["run.h5"]
    assert everything(run) == (HEADER, "completed", EVENTS, [TRAFFIC], VALUES.tobytes())
    with read(run.with_name("run.h5.journal")) as recording:
        assert recording.segments == (Segment("scan", 10, 400), Segment("1.05 V", 20, 300, {"up": True}))
        assert recording.results == {"a/b": [2, 3]}
        assert (recording.settings_at(9), recording.settings_at(10)) == (None, SETTINGS)
        with pytest.raises(InputError, match="It has potential, current"):
            recording.monitor("charge")
    with pytest.raises(InputError, match="closed"):
        recording.currents()


def test_h5py_alone_finds_everything(run):
    with h5py.File(run) as file:
        assert (file.attrs["format_version"], file.attrs["outcome"]) == (1, "completed")
        assert dict(file["currents"].attrs) == {"rate_hz": 199.5, "unit": "A"}
        assert file["currents"][:].tobytes() == VALUES[:, :3].tobytes()
        assert file["monitors/current"][:].tobytes() == VALUES[:, 4].tobytes()
        assert file["wires"][0].tolist() == (b"a", 1, 1)
        assert file["events"]["sample"].tolist() == [event.sample for event in EVENTS]
        assert file["segments"][1].tolist() == (b"1.05 V", 20, 300, b'{"up":true}')
        assert file["gaps"][:].tolist() == [(200, 250, b"overrun")]
        assert file["results"][:].tolist() == [(b"a/b", b"[2,3]")]
        row = file["settings"][0]
        assert (row["sample"], row["potential"], row["cell_on"], row["requested_total_ohms"]) == (
            10,
            1.05,
            1,
            652,
        )
        assert np.isnan(row["coupling"])
        assert {name: json.loads(text[()]) for name, text in file["metadata"].items()} == METADATA
        assert json.loads(file["transcript"][:].tobytes())["data"] == TRAFFIC.data


def test_a_value_takes_about_four_bytes(tmp_path):
    currents = np.random.default_rng(0).normal(size=(700_001, 3)).astype(np.float32)
    header = Header(200.0, HEADER.wires, HEADER.grid, HEADER.positions)
    path = record(tmp_path / "run.h5", header, Block(0, currents, currents[:, :0]))
    assert path.stat().st_size < 4.02 * currents.size
    with read(path) as recording:
        assert np.array_equal(recording.currents(), currents)


@settings(max_examples=12)
@given(text=st.text())
@example(text="a\0b/../Ω \U0001f9ea\n\\u0000 \udc80")
@example(text=".")
def test_any_text_survives(tmp_path_factory, text):
    header = Header(1.0, (text,), (1, 1), ((0, 0),), {text: text}, {text: text})
    events = (
        Event(0, "segment_start", {"name": text, "tags": {text: text}}),
        Event(0, "result", {"name": text, "value": text}),
        Event(0, "gap", {"length": 0, "cause": text}),
    )
    traffic = Event(0, "traffic", {"text": text})
    with read(record(tmp_path_factory.mktemp("text") / "run.h5", header, *events, traffic)) as recording:
        assert (recording.header, recording.events, [*recording.transcript]) == (header, events, [traffic])


def test_numpy_values_in_a_result_become_plain_ones(tmp_path):
    value = {np.int64(3): np.arange(2), "z": np.complex64(1j), "on": np.True_, "far": np.inf}
    path = record(tmp_path / "run.h5", HEADER, Event(np.int64(0), "result", {"name": "r", "value": value}))
    with read(path) as recording:
        assert recording.results == {"r": {"3": [0, 1], "z": [0, 1], "on": True, "far": np.inf}}
        assert recording.currents().shape == (0, 3)


def test_a_newer_format_is_refused(run, tmp_path, monkeypatch):
    with h5py.File(run, "r+") as file:
        file.attrs["format_version"] = 2
    with monkeypatch.context() as patch:
        patch.setattr(encoding, "FORMAT_VERSION", 2)
        recorder = Recorder(tmp_path / "later.h5", HEADER)
    for path in (run, recorder.path):
        with pytest.raises(InputError, match=r"format version 2.*Update labctl"):
            read(path)
    recorder.close("completed")
    with pytest.raises(LabctlError, match="is closed"):
        recorder.write(TRAFFIC)


def test_a_damaged_file_gives_the_right_values_or_our_error(run, tmp_path):
    good, expected, refused = run.read_bytes(), everything(run), 0
    copy = tmp_path / "copy.h5"
    for place in range(0, len(good), 401):
        copy.write_bytes(good[:place] + bytes(64) + good[place + 64 :])
        try:
            assert everything(copy) == expected
        except InputError:
            refused += 1
    assert refused > 20
    for size in (0, 7, 100, len(good) - 1):
        copy.write_bytes(good[:size])
        with pytest.raises(InputError, match="damaged or incomplete"):
            read(copy)


def test_a_plain_file_needs_only_currents_and_a_rate(tmp_path):
    path = tmp_path / "plain.dat"
    with h5py.File(path, "w") as file:
        file["currents"] = np.ones((10, 12))
    with pytest.raises(InputError, match="--rate"):
        read(path)
    with read(path, rate=50, unit="mA", grid="2x6") as recording:
        assert (recording.rate_hz, recording.header.grid) == (50, (2, 6))
        assert recording.currents()[0, 0] == np.float32(1e-3)
    with h5py.File(path, "r+") as file:
        file["currents"].attrs["rate_hz"] = [200]
    with read(path) as recording:
        assert (recording.rate_hz, recording.header.grid, recording.currents()[0, 0]) == (200, (3, 4), 1)


def test_what_is_no_recording_is_named(tmp_path):
    h5py.File(tmp_path / "other.h5", "w").close()
    for name, cause in [("other.h5", "no table /currents"), ("absent.h5", "no file"), (".", "is a folder")]:
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)


def test_options_for_other_files_do_not_change_a_run(run):
    with read(run, rate=100, unit="mA", need_unit=True) as recording:
        assert recording.rate_hz == 199.5 and "--rate was ignored" in recording.assumptions[0]
        assert np.array_equal(recording.currents(0, 9), VALUES[:9, :3])
    with pytest.raises(InputError, match="--exclude"):
        read(run, columns="1-2")


@pytest.mark.parametrize(("name", "outcome"), [("finished.h5", "completed"), ("killed.h5", "interrupted")])
def test_files_of_the_first_release_still_open(name, outcome):
    """These files are never to be made again: they stand for those that users have."""
    values = np.arange(2000, dtype=np.float32).reshape(400, 5)
    values[200:250] = np.nan
    path = Path(__file__).with_name("format_1") / name
    assert everything(path) == (HEADER, outcome, EVENTS, [TRAFFIC], values.tobytes())
