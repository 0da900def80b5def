"""Protocols that start other processes."""

import os
import signal
import sys
from contextlib import closing

import pytest

import labctl
from drivers.potentiostat import connect
from labctl import read

forking = pytest.mark.skipif(sys.platform != "linux", reason="only Linux starts a pool's workers with fork")


@forking
def test_a_kill_switches_off_and_frees_everything_though_a_worker_lives_on(served, eventually, cli, tmp_path):
    text = served.file.read_text().replace(served.rig.potentiostat_address, served.rig.open_terminal())
    served.file.write_text(text.replace("simulated = true", "").replace("test = false", "test = true"))
    child = served.launch(
        "import concurrent.futures, multiprocessing, os\n"
        "pool = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context('fork'))\n"
        "print(pool.submit(os.getpid).result(), flush=True)\n"
        "bench.wait(600)"
    )
    worker = int(child.stdout.readline())
    try:
        assert served.rig.cell_on
        child.kill()
        eventually(lambda: not served.rig.cell_on and served.rig.compensation_ohms == 0, patience=30)
        with read(served.out) as recording:
            assert recording.outcome == "interrupted"
        assert cli("safe", "--bench", served.file).status == 0
        again = labctl.run("hold", {"duration": 0.1}, bench=served.file, out=tmp_path / "2.h5", report=False)
        assert again.outcome == "completed"
    finally:
        os.kill(worker, signal.SIGKILL)


@forking
def test_a_worker_has_no_connection_file_or_signal_handler_of_the_run_and_cannot_use_the_bench(served):
    child = served.launch(
        "import multiprocessing, os, signal\n"
        "def held():\n"
        "    names = [os.path.realpath(f'/proc/self/fd/{n}') for n in os.listdir('/proc/self/fd')]\n"
        "    print(len([n for n in names if 'socket' in n or n.endswith(('.lock', '.journal'))]))\n"
        "    print(signal.getsignal(signal.SIGTERM) == signal.SIG_DFL, flush=True)\n"
        "def meddle():\n"
        "    held()\n"
        "    bench.cell_off()\n"
        "held()\n"
        "worker = multiprocessing.get_context('fork').Process(target=meddle)\n"
        "worker.start(); worker.join()\n"
        "bench.wait(0.2)"
    )
    printed, errors = child.communicate(timeout=90)
    in_parent, _, *in_worker = printed.split()[:4]
    assert int(in_parent) >= 6 and in_worker == ["0", "True"]
    assert child.returncode == 0 and "A child process cannot use the bench" in errors


@forking
def test_a_forked_child_lets_go_of_a_serial_port_whenever_it_was_opened(served):
    address, (reading, writing) = served.rig.open_terminal(), os.pipe()
    first = connect("par273a", address)
    if (child := os.fork()) == 0:
        os.read(reading, 1)
        os._exit(0)
    try:
        first.status()
        first.close()
        with closing(connect("par273a", address)) as second:
            assert not second.status().cell_on
    finally:
        os.write(writing, b"x")
        os.waitpid(child, 0)
        os.close(reading)
        os.close(writing)


@forking
def test_a_stopped_run_does_not_wait_for_the_work_in_its_pool(served):
    child = served.launch(
        "import concurrent.futures, time\n"
        "with concurrent.futures.ProcessPoolExecutor(1) as pool:\n"
        "    work = pool.submit(time.sleep, 300)\n"
        "    print('working', flush=True)\n"
        "    work.result()"
    )
    assert child.stdout.readline() == "working\n"
    child.terminate()
    assert child.wait(60) == 130 and not served.rig.cell_on


def test_pools_open_and_close_again_and_again_with_the_cell_on(served):
    child = served.launch(
        "import math, multiprocessing\n"
        "for _ in range(2 if multiprocessing.get_start_method() == 'spawn' else 15):\n"
        "    with multiprocessing.Pool(3) as pool:\n"
        "        pass\n"
        "    with multiprocessing.Pool(2) as pool:\n"
        "        bench.append('roots', pool.map(math.sqrt, [1, 4, 9]))\n"
        "    bench.wait(0.05)"
    )
    _, errors = child.communicate(timeout=90)
    assert child.returncode == 0 and "Traceback" not in errors and not served.rig.cell_on
    with read(served.out) as recording:
        assert recording.results["roots"][-1] == [1, 2, 3] and not recording.gaps


def test_a_worker_that_starts_afresh_as_on_windows_finds_the_scripts_own_functions(tmp_path):
    (tmp_path / "gains.py").write_text("GAIN = 7\n")
    (tmp_path / "test.py").write_text(
        "import multiprocessing\nimport gains\nfrom labctl import protocol\n"
        "def scaled(x):\n    return gains.GAIN * x\n"
        "@protocol\ndef pooled(bench):\n"
        "    with multiprocessing.get_context('spawn').Pool(1) as pool:\n"
        "        bench.result('scaled', pool.map_async(scaled, [1, 2]).get(60))\n"
    )
    assert labctl.run(tmp_path / "test.py", out=tmp_path / "run.h5", report=False).results["scaled"] == [
        7,
        14,
    ]
