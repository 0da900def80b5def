"""Following a run in a terminal: progress, notes, prompts and Ctrl-C."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from labctl.engine.dry_run import dry_run
from labctl.engine.job import Job, RunResult
from labctl.engine.run import Run, RunStatus
from labctl.reports.run_report import draw_run_report
from labctl.reports.wording import printable
from labctl.safety.children import in_forked_children
from labctl.stream import output_failure
from labctl.terminal.console import plain_console
from labctl.terminal.interrupts import interrupts_call
from labctl.terminal.prompts import Prompts
from labctl.time_text import clock_time

_REFRESH_SECONDS = 0.1
_CLUSTER_SECONDS = 1.0
_ALARM_SECONDS = 5.0


def prepare(job: Job) -> tuple[Run, float | None]:
    """Make the dry run that a job calls for. Returns its run, and its longest duration if that is known."""
    listing = dry_run(job) if job.needs_dry_run else None
    if listing is not None and not listing.reached_the_end:
        plain_console(stderr=True).print(listing.remark)
    return Run(job, draw_run_report), listing.longest if listing else None


def follow(run: Run, *, expected: float | None = None, progress: bool = True) -> RunResult:
    """Start a run and stay with it to its end. `expected` is its longest duration in seconds."""
    console, streams = plain_console(stderr=True), (sys.stdout, sys.stderr)
    prompts = Prompts(run, console)

    def print_past_the_bar() -> None:
        """A child has a copy of the bar's lock, which nobody would release."""
        sys.stdout, sys.stderr = streams

    with interrupts_call(prompts.interrupt), in_forked_children(print_past_the_bar):
        run.start()
        try:
            # The terminal may close, and the run must not care.
            with suppress(OSError, SystemExit), _bar(run, console, expected, progress) as show:
                _narrate(run, console, prompts, show)
        except BaseException:
            run.abort("Stopped because the terminal failed.")
            raise
        finally:
            # In slices, since on Windows an endless wait is deaf to Ctrl-C.
            while (result := run.wait(_REFRESH_SECONDS)) is None:
                pass
    return result


def _narrate(run: Run, console: Console, prompts: Prompts, show: Callable[[RunStatus], None]) -> None:
    seen, next_alarm, ended = 0, 0.0, False
    while not ended:
        ended = run.wait(_REFRESH_SECONDS) is not None
        status = run.status()
        events, seen = run.stream.events_since(seen)
        for event in events:
            if event.kind in ("note", "notice") and event.data["text"] != status.alarm:
                console.print(event.data["text"])
            elif event.kind == "gap":
                console.print(
                    f"{event.data['length']} samples were lost ({event.data['cause']}). The gap is recorded."
                )
            elif event.kind == "output_stop" and output_failure(event.data):
                console.print(printable(output_failure(event.data)), style="bold red")
            elif event.kind == "prompt" and run.status().prompt is not None:
                prompts.ask(event.data["text"])
        if status.alarm and not ended and time.monotonic() >= next_alarm:
            next_alarm = time.monotonic() + _ALARM_SECONDS
            console.print(f"{status.alarm} Still trying.", style="bold white on red")
        show(status)


def _state_in_words(run: Run) -> str:
    try:
        clusters = run.clusters()
    except Exception:  # A few words beside the bar are no reason to end a run.
        return "state unknown"
    return clusters.describe() if clusters else ""


@contextmanager
def _bar(
    run: Run, console: Console, expected: float | None, wanted: bool
) -> Iterator[Callable[[RunStatus], None]]:
    if not wanted:
        yield lambda status: None
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=24),
        TextColumn("{task.fields[text]}", markup=False),
    )
    on_screen = sys.stdout is not None and sys.stdout.isatty()
    with Progress(*columns, console=console, auto_refresh=False, redirect_stdout=on_screen) as bar:
        task = bar.add_task(run.job.protocol.name, total=None, text="connecting")
        state, next_state = "", 0.0

        def show(status: RunStatus) -> None:
            nonlocal state, next_state
            if console.is_terminal and status.phase == "running" and time.monotonic() >= next_state:
                state, next_state = _state_in_words(run), time.monotonic() + _CLUSTER_SECONDS
            total = expected or (status.elapsed + status.wait_left if status.wait_left else None)
            if run.result is not None and run.result.outcome == "completed":
                total = status.elapsed
            times = clock_time(status.elapsed) + (f" of {clock_time(total)}" if total else "")
            phase = run.result.outcome if run.result else status.phase
            playing = "" if status.output is None else f"output on ({printable(status.output, 40)})"
            doing = [status.segment, playing, state] if status.phase == "running" else [phase]
            text = "  ".join(filter(None, [times, *doing]))
            bar.update(task, completed=status.elapsed, total=total, text=text, refresh=True)

        yield show
