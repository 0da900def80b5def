import csv
import errno

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.io import loadmat

from labctl.errors import InputError, LabctlError
from labctl.recordings import Recorder, read
from labctl.recordings.export import export, phases
from labctl.stream import Block, Event, Header

ENDINGS = ["csv", "npz", "mat"]
RATE = 20.0
TIMES = np.arange(1200) / RATE
ANGLES = 2 * np.pi * TIMES[:, None] + [0, 0, 0, np.pi, np.pi]
AMPS = (1e-3 * (2 + np.cos(ANGLES))).astype(np.float32)
AMPS[100:110] = np.nan
NAMES = ("=cmd|' /C calc'!A0", "Ω, left", "time", "a;=1+1", "@total")
EVENTS = [
    Event(0, "settings", {"potential": 1.05, "cell_on": True, "coupling": -0.88}),
    Event(100, "gap", {"length": 10, "cause": "overrun"}),
    Event(400, "settings", {"potential": 1.09, "cell_on": True, "coupling": -0.88}),
    Event(400, "segment_start", {"name": "+high", "tags": {"n": 1}}),
    Event(500, "note", {"text": "=HYPERLINK(1)\n-2,3"}),
    Event(1000, "segment_end", {"name": "+high"}),
]


def record(path, amps, names, rate=RATE, events=()):
    positions = tuple((1, column) for column in reversed(range(len(names))))
    recorder = Recorder(
        path, Header(rate, tuple(names), (2, len(names)), positions, {"potential": "V", "current": "A"})
    )
    recorder.write(Block(0, amps, np.column_stack([amps[:, 0] * 0 + 1.05, amps[:, -1]])))
    for event in events:
        recorder.write(event)
    return recorder.close("completed")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return record(tmp_path_factory.mktemp("export") / "run.h5", AMPS, NAMES, events=EVENTS)


@pytest.fixture
def run(path):
    with read(path) as recording:
        yield recording


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_export_reads_back_as_the_same_recording(run, tmp_path, ending):
    with read(export(run, tmp_path / f"a.{ending.upper()}"), need_unit=True) as back:
        np.testing.assert_array_equal(back.currents(), AMPS)
        np.testing.assert_array_equal(back.monitor("current"), run.monitor("current"))
        assert (back.rate_hz, back.header.wires, back.header.positions) == (RATE, NAMES, run.header.positions)
        assert (back.segments, back.gaps) == (run.segments, run.gaps)
        assert back.settings_at(400)["potential"] == 1.09


@settings(max_examples=10)
@given(
    amps=arrays(
        np.float32,
        st.tuples(st.integers(1, 9), st.just(3)),
        elements=st.floats(-1, 1, width=32) | st.just(np.nan),
    ),
    names=st.lists(
        st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=8), min_size=3, max_size=3
    ),
    rate=st.floats(0.1, 1e5),
)
def test_any_currents_names_and_rate_come_back_bit_for_bit(tmp_path_factory, amps, names, rate):
    folder = tmp_path_factory.mktemp("any")
    with read(record(folder / "run.h5", amps, names, rate)) as recording:
        for ending in ENDINGS:
            with read(export(recording, folder / f"a.{ending}"), need_unit=True) as back:
                np.testing.assert_array_equal(back.currents(), amps)
                assert (back.rate_hz, back.header.wires) == (rate, tuple(names))


@pytest.mark.parametrize(("ending", "load"), [("npz", np.load), ("mat", loadmat)])
def test_numpy_and_scipy_load_a_segment_with_its_units_and_settings(run, tmp_path, ending, load):
    with export(run, tmp_path / f"a.{ending}", segment="+high").open("rb") as file:
        saved = {name: np.squeeze(value) for name, value in load(file).items()}
    np.testing.assert_array_equal(saved["currents"], AMPS[400:1000])
    np.testing.assert_array_equal(saved["time_s"], TIMES[400:1000])
    assert (saved["unit"], saved["rate_hz"], saved["settings_potential_V"]) == ("A", RATE, 1.09)
    assert saved["wires"][1] == "Ω, left"


def test_a_csv_window_has_milliamperes_and_the_settings_in_force(run, tmp_path):
    rows = csv_rows(export(run, tmp_path / "a.csv", start_s=10, stop_s=15))
    header, *data = (row for row in rows if not row[0].startswith("#"))
    assert (header[0], header[2], header[-2]) == ("time (s)", "Ω, left (mA)", "potential (V)")
    np.testing.assert_allclose(
        np.array(data, float)[:, :6], np.column_stack([TIMES, AMPS * 1e3])[200:300], rtol=1e-6
    )
    names, values = (row for row in rows if row[0] == "# settings")
    assert dict(zip(names, values, strict=True))["potential (V)"] == "1.05"


@pytest.mark.parametrize("what", ["currents", "phases", "clusters"])
def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits_the_row(run, tmp_path, what):
    out = export(run, tmp_path / "a.csv", what=what)
    assert out.read_bytes().startswith(b"\xef\xbb\xbf")
    cells = [part for row in csv_rows(out) for cell in row for part in cell.split(";")]
    assert any(cell.startswith("'=cmd") for cell in cells)
    for cell in cells:
        if cell.lstrip().startswith(("=", "+", "-", "@")):
            float(cell)


def test_phases_follow_the_true_ones_across_the_stretches_they_are_computed_in(run, tmp_path, monkeypatch):
    monkeypatch.setattr(phases, "_STRETCH_CELLS", (2000, 2000))
    monkeypatch.setattr("labctl.recordings.export.contents.piece_rows", lambda wires: 100)
    with np.load(export(run, tmp_path / "a.npz", what="phases", start_s=10)) as saved:
        error = saved["phases"] - ANGLES[200:]
        assert saved["unit"] == "rad"
    assert np.abs(error - 2 * np.pi * np.rint(error[0] / (2 * np.pi))).max() < 0.05


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_cluster_table_has_a_row_for_each_wire(run, tmp_path, ending):
    out = export(run, tmp_path / f"a.{ending}", what="clusters", segment=1)
    if ending == "csv":
        header, *rows = (row for row in csv_rows(out) if not row[0].startswith("#"))
        clusters, hertz = (
            [float(row[header.index(name)]) for row in rows] for name in ("cluster", "frequency (Hz)")
        )
    else:
        with out.open("rb") as file:
            saved = (np.load if ending == "npz" else loadmat)(file)
            clusters, hertz = saved["cluster"].ravel().tolist(), saved["frequency_Hz"].ravel().tolist()
    assert clusters == [1, 1, 1, 2, 2]
    assert hertz == pytest.approx([1] * 5, abs=0.01)


def test_an_export_with_rows_deleted_does_not_keep_settings_that_no_longer_fit(run, tmp_path):
    out = export(run, tmp_path / "a.csv")
    out.write_bytes(b"".join(out.read_bytes().splitlines(keepends=True)[:-500]))
    with read(out) as back:
        assert (back.samples, back.segments) == (700, ())


def test_an_existing_file_is_replaced_only_on_request(cli, path, tmp_path):
    (out := tmp_path / "a.csv").write_text("mine")
    refused = cli("export", path, "--out", out)
    assert (refused.status, out.read_text()) == (2, "mine")
    assert "--overwrite" in refused.err
    assert cli("export", path, "--out", out, "--overwrite").status == 0
    assert "recording itself" in cli("export", out, "--out", out, "--overwrite").err


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(KeyboardInterrupt, KeyboardInterrupt), (OSError(errno.ENOSPC, "disk full"), LabctlError)],
)
@pytest.mark.parametrize("ending", ENDINGS)
def test_a_failed_export_leaves_no_file_and_keeps_the_old_one(run, tmp_path, ending, failure, seen):
    def fail(done, total):
        raise failure

    (out := tmp_path / f"a.{ending}").write_text("old")
    with pytest.raises(seen):
        export(run, out, overwrite=True, progress=fail)
    assert (list(tmp_path.iterdir()), out.read_text()) == ([out], "old")


def test_a_file_with_no_unit_is_not_exported_until_one_is_given(cli, tmp_path):
    np.save(source := tmp_path / "a.npy", AMPS)
    arguments = "export", source, "--rate", RATE, "--out", tmp_path / "a.mat"
    refused = cli(*arguments)
    assert (refused.status, "--unit" in refused.err) == (2, True)
    with read(source, rate=RATE) as recording, pytest.raises(InputError, match="--unit"):
        export(recording, tmp_path / "a.mat")
    assert cli(*arguments, "--unit", "A").status == 0
    np.testing.assert_array_equal(loadmat(tmp_path / "a.mat")["currents"], AMPS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", 70], "between 0 and 60 s"),
        (["--from", 9, "--to", 3], "in order"),
        (["--to", "nan"], "in order"),
        (["--segment", "low"], "Its segments are '+high'"),
        (["--segment", 1, "--to", 3], "either"),
        (["--what", "all"], "currents, potentials, phases, clusters"),
        (["--what", "phases", "--to", 0.2], "enough cycles"),
    ],
)
def test_a_bad_request_says_what_would_do(cli, path, tmp_path, arguments, message):
    result = cli("export", path, "--out", tmp_path / "a.csv", *arguments)
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert message in result.err
