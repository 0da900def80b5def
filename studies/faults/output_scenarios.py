"""A trouble at a random moment of a waveform or of feedback, on a bench simulated in this process."""

import random
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from labctl import Bench, protocol, read
from labctl.engine.planning import plan_job
from labctl.engine.run import Run
from studies.faults.output_protocol import KINDS, WARM_UP_SECONDS, restless
from studies.faults.output_truth import (
    LONGEST_UNSEEN_SECONDS,
    Trouble,
    Witness,
    bench_for,
    broken_promises,
    judge,
)

SLIPS = {"law raises": "raises", "law gives NaN": "gives NaN", "law is late": "is late", "law hangs": "hangs"}
TROUBLES = (
    Trouble("none", ends_with=("done",)),
    Trouble("law raises", ends_with=("raised",)),
    Trouble("law gives NaN", ends_with=("not finite",)),
    Trouble("underflow", "output-underflow", ("underflow",), wrong_for=LONGEST_UNSEEN_SECONDS),
    Trouble("cable unplugged", "output-unplugged", ("not connected",), wrong_for=LONGEST_UNSEEN_SECONDS),
    # The interlock on the potential may be quicker than the check of the cable.
    Trouble(
        "wrong sign", "wrong-output-gain", ("not connected", "cell off"), wrong_for=LONGEST_UNSEEN_SECONDS
    ),
    Trouble("DAQ removed", "daq-removed", can_zero=False),
    Trouble("DAQ silent", "daq-timeout"),
    Trouble("overrun", "daq-overrun", ("gap",)),
    Trouble("interlock", "shorted-wire:wire=2", ("cell off",)),
    Trouble("power cycle", "power-cycle"),
    Trouble("power cycle, cell kept", "power-cycle:cell=kept"),
    Trouble("potentiostat silent", "pulled-cable:instrument=potentiostat"),
    Trouble("potentiostat's port lost", "dropped-link:instrument=potentiostat"),
    Trouble("leftover voltage", "leftover-output", ("done",)),
    Trouble("pause", ends_with=("paused",)),
    Trouble("abort", ends_with=("cell off",)),
)
_REPLY_SECONDS = 0.25


def parameters_for(trouble: Trouble, dice: random.Random) -> dict[str, Any]:
    """A third of the runs ask for more than the limit and the window allow. Half try a second time."""
    is_cable = "not connected" in trouble.ends_with
    return {
        "kind": dice.choice(KINDS[:2] if trouble.name in SLIPS else KINDS),
        "amplitude": dice.choice([0.02, 0.05, 0.3]),
        # With compensation labctl does not check the cable: see docs/output.md.
        "coupling": 0.0 if is_cable else dice.choice([0.0, -0.3]),
        "slip": SLIPS.get(trouble.name, "none"),
        "slip_at": dice.uniform(1.2, 3),
        "tries": 1 if is_cable else dice.choice([1, 2]),
    }


def troubled_run(seed: int) -> dict[str, Any]:
    """The seeds take the troubles in turn."""
    trouble, dice = TROUBLES[seed % len(TROUBLES)], random.Random(seed)
    parameters, moment = parameters_for(trouble, dice), WARM_UP_SECONDS + dice.uniform(1.5, 3.5)
    is_leftover = trouble.name == "leftover voltage"
    witnesses = []

    @protocol
    def witnessed(bench: Bench) -> None:
        rig = run.simulated.rig
        witnesses.append(witness := Witness(rig))
        if trouble.fault and not is_leftover:
            rig.inject(trouble.fault, at=moment, duration=0.5 if "power" in trouble.name else None)
        elif trouble.name == "pause":
            witness.plans += [(moment, run.pause), (moment + 1.5, run.resume)]
        elif trouble.name == "abort":
            witness.plans.append((moment, run.abort))
        restless(bench, **parameters)

    with tempfile.TemporaryDirectory() as folder:
        job = plan_job(
            witnessed, bench=bench_for(seed), out=Path(folder, "run.h5"), seed=seed, report=False,
            rehearse=True, faults=[trouble.fault] if is_leftover else [],
        )  # fmt: skip
        run = Run(replace(job, simulation=replace(job.simulation, reply_timeout=_REPLY_SECONDS)))
        run.start()
        while (result := run.wait(0.02)) is None:
            if run.status().alarm:  # An operator who hears the alarm plugs the cable back in.
                run.simulated.rig.clear_faults()
        assert witnesses, result.message
        with read(result.path) as recording:
            seen = judge(run.simulated.rig, witnesses[0], recording, real_time=False)
    if trouble.name == "power cycle, cell kept":
        # In lockstep nothing feeds the output while a command waits, so the cell comes back to the last
        # voltage of the run's own waveform. It must still be recorded, and inside the window.
        seen["violations"] = [text for text in seen["violations"] if "leftover" not in text]
    return {
        "seed": seed,
        "trouble": trouble.name,
        **parameters,
        **seen,
        "broken": broken_promises(trouble, seen),
    }
