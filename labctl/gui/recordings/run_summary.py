"""What the window shows of a run as a whole, and of the part that was picked. A `RunReader` makes both."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from labctl.gui.theory_results import TheoryResult, theory_of_run
from labctl.reports.wording import printable
from labctl.run_details import RunDetails
from labctl.time_text import local_time, span_in_words

if TYPE_CHECKING:
    from labctl.recordings import Recording
    from labctl.recordings.overview.excerpts import Excerpts
    from labctl.recordings.results.states import State
    from labctl.recordings.results.tables import Table
    from labctl.stream import Header

_JUDGING_SECONDS = 0.4
_MOST_REMARKS = 12
_UNJUDGED_SECONDS = 10


@dataclass(frozen=True, eq=False)
class RunSummary:
    header: Header
    details: RunDetails
    outcome: str
    samples: int
    verdict: str
    is_complete: bool
    """If not, the tables still lack steps that the recording has."""
    about: str
    """Lines on the file, and on whatever a reader should know before trusting it."""
    tables: list[Table]
    results: Mapping[str, Any]
    theory: list[TheoryResult]
    segments: list[str]
    excluded: frozenset[int]
    """The wires that someone has left out by its end."""
    later_exclusions: Mapping[int, bool]

    @property
    def kind(self) -> str:
        return self.header.metadata.get("bench_kind") or ""


class RunSummarizer:
    """Keeps what has been judged, so that following a run costs only its new steps."""

    def __init__(self) -> None:
        from labctl.recordings.results.tables import ResultTables

        self._tables = ResultTables()
        self._judged: dict[int, tuple[int, State]] = {}
        """By the first sample of a step: its last, and its state."""
        self.is_complete = False
        """If not, `update` ran out of time, and another call will judge more steps."""

    def update(self, recording: Recording) -> RunSummary:
        from labctl.recordings.results.states import last_state
        from labctl.recordings.results.verdict import verdict_of

        deadline, self.is_complete = math.inf, True

        def judge(start: int, stop: int) -> State | None:
            nonlocal deadline
            judged_until, state = self._judged.get(start, (None, None))
            if judged_until != stop and time.monotonic() > deadline:
                self.is_complete = False
            elif judged_until != stop:
                deadline = min(deadline, time.monotonic() + _JUDGING_SECONDS)
                state = last_state(recording, start, stop)
                self._judged[start] = stop, state
            return state

        self._tables.update(recording)
        tables, results = self._tables.tables(recording, judge), dict(self._tables.results)
        verdict = verdict_of(tables, results) if self.is_complete else "Analysing the steps…"
        if not verdict and recording.samples:
            verdict = last_state(recording, 0, recording.samples)["description"]
        is_running = recording.outcome == "running"
        return RunSummary(
            header=recording.header,
            details=recording.details,
            outcome=recording.outcome,
            samples=recording.samples,
            verdict=verdict or "No samples were recorded",
            is_complete=self.is_complete,
            about=_about(recording),
            tables=tables,
            results=results,
            theory=theory_of_run(recording) if "phase_models" in results else [],
            segments=[] if is_running else [printable(each.name, 80) for each in recording.segments],
            excluded=frozenset(recording.excluded_at(recording.samples)),
            later_exclusions=recording.later_exclusions,
        )


def _about(recording: Recording) -> str:
    metadata = recording.header.metadata
    run = [(metadata.get("protocol") or {}).get("name"), local_time(metadata.get("started") or "")]
    lines = [
        *(f"{key.capitalize()}: {text}" for key, text in recording.details.given().items()),
        ", ".join(filter(None, [*run, recording.outcome if any(run) else ""])),
        f"{recording.channels} wires, {span_in_words(recording.duration)} at {recording.rate_hz:.6g} Hz",
    ]
    for ending in recording.events_of("end"):
        lines += [ending.data.get("message", ""), *ending.data.get("warnings", ())]
    if gaps := recording.gaps:
        lost = sum(gap.length for gap in gaps) / recording.rate_hz
        lines.append(f"Gaps: {len(gaps)}, of {lost:.4g} s in all.")
    lines += recording.assumptions[:_MOST_REMARKS]
    return "\n".join(printable(line, 400) for line in lines if line)


@dataclass(frozen=True, eq=False)
class Pick:
    """A part of a run."""

    title: str
    start: int
    stop: int
    judged: Literal["by its end", "as a whole", "at a moment"] = "by its end"
    state: State | None = None
    """If a table holds it already."""


@dataclass(frozen=True, eq=False)
class Part:
    pick: Pick
    header: Header
    state: State
    excerpts: Excerpts | None
    """None if the samples are in an earlier recording."""


def part_of(recording: Recording, pick: Pick) -> Part:
    from labctl.recordings.overview.excerpts import excerpts_of
    from labctl.recordings.results import states

    stop = min(pick.stop, recording.samples)
    if pick.state is not None:
        state = pick.state
    elif pick.judged == "at a moment":
        state = states.state_at(recording, stop)
    elif pick.judged == "as a whole":
        state = states.whole_state(recording, pick.start, stop)
    else:
        state = states.last_state(recording, pick.start, stop)
    if "recording" in state:
        return Part(pick, recording.header, state, None)
    start = pick.start
    if pick.judged != "as a whole" and "labels" in state:
        start, stop = state["start"], state["stop"]
    elif pick.judged != "as a whole":
        start = max(0, stop - round(_UNJUDGED_SECONDS * recording.rate_hz))
    return Part(pick, recording.header, state, excerpts_of(recording, start, stop) if start < stop else None)
