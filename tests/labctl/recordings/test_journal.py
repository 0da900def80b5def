import errno
import os
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from labctl.errors import InputError, LabctlError
from labctl.recordings import Gap, Recorder, check_new, convert_journal, journal_writer, read
from labctl.stream import Block, Event, Header

HEADER = Header(200.0, ("a", "b"), (1, 2), ((0, 0), (0, 1)), {"potential": "V"})
ROWS = 3
# A run in another process, which says how many samples it has recorded. Sample n holds n.
WRITER = """
import sys
import numpy as np
from labctl.errors import LabctlError
from labctl.recordings import Recorder
from labctl.stream import Block, Header
recorder = Recorder(sys.argv[1], Header(200.0, ("a",), (1, 1), ((0, 0),)))
def write(start, rows):
    recorder.write(Block(start, np.arange(start, start + rows, dtype="f4")[:, None], np.empty((rows, 0))))
"""


def block(index):
    values = np.arange(3 * ROWS * index, 3 * ROWS * (index + 1), dtype=np.float32).reshape(ROWS, 3)
    return Block(index * ROWS, values[:, :2], values[:, 2:])


def currents(blocks):
    return np.vstack([np.empty((0, 2)), *(block(index).currents for index in range(blocks))])


@pytest.fixture
def recorder(tmp_path):
    recorder = Recorder(tmp_path / "run.h5", HEADER)
    yield recorder
    recorder.close("completed")


@pytest.fixture
def journal(recorder, tmp_path):
    """Four blocks, each followed by a note, with the byte at which each record ends."""
    path = tmp_path / "run.h5.journal"
    header_end, block_ends, note_ends = path.stat().st_size, [], []
    for index in range(4):
        recorder.write(block(index))
        block_ends.append(path.stat().st_size)
        recorder.write(Event(index, "note", {"text": str(index)}))
        note_ends.append(path.stat().st_size)

    def open_as(content):
        (tmp_path / "copy.h5.journal").write_bytes(content)
        return read(tmp_path / "copy.h5")

    return SimpleNamespace(
        content=path.read_bytes(), header_end=header_end, blocks=block_ends, notes=note_ends, open_as=open_as
    )


def test_a_journal_cut_at_any_byte_opens_with_every_whole_record(journal):
    for size in range(len(journal.content) + 1):
        try:
            recording = journal.open_as(journal.content[:size])
        except InputError as error:
            assert size < journal.header_end and "before it recorded anything" in str(error)
            continue
        with recording:
            assert recording.outcome == "interrupted"
            assert np.array_equal(recording.currents(), currents(sum(end <= size for end in journal.blocks)))
            assert len(recording.events) == sum(end <= size for end in journal.notes)


def test_damage_to_any_byte_costs_one_record_and_is_reported_as_a_gap(journal):
    starts = [journal.header_end, *journal.notes]
    for place in range(journal.blocks[-1]):
        content = bytearray(journal.content)
        content[place] ^= 0x10
        in_spare_header = (16 + journal.header_end) // 2 <= place < journal.header_end
        expected, gaps = currents(4), [(0, 0)] * in_spare_header
        for index in range(4):
            if starts[index] <= place < journal.blocks[index]:
                expected[index * ROWS : (index + 1) * ROWS] = np.nan
                gaps = [(index * ROWS, ROWS)]
            elif journal.blocks[index] <= place < journal.notes[index]:
                gaps = [((index + 1) * ROWS, 0)]
        with journal.open_as(content) as recording:
            assert recording.header == HEADER
            assert np.array_equal(recording.currents(), expected, equal_nan=True)
            assert [(gap.start, gap.length) for gap in recording.gaps] == gaps


def test_a_zeroed_stretch_is_one_gap_which_the_hdf5_file_keeps(journal, tmp_path):
    first, last = journal.notes[0] + 5, journal.blocks[2] - 5
    journal.open_as(journal.content[:first] + bytes(last - first) + journal.content[last:]).close()
    with read(convert_journal(tmp_path / "copy.h5")) as recording:
        assert (recording.path.name, recording.outcome) == ("copy.h5", "interrupted")
        assert recording.gaps == (Gap(ROWS, 3 * ROWS, "the journal is damaged here"),)
        assert np.isnan(recording.monitor("potential")).tolist() == [False] * 3 + [True] * 6 + [False] * 3


def test_a_killed_run_turns_from_running_to_interrupted_and_keeps_all_it_wrote(tmp_path):
    script = (
        WRITER + "for start in range(0, 10**7, 10):\n    write(start, 10)\n    print(start + 10, flush=True)"
    )
    path = tmp_path / "run.h5"
    with subprocess.Popen([sys.executable, "-c", script, path], stdout=subprocess.PIPE) as writer:
        try:
            written = [int(writer.stdout.readline()) for _ in range(300)][-1]
            with read(path) as recording:
                assert recording.outcome == "running"
                assert np.array_equal(recording.currents(0, written)[:, 0], np.arange(written))
        finally:
            writer.kill()
        written = max([written, *map(int, writer.stdout.read().split())])
    with read(path) as recording:
        assert recording.outcome == "interrupted"
        assert recording.samples >= written
        assert np.array_equal(recording.currents()[:, 0], np.arange(recording.samples))
    assert [file.name for file in tmp_path.iterdir()] == ["run.h5.journal"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_when_the_system_refuses_more_bytes_the_run_keeps_its_samples_and_outcome(tmp_path):
    script = f"""{WRITER}
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (102_000, 102_000))
try:
    for start in range(0, 10**6, 1000):
        write(start, 1000)
except LabctlError as error:
    print(start, error, recorder.close("failed").name, recorder.warning, sep="\\n")
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "run.h5"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    written, error, kept_in, warning = done.stdout.splitlines()
    assert "so far is kept" in error and "Nothing is lost" in warning
    assert [file.name for file in tmp_path.iterdir()] == [kept_in] == ["run.h5.journal"]
    with read(tmp_path / "run.h5") as recording:
        assert (recording.outcome, recording.gaps, written) == ("failed", (), "25000")
        assert np.array_equal(recording.currents()[:, 0], np.arange(25000))


def test_syncing_holds_up_no_write_and_its_failure_is_raised(tmp_path, monkeypatch):
    syncing, release, again = threading.Event(), threading.Event(), threading.Event()

    def slow_full_disk(descriptor):
        if syncing.is_set():
            again.set()
            return
        syncing.set()
        release.wait(60)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(journal_writer, "SYNC_SECONDS", 0.001)
    monkeypatch.setattr(journal_writer.disk, "sync_folder", lambda folder: None)
    monkeypatch.setattr(os, "fsync", slow_full_disk)
    recorder = Recorder(tmp_path / "run.h5", HEADER)
    assert syncing.wait(60)
    recorder.write(block(0))
    release.set()
    assert again.wait(60)
    with pytest.raises(LabctlError, match="the disk is full"):
        recorder.write(block(1))
    with read(recorder.close("failed")) as recording:
        assert np.array_equal(recording.currents(), currents(2))


def test_with_no_room_for_the_hdf5_file_the_run_stays_in_its_journal(recorder, monkeypatch):
    recorder.write(block(0))
    with monkeypatch.context() as patch:
        patch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=100))
        assert recorder.close("completed").name == "run.h5.journal"
    assert "no room" in recorder.warning
    for name in ("run.h5.journal", "run.h5"):
        with read(recorder.path) as recording:
            assert (recording.path.name, recording.outcome, recording.samples) == (name, "completed", ROWS)
        if name != "run.h5":
            convert_journal(recorder.path)
    assert [file.name for file in recorder.path.parent.iterdir()] == ["run.h5"]


def test_a_journal_that_cannot_be_removed_does_not_hide_the_finished_file(recorder, monkeypatch):
    unlink = Path.unlink

    def as_on_windows(path, **options):
        if path.suffix == ".journal":
            raise PermissionError(errno.EACCES, "in use by another process")
        unlink(path, **options)

    monkeypatch.setattr(Path, "unlink", as_on_windows)
    assert recorder.close("aborted") == recorder.path
    assert "another program" in recorder.warning
    with read(recorder.path) as recording:
        assert (recording.path, recording.outcome) == (recorder.path, "aborted")


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_takes_the_name_during_the_run_is_not_overwritten(recorder, monkeypatch, hard_links):
    def refuse(*paths):
        raise PermissionError(errno.EPERM, "not supported")

    if not hard_links:
        monkeypatch.setattr(os, "link", refuse)
    recorder.write(block(0))
    recorder.path.write_text("precious")
    with read(recorder.close("completed")) as recording:
        assert recording.samples == ROWS
    assert recorder.path.read_text() == "precious"
    recorder.path.unlink()
    assert convert_journal(recorder.path).is_file()


def test_names_that_are_taken_or_unusable_are_refused_before_the_run(recorder, tmp_path):
    (tmp_path / "old.h5").touch()
    for name, cause in [("run.h5", "holds a run"), ("old.h5", "exists"), ("old.h5/run.h5", "not a folder")]:
        with pytest.raises(InputError, match=cause):
            check_new(tmp_path / name)
    with pytest.raises(InputError, match="still being written"):
        convert_journal(recorder.path)


def test_time_never_slips(recorder):
    recorder.write(block(0))
    recorder.write(block(2))
    with pytest.raises(LabctlError, match="already recorded"):
        recorder.write(block(1))
    with pytest.raises(LabctlError, match="does not fit"):
        recorder.write(Block(9, np.zeros((3, 5)), np.zeros((3, 1))))
    with read(recorder.path) as recording:
        assert [(gap.start, gap.stop) for gap in recording.gaps] == [(3, 6)]
        assert np.array_equal(recording.currents(6), block(2).currents)


def test_any_window_of_a_long_journal_reads_back_while_threads_write(recorder):
    def chatter():
        for n in range(300):
            recorder.write(Event(n, "traffic", {"text": str(n)}))

    thread = threading.Thread(target=chatter)
    thread.start()
    for index in range(300):
        recorder.write(block(index))
    thread.join()
    expected = currents(300)
    with read(recorder.path) as recording:
        for start, stop in np.random.default_rng(0).integers(-950, 950, (100, 2)).tolist():
            assert np.array_equal(recording.currents(start, stop), expected[start:stop])
        assert [event.sample for event in recording.transcript] == list(range(300))
        assert recording.events == ()


def test_memory_does_not_grow_with_events_and_traffic(tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.recordings.hdf5_writer._BATCH", 50)

    def peak(count):
        tracemalloc.start()
        try:
            recorder = Recorder(tmp_path / f"{count}.h5", HEADER)
            for n in range(count):
                recorder.write(Event(n, ("traffic", "notice")[n % 2], {"text": f"{n:5000}"}))
            recorder.close("completed")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Keeping either kind would add 1.5 MB.
    assert peak(800) < peak(200) + 500_000
