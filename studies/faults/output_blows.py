"""The output's troubles in real time, with `labctl run` as a process of its own. Not on Windows."""

import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from labctl import read
from labctl.bench.loading import save_simulated_bench
from labctl.bench.simulation import SimulatedBench, Simulation
from simulators import Rig
from studies.faults import output_protocol, output_scenarios
from studies.faults.kills import seconds_until
from studies.faults.output_scenarios import parameters_for
from studies.faults.output_truth import UNCLOCKED_SECONDS, Trouble, Witness, bench_for, broken_promises, judge

_ONLY_IN_LOCKSTEP = ("pause", "abort")
TROUBLES = (
    Trouble("law is late", ends_with=("late",)),
    Trouble("law hangs", ends_with=("late",)),
    Trouble("Ctrl-C", ends_with=("cell off",)),
    Trouble("SIGTERM", ends_with=("cell off",)),
    Trouble("kill", can_zero=False),
    Trouble("freeze", can_zero=False),
    Trouble("stall", ends_with=("underflow",), wrong_for=UNCLOCKED_SECONDS),
    Trouble("labctl safe"),
    *(trouble for trouble in output_scenarios.TROUBLES if trouble.name not in _ONLY_IN_LOCKSTEP),
)
_SIGNALS = {
    "Ctrl-C": "SIGINT",
    "SIGTERM": "SIGTERM",
    "kill": "SIGKILL",
    "freeze": "SIGSTOP",
    "stall": "SIGSTOP",
}
# Longer than any buffer, and too short for the watchdog.
_STALL_SECONDS = 1.4
_UNPLUGGED_SECONDS = 4.0
_WATCHDOG_SECONDS = 3.0
_ENDING_SECONDS = 120
# Other trials share the cores, and only the trouble in hand is to stop the output.
_LATENCY_SECONDS = 0.5


def struck_run(seed: int) -> dict[str, Any]:
    """The seeds take the troubles in turn. After a kill or a freeze, the next run is judged too."""
    trouble, dice = TROUBLES[seed % len(TROUBLES)], random.Random(seed)
    parameters = parameters_for(trouble, dice) | {"duration": 9 if trouble.name == "labctl safe" else 6}
    faults = [trouble.fault] if trouble.name == "leftover voltage" else []
    bench = bench_for(seed, latency=_LATENCY_SECONDS)
    simulated = SimulatedBench(bench, Simulation(speed=1.0, faults=faults), seed, free_running=True)
    rig, is_fatal = simulated.rig, trouble.name in ("kill", "freeze")
    with closing(simulated), tempfile.TemporaryDirectory() as name:
        folder, witness = Path(name), Witness(rig)
        save_simulated_bench(simulated.bench, folder / "bench.toml")
        values = [word for key, value in parameters.items() for word in ("-p", f"{key}={value}")]
        with _labctl(
            folder, "run", output_protocol.__file__, "--out", "run.h5", "--no-report", *values
        ) as child:
            try:
                while not (rig.cell_on and rig.external_input) and child.poll() is None:
                    time.sleep(0.01)
                time.sleep(dice.uniform(1.2, 2.5))
                delay = _strike(trouble, child, rig, folder)
                if is_fatal:
                    child.kill()
                said = child.communicate(timeout=_ENDING_SECONDS)[0]  # Until the watchdog has ended too.
            finally:
                child.kill()
        with read(folder / "run.h5") as recording:
            seen = judge(rig, witness, recording, real_time=True)
        broken = broken_promises(trouble, seen)
        if delay > _WATCHDOG_SECONDS:
            broken.append("the watchdog was in time")
        if is_fatal:
            seen["leftover"] = rig.output_volts != 0
            broken += _next_run(rig, folder)
    return {"seed": seed, "trouble": trouble.name, **parameters, **seen, "delay": delay, "broken": broken} | (
        {"said": said} if broken else {}
    )


def _labctl(folder: Path, *arguments: str) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-m", "labctl", *arguments, "--bench", "bench.toml"],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        # A study's workers, and a shell's background jobs, ignore Ctrl-C, and their children would too.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def _strike(trouble: Trouble, child: subprocess.Popen[str], rig: Rig, folder: Path) -> float:
    """Returns the seconds that the watchdog took, or 0 if it had nothing to do."""
    if trouble.name in _SIGNALS:
        child.send_signal(getattr(signal, _SIGNALS[trouble.name]))
    if trouble.name in ("kill", "freeze"):
        return seconds_until(lambda: not (rig.cell_on or rig.external_input))
    if trouble.name == "stall":
        time.sleep(_STALL_SECONDS)
        child.send_signal(signal.SIGCONT)
    elif trouble.name == "labctl safe":
        _labctl(folder, "safe").communicate()
    elif trouble.fault and trouble.name != "leftover voltage":
        lasting = _UNPLUGGED_SECONDS if "potentiostat" in trouble.name else None
        rig.inject(trouble.fault, duration=0.5 if "power" in trouble.name else lasting)
    return 0.0


def _next_run(rig: Rig, folder: Path) -> list[str]:
    """A run that does not use the output. As the worst case, someone has switched EXT on again."""
    rig.inject("leftover-output", volts=rig.output_volts)
    first = rig.sample
    with _labctl(folder, "run", "hold", "-p", "duration=1", "-p", "coupling=0", "--no-report") as child:
        child.communicate(timeout=_ENDING_SECONDS)
    promises = {
        "the next run completed": child.returncode == 0,
        "no leftover reached the next run": not np.any(rig.added_volts(first)) and not rig.violations,
        "the next run left the output at zero": rig.output_volts == 0 and not rig.external_input,
    }
    return [promise for promise, is_kept in promises.items() if not is_kept]
