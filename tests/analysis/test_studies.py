import os
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from functools import partial

import numpy as np
import psutil
import pytest

from analysis.errors import AnalysisError, InputError
from analysis.studies import cluster, run_study, stop_if_cancelled


def noisy_sum():
    """Made on the spot, as in a user's script: workers cannot import it."""
    return lambda seed: float(np.random.default_rng(seed).normal(size=100).sum())


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("options", [{"workers": 1}, {"workers": 3}, {"workers": 2, "threads": True}])
def test_results_are_those_of_a_plain_loop_for_any_workers(options):
    function, seen = noisy_sum(), []
    results = run_study(function, range(9), progress=lambda *counts: seen.append(counts), **options)
    assert results == [function(seed) for seed in range(9)]
    assert seen == [(done, 9) for done in range(10)]


def test_one_point_needs_no_pool_and_no_points_no_scheduler():
    assert run_study(lambda _: os.getpid(), [0], workers=4) == [os.getpid()]
    assert run_study(abs, [], scheduler="tcp://127.0.0.1:0") == []


def test_a_script_without_a_main_guard_runs_once_and_may_print(tmp_path):
    script = tmp_path / "scan.py"
    script.write_text(
        "from analysis.studies import run_study\n"
        "GAIN = 3\n"
        "def scaled(x):\n    print('working')\n    return GAIN * x\n"
        "print(run_study(scaled, range(4), workers=2))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[0, 3, 6, 9]"


def test_workers_start_beside_a_users_own_analysis_module(tmp_path):
    (tmp_path / "analysis.py").write_text("GAIN = 3")
    script = tmp_path / "scan.py"
    script.write_text(
        "import labctl\nfrom analysis.studies import run_study\nprint(run_study(abs, [-1, -2], workers=2))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[1, 2]"


def test_every_kind_of_result_comes_back_exactly_from_the_file(tmp_path):
    def result(_):
        return {1: (0.1, 2 - 1j, None), "npy": ["Ω\n", True, -np.inf], "a": np.arange(6, dtype="f4") / 7}

    for _ in ("computed", "read"):
        (found,) = run_study(result, [0], resume=tmp_path / "study")
        np.testing.assert_equal(found, result(0))
        assert found["a"].dtype == np.float32
        assert isinstance(found[1], tuple)


def test_a_result_that_would_need_pickling_is_refused():
    with pytest.raises(InputError, match="type ndarray"):
        run_study(lambda _: np.array([object()]), [0])


def logged_square(folder, x):
    with (folder / "calls").open("a") as calls:
        calls.write(f"{x} ")
    return x * x


def test_an_interrupted_study_computes_only_what_is_left(tmp_path):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    study = partial(run_study, partial(logged_square, tmp_path), range(6), workers=1, resume=tmp_path / "s")
    with pytest.raises(KeyboardInterrupt):
        study(progress=interrupt)
    assert study() == [0, 1, 4, 9, 16, 25]
    assert (tmp_path / "calls").read_text().split() == list("012345")


def test_a_file_cut_off_at_any_byte_resumes(tmp_path):
    path = tmp_path / "study"
    study = partial(run_study, abs, [-100, -200, -300], workers=1, resume=path)
    study()
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        assert study() == [100, 200, 300]
        seen = []
        study(progress=lambda done, total, seen=seen: seen.append(done))
        assert seen == [3]


def test_a_damaged_record_is_computed_again(tmp_path):
    path = tmp_path / "study"
    run_study(abs, [-111, -222], workers=1, resume=path)
    path.write_bytes(path.read_bytes().replace(b" 0 111", b" 0 999"))
    assert run_study(abs, [-111, -222], workers=1, resume=path) == [111, 222]


@dataclass(frozen=True)
class Settings:
    gains: np.ndarray


def scaled(settings, x):
    return x * settings.gains.sum()


def test_a_different_study_is_refused_and_the_file_untouched(tmp_path):
    path, gains = tmp_path / "study", np.ones(5000)
    run_study(partial(scaled, Settings(gains)), [1, 2], workers=1, resume=path)
    kept = path.read_bytes()
    other_gains = gains.copy()
    other_gains[2500] = 2
    for function, points in [
        (partial(scaled, Settings(other_gains)), [1, 2]),
        (partial(scaled, Settings(gains)), [1, 3]),
        (abs, [1, 2]),
    ]:
        with pytest.raises(InputError, match="different study"):
            run_study(function, points, workers=1, resume=path)
    assert path.read_bytes() == kept


def test_a_changed_global_setting_makes_a_different_study(tmp_path):
    script = {"GAIN": 2}
    exec("def scaled(x): return GAIN * x", script)
    run_study(script["scaled"], [1], resume=tmp_path / "study")
    script["GAIN"] = 3
    with pytest.raises(InputError, match="different study"):
        run_study(script["scaled"], [1], resume=tmp_path / "study")


def test_another_kind_of_file_is_never_written_to(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("precious")
    with pytest.raises(InputError, match="not the file of a study"):
        run_study(abs, [1], resume=path)
    assert path.read_text() == "precious"


def test_a_workers_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_study(lambda x: 1 / x, [1, 0, 2], workers=2)


def test_an_error_that_cannot_be_sent_back_keeps_its_message():
    class NeedsTwo(Exception):
        def __init__(self, text, code):
            super().__init__(text)

    def failing(_):
        raise NeedsTwo("no cycle", 7)

    with pytest.raises(AnalysisError, match="NeedsTwo: no cycle"):
        run_study(failing, [1, 2], workers=2)


def test_a_lost_local_worker_loses_nothing(tmp_path):
    def dies_once(x):
        if x == 2 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(9)
        return x * x

    assert run_study(dies_once, range(5), workers=2) == [0, 1, 4, 9, 16]
    assert (tmp_path / "died").exists()


def test_a_point_that_kills_every_worker_is_named():
    status = "" if sys.platform == "win32" else r", with EXIT\(9\),"
    with pytest.raises(AnalysisError, match=f"3 times{status} on the point 'bad'"):
        run_study(lambda x: os._exit(9) if x == "bad" else x, ["good", "bad"], workers=2)


def test_threads_stop_when_the_study_fails():
    def endless_or_failing(x):
        while x:
            stop_if_cancelled()
            time.sleep(0.01)
        raise AnalysisError("no cycle")

    with pytest.raises(AnalysisError, match="no cycle"):
        run_study(endless_or_failing, [1, 0], workers=2, threads=True)
    assert not [thread for thread in threading.enumerate() if thread.name == "study worker"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("ending", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_workers_end_quietly_with_their_study(tmp_path, ending, status):
    script = (
        "import pathlib, signal, sys, time\n"
        "from analysis.studies import run_study\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def slow(x):\n    pathlib.Path(str(x)).touch()\n    time.sleep(600)\n"
        "try:\n    run_study(slow, range(2), workers=2)\n"
        "except KeyboardInterrupt:\n    sys.exit(130)\n"
    )
    study = subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True
    )
    wait_until(lambda: (tmp_path / "0").exists() and (tmp_path / "1").exists())
    os.killpg(study.pid, getattr(signal, ending))
    # The workers share this pipe, so it closes only when they are gone too.
    assert study.communicate(timeout=120)[1] == b""
    assert study.returncode == status


def test_workers_do_not_outlive_a_study_that_is_killed(tmp_path):
    script = (
        "import os, pathlib, time\n"
        "from analysis.studies import run_study\n"
        "def slow(x):\n    pathlib.Path(str(os.getpid())).touch()\n    time.sleep(600)\n"
        "run_study(slow, range(2), workers=2)\n"
    )
    study = subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.DEVNULL)
    wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
    workers = [psutil.Process(int(path.name)) for path in tmp_path.iterdir()]
    psutil.Process(workers[0].ppid()).kill()  # On Windows, `study` is only the launcher.
    study.wait()
    wait_until(lambda: all(has_ended(worker) for worker in workers))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 2, "scheduler": "tcp://127.0.0.1:0"}])
def test_impossible_workers_are_refused(options):
    with pytest.raises(InputError, match="worker"):
        run_study(abs, [1], **options)


def test_a_scheduler_without_dask_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        run_study(abs, [1], scheduler="tcp://127.0.0.1:0")


def test_an_unreachable_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(AnalysisError, match=f"No Dask scheduler answered at {address}"):
            run_study(abs, [1], scheduler=address)


@pytest.fixture
def dask_cluster(tmp_path):
    """A scheduler on loopback and two worker processes, which nothing restarts."""
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet
    ) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path)]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            yield local.scheduler_address
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_dask_worker_killed_in_mid_point_loses_nothing(dask_cluster, tmp_path):
    function, victim = noisy_sum(), tmp_path / "victim"

    def hangs_once(seed):
        if seed == 5 and not victim.exists():
            victim.write_text(f"{os.getpid()}\n")
            time.sleep(600)
        return function(seed)

    def kill_the_worker():
        wait_until(lambda: victim.exists() and victim.read_text().endswith("\n"))
        os.kill(int(victim.read_text()), getattr(signal, "SIGKILL", signal.SIGTERM))

    killer = threading.Thread(target=kill_the_worker)
    killer.start()
    results = run_study(hangs_once, range(12), scheduler=dask_cluster, resume=tmp_path / "study")
    killer.join()
    assert results == [function(seed) for seed in range(12)]
    assert run_study(hangs_once, range(12), resume=tmp_path / "study") == results
