"""Killing or freezing `labctl run` at a random moment, on simulators that outlive it."""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

from labctl import read
from labctl.bench.loading import save_simulated_bench
from labctl.bench.simulation import SimulatedBench, Simulation, default_bench
from labctl.recordings.journal_records import journal_of
from simulators import Rig

_SCRIPT = """
from concurrent.futures import ProcessPoolExecutor

from labctl import protocol

@protocol
def cycling(bench, with_pool: bool):
    bench.set_potential(1.05)
    with ProcessPoolExecutor(1) as pool:
        if with_pool:
            pool.submit(abs, -1).result()
        for coupling in (-0.88, 0.05, -0.5):
            bench.set_coupling(coupling)
            bench.cell_on()
            bench.wait(0.3)
            bench.pulse(0.01, 0.3)
"""
# A little longer than the script, so that some kills fall on switching off and on writing the HDF5 file.
_LATEST_SECONDS = 3.5
_GIVE_UP_SECONDS = 20.0
_COMMAND_SECONDS = 0.05


def killed_run(seed: int, freeze: bool = False) -> dict[str, Any]:
    """How long the cell stayed on after the blow, and how much of the recording was lost.

    Except on Windows, every other seed has the potentiostat on a serial port, and every other pair a pool.
    """
    simulated = SimulatedBench(default_bench(), Simulation(speed=1.0), seed, free_running=True)
    rig = simulated.rig
    with closing(simulated), tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name, "run.h5")
        save_simulated_bench(simulated.bench, folder / "bench.toml")
        if seed % 2 and os.name != "nt":
            _move_to_serial_port(folder / "bench.toml", rig)
        (folder / "cycling.py").write_text(_SCRIPT, encoding="utf-8")
        command = ["run", "cycling.py", "--bench", "bench.toml", "--out", out.name, "--no-report"]
        command += ["-p", f"with_pool={seed % 4 < 2 and os.name != 'nt'}"]
        with subprocess.Popen(
            [sys.executable, "-m", "labctl", *command],
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        ) as child:
            seconds_until(lambda: journal_of(out).exists())
            time.sleep(random.Random(seed).uniform(0.02, _LATEST_SECONDS))
            if freeze:
                child.send_signal(signal.SIGSTOP)
            else:
                child.kill()
            blow, was_on = time.time(), rig.cell_on
            delay = seconds_until(lambda: _is_off(rig))
            time.sleep(_COMMAND_SECONDS)
            if not _is_off(rig):  # A command to switch on was already on its way.
                was_on, delay = True, time.time() - blow + seconds_until(lambda: _is_off(rig))
            child.kill()
            child.wait()
            with read(out) as recording:
                began = datetime.fromisoformat(recording.header.metadata["started"]).timestamp()
                ended = any(event.kind == "end" for event in recording.events)
                lost = 0.0 if ended else max(0.0, blow - began - recording.duration)
                outcome = recording.outcome
            orphans = _end_workers(child.pid)
            child.communicate()  # Until the watchdog has ended too.
        safe = _is_off(rig) and not rig.violations
    return {
        "seed": seed, "was_on": was_on, "safe": safe, "delay": delay, "lost": lost, "outcome": outcome,
        "orphans": orphans,
    }  # fmt: skip


def _end_workers(group: int) -> bool:
    """Whether the killed run had left any in its process group."""
    if os.name == "nt":
        return False
    try:
        os.killpg(group, signal.SIGKILL)
    except ProcessLookupError:
        return False
    return True


def _is_off(rig: Rig) -> bool:
    return not rig.cell_on and rig.compensation_ohms == 0


def _move_to_serial_port(bench_file: Path, rig: Rig) -> None:
    """Unlike a socket, a serial port has one owner."""
    text = bench_file.read_text(encoding="utf-8").replace(rig.potentiostat_address, rig.open_terminal())
    text = text.replace("simulated = true", "").replace("skip_dummy_test = false", "skip_dummy_test = true")
    bench_file.write_text(text, encoding="utf-8")


def seconds_until(condition: Callable[[], bool]) -> float:
    began = time.monotonic()
    while not condition() and time.monotonic() - began < _GIVE_UP_SECONDS:
        time.sleep(0.005)
    return time.monotonic() - began
