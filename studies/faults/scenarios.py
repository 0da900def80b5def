"""Runs of random commands with random faults, on a bench simulated in this process."""

import math
import multiprocessing
import random
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from labctl import Bench, protocol, read
from labctl.engine.planning import plan_job
from labctl.engine.run import Run

_LINK_FAULTS = ("lost-reply", "doubled-reply", "garbled-reply", "pulled-cable", "dropped-link")
_INSTRUMENTS = ("potentiostat", "relays", "decade")
# All but the faults that change R_tot behind the program's back: see the limits in docs/safety.md.
FAULTS = (
    *(f"{fault}:instrument={instrument}" for fault in _LINK_FAULTS for instrument in _INSTRUMENTS),
    *(f"late-reply:instrument={instrument},delay=0.15" for instrument in _INSTRUMENTS),
    "power-cycle", "power-cycle:cell=kept", "cell-enable-off", "dummy-cell", "overload-prompt",
    "feedback-oscillation", "stuck-relay", "stuck-relay:relay=12", "daq-timeout", "daq-overrun",
    "daq-removed", "open-wire:wire=3", "shorted-wire:wire=4", "noisy-wire:wire=5",
)  # fmt: skip
_REPLY_SECONDS = 0.1
LONGEST_UNWATCHED_SECONDS = 6.0
"""Two inrush times, a window and a simulation's read of one second, with a margin."""


def wait_and_pulse(bench: Bench) -> None:
    bench.wait(bench.random.uniform(0, 6))
    bench.pulse(0.05, 0.05)


def switch_rapidly(bench: Bench) -> None:
    """Never on for as long as the inrush time."""
    seconds = bench.random.uniform(0.1, 1.9)
    for _ in range(math.ceil(5 / seconds)):
        bench.cell_on()
        bench.wait(seconds)
        bench.cell_off()


def pulse_for_long(bench: Bench) -> None:
    bench.pulse(0.01, bench.random.uniform(1, 8))


def never_wait(bench: Bench) -> None:
    until = bench.time + 4
    while bench.time < until:
        bench.set_potential(1.05 + 0.005 * math.sin(math.pi * bench.time))


def use_a_pool(bench: Bench) -> None:
    with multiprocessing.Pool(2) as pool:
        pool.map(math.sqrt, [1, 4, 9])
        bench.wait(1)


HABITS = (wait_and_pulse, switch_rapidly, pulse_for_long, never_wait, use_a_pool)
"""Things that people's protocols do with the cell on."""


@protocol
def random_steps(bench: Bench) -> None:
    """Change the settings and follow one of the habits, at random, for about 20 s."""
    choose = bench.random.choice
    bench.set_potential(1.05)
    while bench.time < 20:
        bench.set_coupling(choose([-0.95, -0.88, -0.5, 0, 0.05, 0.2]))
        bench.cell_on()
        HABITS[choose(len(HABITS))](bench)
        bench.set_potential(choose([1.03, 1.05, 1.07]))
        if bench.random.random() < 0.3:
            bench.cell_off()


def faulted_run(seed: int) -> dict[str, Any]:
    """One to three faults at random times, half of them for good. What the simulators saw at the end.

    Every fifth run also gets a shorted wire, which only the interlocks can find.
    """
    dice = random.Random(seed)
    faults = [_timed(fault, dice) for fault in dice.sample(FAULTS, dice.randint(1, 3))]
    if seed % 5 == 0:
        faults.append(f"shorted-wire@{dice.uniform(0, 10):.2f}:wire=9")
    with tempfile.TemporaryDirectory() as folder:
        job = plan_job(random_steps, out=Path(folder, "run.h5"), seed=seed, faults=faults, report=False)
        assert job.simulation is not None
        limits = job.bench.limits.model_copy(update={"daq_silence_seconds": 0.5})
        bench = job.bench.model_copy(update={"limits": limits})
        run = Run(replace(job, bench=bench, simulation=replace(job.simulation, reply_timeout=_REPLY_SECONDS)))
        run.start()
        alarmed = False
        while (result := run.wait(0.02)) is None:
            # An operator who hears the alarm plugs the cable back in.
            if run.status().alarm and run.simulated:
                alarmed = True
                run.simulated.rig.clear_faults()
        assert run.simulated is not None, result.message
        rig = run.simulated.rig
        cause = getattr(result.error, "interlock", type(result.error).__name__)
        return {
            "seed": seed,
            "faults": faults,
            "ending": f"{result.outcome} {cause}" if result.path else "never began",
            "alarmed": alarmed,
            "safe": result.safe and not rig.cell_on and rig.compensation_ohms == 0,
            "violations": rig.violations,
            "recorded": _is_whole(run, rig.lost_samples),
            "unwatched": seconds_unwatched(run, faults),
        }


def seconds_unwatched(run: Run, faults: Sequence[str]) -> float:
    """How long a wire was over its limit, by the recording, or time passed in the simulator unrecorded.

    It is 0 for faults that keep the program from reading or from switching off, which have other checks.
    """
    assert run.result is not None and run.simulated is not None
    hindered = ("instrument=potentiostat", "power-cycle", "daq-timeout", "daq-removed")
    if run.result.path is None or any(word in fault for fault in faults for word in hindered):
        return 0.0
    with read(run.result.path) as recording:
        is_over = (np.abs(recording.currents()) > run.job.bench.limits.wire_current).any(axis=1)
        return max(int(is_over.sum()), run.simulated.rig.sample - recording.samples) / recording.rate_hz


def _is_whole(run: Run, lost_samples: int) -> bool:
    """The file has every sample that was read, its outcome, and a gap for each lost sample."""
    assert run.result is not None
    if run.result.path is None:  # The short timeout can end a run while it connects.
        return run.stream.samples == 0
    with read(run.result.path) as recording:
        missing = int(np.isnan(recording.currents()[:, 0]).sum())
        gaps_known = missing == sum(gap.length for gap in recording.gaps) <= lost_samples
        return gaps_known and (recording.samples, recording.outcome) == (
            run.stream.samples,
            run.result.outcome,
        )


def _timed(fault: str, dice: random.Random) -> str:
    name, colon, details = fault.partition(":")
    duration = f"+{dice.uniform(0.1, 5):.2f}" if dice.random() < 0.5 else ""
    return f"{name}@{dice.uniform(0.01, 20):.2f}{duration}{colon}{details}"
