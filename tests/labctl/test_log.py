import logging

import pytest

from labctl.log import _writer, start_log


@pytest.fixture
def logged(tmp_path, monkeypatch):
    """The lines of the log so far, old files included."""

    def flush():
        listener = _writer()
        listener.stop()
        listener.start()

    def text():
        flush()
        return "".join(file.read_text("utf-8") for file in sorted(tmp_path.glob("logs/*"), reverse=True))

    flush()
    monkeypatch.setenv("LABCTL_LOGS", str(tmp_path / "logs"))
    yield text
    start_log()
    flush()


def test_a_failed_run_is_in_the_log_with_its_retries_and_traceback(cli, logged, tmp_path):
    faults = ["--fault", "garbled-reply@1", "--fault", "cell-enable-off@3"]
    done = cli("run", "hold", *faults, "--out", tmp_path / "run.h5", "--no-report")
    text = logged()
    for clue in ("'run', 'hold'", "PAR 273A", "doubtful reply", "The run tripped", "Traceback"):
        assert clue in text and clue not in done.err
    assert "OVER gave" not in text


@pytest.mark.parametrize("place", [0, 2])
def test_verbose_prints_the_exchanges_too(cli, logged, tmp_path, capsys, place):
    arguments = ["run", "hold", "-p", "duration=1", "--out", tmp_path / "run.h5", "--no-report"]
    arguments.insert(place, "--verbose")
    done = cli(*arguments)
    assert "OVER gave" in logged() and "OVER gave" in done.err + capsys.readouterr().err


def test_the_log_rotates_and_stays_bounded(logged, tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.log._FILE_BYTES", 1000)
    start_log()
    for number in range(300):
        logging.getLogger("labctl.test").info("line %d, Ω", number)
    text = logged()
    assert text.endswith("line 299, Ω\n") and "line 250," in text and "line 100," not in text
    assert len(list(tmp_path.glob("logs/*"))) == 5


def test_a_log_that_cannot_be_written_troubles_nobody(cli, logged, tmp_path, capsys):
    (tmp_path / "logs").write_text("a file is in the way")
    done = cli("protocols")
    logged()
    assert done.status == 0 and not done.err + capsys.readouterr().err
