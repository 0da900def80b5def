"""Carrying out a job in the terminal, and saying how it ended."""

from __future__ import annotations

import signal
from contextlib import suppress

import typer

from analysis.errors import AnalysisError
from drivers.errors import SettingError
from labctl.cli.terminal import err, out
from labctl.engine.job import Job, RunResult
from labctl.errors import InputError
from labctl.recordings import Recording, read
from labctl.safety.children import end_children
from labctl.terminal.following import follow, prepare
from labctl.time_text import clock_time

_RECENT_SECONDS = 5


def run_in_terminal(job: Job, expected: float | None = None) -> None:
    """Exits with the status that the run's ending calls for, unless it completed."""
    run, longest = prepare(job)
    # During the run Ctrl-C stops it. One more that comes after must not cut off the news of how it ended.
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    result = follow(run, expected=longest or expected)
    with suppress(OSError, SystemExit):  # The terminal may be gone.
        _announce(job, result)
    if result.outcome == "completed":
        signal.signal(signal.SIGINT, previous)
    else:
        end_children()
        raise typer.Exit(_exit_status(result))


def _announce(job: Job, result: RunResult) -> None:
    if result.path is not None:
        # A protocol with its own report has its own findings, and its last state is beside the point.
        if result.outcome == "completed" and job.protocol.report is None:
            with read(result.path) as recording, suppress(AnalysisError, InputError):
                out.print(_final_state(recording))
        origin = "" if job.kind == "real" else f" ({job.kind})"
        if job.kind == "simulated":
            origin = f" (simulated, seed {job.seed})"
        out.print(f"Recording{origin}: {result.path}")
    if result.report is not None:
        out.print(f"Report: {result.report}")
    for line in filter(None, [*result.warnings, result.message]):
        err.print(line)
    if result.resumable and result.safe:
        err.print(f'To go on from the first unfinished step: labctl run --resume "{result.path}"')
    if not result.safe:
        err.print(
            "THE CELL MAY STILL BE ON: its state is unknown. Release CELL ENABLE on the potentiostat, "
            "repair the connection, then run `labctl safe`.",
            style="bold white on red",
        )


def _final_state(recording: Recording) -> str:
    clusters = recording.clusters()
    text, judged_at = f"Final state: {clusters.describe()}", clusters.stop / recording.rate_hz
    if judged_at < recording.duration - _RECENT_SECONDS:
        return f"{text} (at {clock_time(judged_at)}; no later setting was held long enough to judge)"
    return text


def _exit_status(result: RunResult) -> int:
    if not result.safe:
        return 1
    if result.outcome == "aborted":
        return 130
    return 2 if isinstance(result.error, InputError | SettingError) else 1
