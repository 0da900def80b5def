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
    """Replay a file to its end, as `labctl replay` does. `reading` is the options of `labctl.read`."""
    with read(file, need_unit=True, **reading) as recording:
        options: dict[str, Any] = {"speed": parse_speed(speed), "out": out, "report": report}
        if protocol is None:
            job = Replay(recording, **options).job
        else:
            job = job_against(recording, as_protocol(protocol), parameters, **options)
        return complete(job, progress)
