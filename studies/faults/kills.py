"""Killing or freezing `labctl run` at a random moment, on simulators that outlive it."""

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

_SCRIPT = """
from labctl import protocol

@protocol
def cycling(bench):
    bench.set_potential(1.05)
    for coupling in (-0.88, 0.05, -0.5):
        bench.set_coupling(coupling)
        bench.cell_on()
        bench.wait(0.6)
"""
# A little longer than the script, so that some kills fall on switching off and on writing the HDF5 file.
_LATEST_SECONDS = 3.5
_GIVE_UP_SECONDS = 20.0


def killed_run(seed: int, freeze: bool = False) -> dict[str, Any]:
    """How long the cell stayed on after the blow, and how much of the recording was lost."""
    simulated = SimulatedBench(default_bench(), Simulation(speed=1.0), seed, free_running=True)
    rig = simulated.rig
    with closing(simulated), tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name, "run.h5")
        save_simulated_bench(simulated.bench, folder / "bench.toml")
        (folder / "cycling.py").write_text(_SCRIPT, encoding="utf-8")
        command = ["run", "cycling.py", "--bench", "bench.toml", "--out", out.name, "--no-report"]
        with subprocess.Popen(
            [sys.executable, "-m", "labctl", *command],
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ) as child:
            _seconds_until(lambda: journal_of(out).exists())
            time.sleep(random.Random(seed).uniform(0.02, _LATEST_SECONDS))
            if freeze:
                child.send_signal(signal.SIGSTOP)
            else:
                child.kill()
            blow, was_on = time.time(), rig.cell_on
            delay = _seconds_until(lambda: not rig.cell_on and rig.compensation_ohms == 0)
            child.kill()
            child.communicate()
        with read(out) as recording:
            began = datetime.fromisoformat(recording.header.metadata["started"]).timestamp()
            ended = any(event.kind == "end" for event in recording.events)
            lost = 0.0 if ended else max(0.0, blow - began - recording.duration)
            outcome = recording.outcome
        safe = not rig.cell_on and rig.compensation_ohms == 0 and not rig.violations
    return {"seed": seed, "was_on": was_on, "safe": safe, "delay": delay, "lost": lost, "outcome": outcome}


def _seconds_until(condition: Callable[[], bool]) -> float:
    began = time.monotonic()
    while not condition() and time.monotonic() - began < _GIVE_UP_SECONDS:
        time.sleep(0.005)
    return time.monotonic() - began
