"""Running a protocol from Python."""

from __future__ import annotations

import os
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import Any

from labctl.bench.file import BenchFile
from labctl.bench.simulation import SIMULATED
from labctl.engine.job import Job, RunResult
from labctl.engine.planning import plan_job, plan_resumed_job
from labctl.errors import InputError, LabctlError
from labctl.run_details import RunDetails
from labctl.scripting.declaration import Protocol
from labctl.terminal.following import follow, prepare


class RunFailed(LabctlError):
    """A run started, but did not complete.

    Attributes:
        result: The `RunResult`. It says how the run ended, whether the cell is safely off, and where the
            recording is.
    """

    def __init__(self, result: RunResult) -> None:
        super().__init__(result.message if result.safe else f"{result.message} THE CELL MAY STILL BE ON.")
        self.result = result


class RunFailedOnInput(RunFailed, InputError):
    """Bad input that was found only after the run had started, such as a potential outside the window."""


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
    """Run a protocol, record it, and wait for its end. `labctl run` does the same in a terminal.

        result = labctl.run("hold", {"potential": 1.05, "duration": "10 min"}, seed=1)

    In Jupyter, a question to the operator appears as an input box, and the stop button aborts the run.

    Args:
        protocol: A `@protocol` function, a name from `labctl protocols`, "SCRIPT.py" or "SCRIPT.py:NAME".
            A script and the modules beside it are read again for each run, and stored in the recording.
            This is not so for the modules of a function, because Python has already imported them.
        parameters: Values by name: numbers in the parameter's own unit, or text such as "1050 mV".
            The others keep their defaults.
        bench: "sim" for the simulated bench, or the path of a bench file.
        out: The path of the new recording. By default, a new file in the folder `runs`.
        speed: The speed of a simulation, as a multiple of real time. By default "max": as fast as possible.
        seed: A whole number, 0 or more. It fixes `bench.random` and every sample of a simulation.
            By default a random one is chosen, and stored in the recording.
        faults: Faults for the simulators to produce, each as "NAME[@START][+DURATION][:DETAIL=VALUE]",
            with times in seconds.
        rehearse: Run on a simulated copy of the bench file, and use no real instrument.
        report: At the end, draw a picture and save it beside the recording.
        progress: Show a progress bar. Notes and warnings are always printed, on standard error.
        cell: The simulated wires: "ideal" (the default), "realistic", "published" or a .toml file.
        name, sample, operator: Any text. `list_runs` can find the run by it.

    Returns:
        The result of the completed run, with the `path` of its recording and its `results`.

    Raises:
        InputError: An argument is not usable, or the dry run found a bad setting. Nothing was run.
        LabctlError: The dry run failed because of an error in the protocol's code. Nothing was run.
        RunFailed: The run did not complete. Ctrl-C raises it too, so that a loop over runs stops.
            If the cause was bad input during the run, this error is an `InputError` as well.
    """
    if parameters is not None and not isinstance(parameters, Mapping):
        raise InputError(f"parameters cannot be {parameters!r}. Give a dictionary of names and values.")
    if seed is not None and (isinstance(seed, bool) or not isinstance(seed, Integral)):
        raise InputError(f"The seed cannot be {seed!r}. Give a whole number, 0 or more.")
    _check_protocol_and_bench(protocol, bench)
    _check_options(out, faults, rehearse=rehearse, report=report, progress=progress)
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
    """Continue an unfinished run from its first unfinished step, as `labctl run --resume` does.

    The protocol, its parameters, the seed and the bench are those of the old recording. The new recording
    has the results of both parts, and names the old file, in which the old samples stay. A protocol's own
    report shows both parts together, and the general report has a page for each.

    Args:
        recording: The path of the unfinished run's recording.
        protocol: The same protocol. Give it only if its script has moved, or if it has no file.
        bench: The same bench file. Give it only if it has moved.
        out: The path of the new recording. By default, a new file beside the old one.
        speed, faults, rehearse, report, progress: As for `run`.
        cell: The file of a simulated cell, if the run used one. A bundled cell is found by itself.
        name, sample, operator: Any text. By default, those of the old recording.

    Returns:
        The result of the completed run.

    Raises:
        InputError: An argument is not usable, the run cannot be resumed, or the protocol or the bench does
            not match it. Nothing was run.
        RunFailed: The run did not complete this time either. It can be resumed from its new recording.
    """
    _check_path("recording", recording)
    _check_protocol_and_bench(protocol, SIMULATED if bench is None else bench)
    _check_options(out, faults, rehearse=rehearse, report=report, progress=progress)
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
    if result.outcome == "completed":
        return result
    # A cell that may still be on is never just bad input.
    if result.safe and isinstance(result.error, InputError):
        raise RunFailedOnInput(result) from result.error
    raise RunFailed(result) from result.error


def _check_protocol_and_bench(protocol: object, bench: object) -> None:
    if callable(protocol) and not isinstance(protocol, Protocol):
        name = getattr(protocol, "__name__", repr(protocol))
        raise InputError(f"{name} is not a protocol. Put @protocol above it.")
    if not isinstance(bench, BenchFile):
        _check_path("bench", bench)


def _check_options(out: object, faults: object, **switches: object) -> None:
    if out is not None:
        _check_path("out", out)
    is_texts = isinstance(faults, Collection) and all(isinstance(fault, str) for fault in faults)
    if isinstance(faults, str) or not is_texts:
        raise InputError(f'faults cannot be {faults!r}. Give a list of texts, such as ["daq-overrun@60"].')
    for name, value in switches.items():
        # Any text counts as true in Python, even "no".
        if isinstance(value, Collection) or value not in (True, False, None):
            raise InputError(f"{name} cannot be {value!r}. Give True or False.")


def _check_path(name: str, path: object) -> None:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{name} cannot be {path!r}. Give the path of a file.")
