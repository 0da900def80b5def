"""Replaying from Python."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labctl.engine.job import RunResult
from labctl.engine.planning import as_protocol, parse_speed
from labctl.recordings import read
from labctl.replay.player import Replay
from labctl.replay.what_if import job_against
from labctl.running import complete
from labctl.scripting.declaration import Protocol


def play(
    file: str | Path,
    protocol: Protocol | str | Path | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    out: str | Path | None = None,
    speed: float | str | None = None,
    report: bool = True,
    progress: bool = False,
    **reading: Any,
) -> RunResult:
    """Replay a recording through the simulated instruments, as `labctl replay` does.

    Args:
        file: A labctl recording, or another program's file.
        protocol: A protocol to run against the recorded currents: the function, its name or its file.
            Default: repeat the recorded settings.
        parameters: The protocol's parameters, by name. They are used only with `protocol`.
        out: Where to record the replay. Without it, a protocol is recorded in a new file in runs/, and a
            plain replay is not recorded.
        speed: A multiple of real time. None or "max" is as fast as possible.
        report: Whether to draw a report beside the new recording.
        progress: Whether to show the progress.
        **reading: The options of `labctl.read`, such as `rate` and `unit`.

    Returns:
        The `RunResult`, when the replay has ended.

    Raises:
        OptionNeeded: The file lacks a fact, such as the unit of its currents.
        InputError: The file cannot be read or is empty, `out` exists, or an argument has a wrong value.
        RunFailed: The replay did not complete, for example because the protocol outlasted the recording.
    """
    with read(file, need_unit=True, **reading) as recording:
        options: dict[str, Any] = {"speed": parse_speed(speed), "out": out, "report": report}
        if protocol is None:
            job = Replay(recording, **options).job
        else:
            job = job_against(recording, as_protocol(protocol), parameters, **options)
        return complete(job, progress)
