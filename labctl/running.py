"""Running a protocol from Python."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from labctl.bench.simulation import SIMULATED
from labctl.engine.job import Job, RunResult
from labctl.engine.planning import plan_job, plan_resumed_job
from labctl.errors import LabctlError
from labctl.run_details import RunDetails
from labctl.scripting.declaration import Protocol
from labctl.terminal.following import follow, prepare


class RunFailed(LabctlError):
    """A run did not complete. `result` says how it ended and where its recording is."""

    def __init__(self, result: RunResult) -> None:
        super().__init__(result.message if result.safe else f"{result.message} THE CELL MAY STILL BE ON.")
        self.result = result


def run(
    protocol: Protocol | str | Path,
    parameters: Mapping[str, Any] | None = None,
    *,
    bench: str | Path = SIMULATED,
    out: str | Path | None = None,
    speed: float | str | None = None,
    seed: int | None = None,
    faults: Sequence[str] = (),
    rehearse: bool = False,
    report: bool = True,
    progress: bool = False,
    cell: str | Path | None = None,
    name: str | None = None,
    sample: str | None = None,
    operator: str | None = None,
) -> RunResult:
    """Run a protocol to its end, as `labctl run` does, and with the same options.

    `protocol` is a `@protocol` function, a bundled name or a script. `cell` chooses the simulated wires:
    "ideal" (the default), "realistic", "published" or a file. `name`, `sample` and `operator` are any
    text, by which `list_runs` finds the run again. A run that does not complete, even through Ctrl-C,
    raises `RunFailed`, so that a loop over runs does not carry on by itself.
    """
    details = RunDetails.of({"name": name, "sample": sample, "operator": operator})
    job = plan_job(
        protocol, parameters, bench=bench, out=out, speed=speed, seed=seed, faults=faults, rehearse=rehearse,
        report=report, cell=cell, details=details,
    )  # fmt: skip
    return complete(job, progress)


def resume(
    recording: str | Path,
    protocol: Protocol | str | Path | None = None,
    *,
    bench: str | Path | None = None,
    out: str | Path | None = None,
    speed: float | str | None = None,
    faults: Sequence[str] = (),
    rehearse: bool = False,
    report: bool = True,
    progress: bool = False,
    cell: str | Path | None = None,
    name: str | None = None,
    sample: str | None = None,
    operator: str | None = None,
) -> RunResult:
    """Go on with an unfinished run from its first unfinished step, as `labctl run --resume` does.

    The protocol, its parameters, the seed and the bench are those of `recording`. Give `protocol` or `bench`
    if its file has moved, or if the protocol has no file. The new recording, by default beside the old, has
    the results of both, and keeps the old name, sample and operator unless others are given. The other
    arguments, the result and the errors are those of `run`.
    """
    details = RunDetails.of({"name": name, "sample": sample, "operator": operator})
    job = plan_resumed_job(
        recording, protocol, bench=bench, out=out, speed=speed, faults=faults, rehearse=rehearse,
        report=report, cell=cell, details=details,
    )  # fmt: skip
    return complete(job, progress)


def complete(job: Job, progress: bool) -> RunResult:
    prepared, expected = prepare(job)
    result = follow(prepared, expected=expected, progress=progress)
    with suppress(OSError, ValueError):  # The terminal may be gone.
        for warning in result.warnings:
            print(warning, file=sys.stderr)
    if result.outcome != "completed":
        raise RunFailed(result) from result.error
    return result
