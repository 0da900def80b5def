"""`labctl run` as a process of its own, on simulators that outlive it."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from drivers.daq.acquisition import Daq
from drivers.potentiostat import connect
from labctl import read
from labctl.bench.loading import load_bench
from labctl.engine.planning import plan_job
from labctl.engine.run import Run

posix = pytest.mark.skipif(os.name == "nt", reason="Windows cannot send this signal to one process")
windows = pytest.mark.skipif(os.name != "nt", reason="it tests what only Windows does")


@pytest.fixture
def running(served, eventually):
    """Launch a run and wait until the simulator is under full compensation."""

    def launch(*arguments, **options):
        child = served.launch(*arguments, **options)
        eventually(lambda: served.rig.compensation_ohms > 74 or child.poll() is not None)
        assert served.rig.cell_on, child.communicate()
        return child

    return launch


def is_safe(rig):
    return not rig.cell_on and rig.compensation_ohms == 0


def outcome(path):
    with read(path) as recording:
        return recording.outcome


@posix
def test_ctrl_c_pressed_again_and_again_stops_a_stuck_protocol_in_good_order(served, running):
    child = running("while True: pass", start_new_session=True)
    while child.poll() is None:
        os.killpg(child.pid, signal.SIGINT)
        time.sleep(0.01)
    _, errors = child.communicate()
    assert child.returncode == 130 and "Traceback" not in errors and "watchdog" not in errors
    assert is_safe(served.rig) and outcome(served.out) == "aborted" and served.out.exists()


@posix
def test_sigterm_stops_in_good_order(served, running):
    child = running()
    child.terminate()
    _, errors = child.communicate()
    assert child.returncode == 130 and "SIGTERM" in errors and "watchdog" not in errors
    assert is_safe(served.rig) and outcome(served.out) == "aborted"


@posix
def test_closing_the_terminal_stops_in_good_order(served, running):
    import pty

    window, terminal = pty.openpty()
    child = running(stdin=terminal, stdout=terminal, stderr=terminal)
    os.close(terminal)
    os.close(window)
    child.send_signal(signal.SIGHUP)
    child.wait()
    assert is_safe(served.rig) and outcome(served.out) == "aborted" and served.out.exists()


def test_after_a_kill_the_watchdog_switches_off_the_data_opens_and_the_bench_is_free(
    served, running, eventually
):
    child = running()

    def recorded():
        with read(served.out) as recording:
            assert recording.outcome == "running"
            return recording.samples

    eventually(lambda: recorded() > 300)
    rival = Run(plan_job("hold", bench=served.file, out=served.out.with_name("rival.h5"))).start().wait()
    assert "already driving" in rival.message and served.rig.cell_on
    before = recorded()
    child.kill()
    assert "The watchdog switched it off" in child.communicate()[1]
    assert is_safe(served.rig)
    with read(served.out) as recording:
        assert recording.outcome == "interrupted" and recording.samples >= before
    job = plan_job(
        "hold", {"duration": 0.2}, bench=served.file, out=served.out.with_name("next.h5"), report=False
    )
    again = Run(job).start().wait()
    assert again.outcome == "completed" and is_safe(served.rig), again.message


@posix
def test_the_watchdog_switches_off_for_a_frozen_process_which_then_ends_its_run(served, running, eventually):
    child = running()
    child.send_signal(signal.SIGSTOP)
    eventually(lambda: is_safe(served.rig))
    child.send_signal(signal.SIGCONT)
    child.communicate()
    assert child.returncode == 1 and outcome(served.out) == "tripped" and is_safe(served.rig)


@posix
def test_the_watchdog_takes_a_serial_port_from_a_frozen_process(served, running, eventually):
    text = served.file.read_text().replace(served.rig.potentiostat_address, served.rig.open_terminal())
    served.file.write_text(text.replace("simulated = true", "").replace("test = false", "test = true"))
    child = running()
    child.send_signal(signal.SIGSTOP)
    eventually(lambda: is_safe(served.rig))
    child.communicate()
    assert child.returncode == -signal.SIGKILL and outcome(served.out) == "interrupted"


def test_safe_works_by_itself_even_with_a_broken_bench_file(served, cli):
    potentiostat = connect("par273a", served.rig.potentiostat_address)
    potentiostat.initialize()
    potentiostat.cell_on()
    potentiostat.set_compensation(1)
    potentiostat.close()
    served.file.write_text(served.file.read_text().replace("rate_hz", "rat_hz"))
    assert served.rig.cell_on
    assert cli("safe", "--bench", served.file).status == 0 and is_safe(served.rig)


def test_safe_says_when_it_cannot_tell(served, cli):
    served.rig.inject("dropped-link")
    result = cli("safe", "--bench", served.file, "--patience", 0.3)
    assert result.status == 1 and "UNKNOWN" in result.err and not result.out


def test_an_overrun_in_real_time_is_measured_by_the_computers_clock(served, eventually, monkeypatch):
    restart = Daq.restart

    def slow_restart(daq):
        time.sleep(0.6)  # The DAQ counts none of these 120 samples.
        restart(daq)

    monkeypatch.setattr(Daq, "restart", slow_restart)
    run = Run(plan_job("hold", bench=served.file, out=served.out, report=False)).start()
    eventually(lambda: served.rig.compensation_ohms > 74)
    served.rig.inject("daq-overrun", samples=1)
    eventually(lambda: any(event.kind == "gap" for event in run.stream.events_since(0)[0]))
    run.abort()
    with read(run.wait().path) as recording:
        (gap,) = recording.gaps
    assert gap.length >= served.rig.lost_samples - 2 and served.rig.lost_samples >= 100


def test_simulate_serves_another_process_until_stopped(tmp_path, eventually):
    file = tmp_path / "served.toml"
    command = [sys.executable, "-m", "labctl", "simulate", "--write-bench", file]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            eventually(file.exists)
            assert load_bench(file).potentiostat.address.startswith("socket://127.0.0.1:")
            job = plan_job("hold", {"duration": 0.5}, bench=file, out=tmp_path / "run.h5", report=False)
            result = Run(job).start().wait()
        finally:
            server.terminate()
    with read(result.path) as recording:
        assert recording.outcome == "completed" and recording.header.metadata["bench_kind"] == "simulated"
        assert recording.currents().mean(axis=1).max() > 5e-5
    gone = Run(plan_job("hold", bench=file, out=tmp_path / "gone.h5")).start().wait()
    assert "Nothing answers there" in gone.message and gone.path is None


@windows
def test_killing_run_py_ends_the_run_and_the_cell_goes_off(served, running, eventually):
    hand_over = f"import run, sys; run.PYTHON = {sys.executable!r}; run.hand_over(sys.argv[1:])"
    child = running(python=[sys._base_executable, "-c", hand_over], cwd=Path(__file__).parents[3])
    child.kill()
    eventually(lambda: is_safe(served.rig))
    eventually(lambda: outcome(served.out) == "interrupted")


@windows
def test_windows_may_sign_out_only_once_the_cell_is_off_and_the_run_is_saved(served, running, tmp_path):
    user32, window, owner = ctypes.WinDLL("user32"), None, ctypes.c_ulong()
    user32.FindWindowExW.restype = user32.CreateWindowExW.restype = ctypes.c_void_p
    trial = user32.CreateWindowExW(0, "STATIC", "", 0, 0, 0, 0, 0, None, None, None, None)
    if not user32.DestroyWindow(ctypes.c_void_p(trial)):
        pytest.skip("no window can be made, as under Wine without a display")
    child = running(
        f"import os; open({str(tmp_path / 'id')!r}, 'w').write(str(os.getpid()))\nbench.wait(600)"
    )
    while not (tmp_path / "id").exists() or not (tmp_path / "id").read_text():
        time.sleep(0.01)
    while owner.value != int((tmp_path / "id").read_text()):
        window = ctypes.c_void_p(user32.FindWindowExW(None, window, None, "labctl shutdown listener"))
        assert window.value
        user32.GetWindowThreadProcessId(window, ctypes.byref(owner))
    query_end_session = 0x11
    user32.SendMessageW(window, query_end_session, None, None)
    assert is_safe(served.rig) and outcome(served.out) == "aborted"
    assert "signing out" in child.communicate()[1] and child.returncode == 130
