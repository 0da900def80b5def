"""`labctl --help` beside a process that only imports numpy and h5py, taken in turn."""

from __future__ import annotations

from benchmarks.harness.child import labctl, median_run, python
from benchmarks.harness.result import Figure, Result
from labctl.cli.app import COMMANDS


def measure(quick: bool) -> Result:
    rounds = [(labctl("--help"), python("-c", "import numpy, h5py")) for _ in range(4 if quick else 16)]
    # The first round writes the bytecode.
    ours, baseline = (median_run(runs[1:]) for runs in zip(*rounds, strict=True))
    listed = {line.split()[0] for line in ours.output.splitlines() if line.strip()}
    return Result(
        [
            Figure("labctl --help, over importing numpy and h5py", ours.wall / baseline.wall, "×", at_most=3),
            Figure("labctl --help", ours.wall, "s"),
            Figure("importing numpy and h5py", baseline.wall, "s"),
        ],
        {"the help lists every command": listed.issuperset(COMMANDS)},
    )
