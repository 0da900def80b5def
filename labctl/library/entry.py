"""What the list of runs knows of one recording."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.errors import LabctlError
from labctl.json_values import to_json_value
from labctl.paths import explain
from labctl.run_details import RunDetails
from labctl.run_notes import load_notes

if TYPE_CHECKING:
    from labctl.recordings import Recording
    from labctl.stream import Header

_MOST_NOTES = 200
_SETTINGS = {
    "potential": ("{} V", "z.4g"),
    "coupling": ("K = {}", "z.3g"),
    "total_ohms": ("R_tot = {} Ω", ".0f"),
}


@dataclass(frozen=True)
class RunEntry:
    """A run in the list. The docstring of `labctl.list_runs` describes each field."""

    file: str
    name: str = ""
    sample: str = ""
    operator: str = ""
    started: str = ""
    protocol: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    settings: str = ""
    bench_kind: str = ""
    outcome: str = ""
    duration_s: float | None = None
    description: str = ""
    verdict: str = ""
    starred: bool = False
    notes: list[str] = field(default_factory=list)
    notes_during_run: list[str] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
    excluded: list[int] = field(default_factory=list)
    grid: list[int] = field(default_factory=list)
    positions: list[list[int]] = field(default_factory=list)
    error: str = ""

    def matches(self, find: str) -> bool:
        """Whether every word of `find` is somewhere in its texts, in any case."""
        words = find.casefold().replace("−", "-").split()
        if not words:
            return True
        texts = [
            Path(self.file).name, self.name, self.sample, self.operator, self.started, self.protocol,
            self.settings, self.bench_kind, self.outcome, self.description, self.verdict, self.error,
            "starred" if self.starred else "", *self.notes, *self.notes_during_run,
            *(f"{name}={value}" for name, value in self.parameters.items()),
        ]  # fmt: skip
        text = "\n".join(texts).casefold()
        return all(word in text for word in words)


def read_entry(path: Path) -> RunEntry:
    """A file that cannot be read has an `error`, and does not keep the others from being listed."""
    try:
        entry = _entry_while_running(path) or _entry_of_ended_run(path)
    except (LabctlError, OSError) as error:
        entry = RunEntry(str(path), error=explain(error) if isinstance(error, OSError) else str(error))
    except Exception as error:
        entry = RunEntry(
            str(path), error=f"Unexpected {error!r}. For details, run labctl analyze on this file alone."
        )
    try:
        notes = load_notes(path)
    except LabctlError as error:
        return replace(entry, error=entry.error or str(error))
    details = RunDetails.of({**vars(entry), **notes.details})
    return replace(entry, **vars(details), starred=notes.starred, notes=[note.text for note in notes.notes])


def _entry_while_running(path: Path) -> RunEntry | None:
    """From its header alone, since checking hours of journal would take seconds at every listing."""
    from labctl.recordings.journal_reader import JournalReader, Written
    from labctl.recordings.journal_records import SUFFIX, BlockIndex

    if path.suffix != SUFFIX:
        return None
    with closing(JournalReader(path, Written(0, 0, BlockIndex()))) as journal:
        if journal.outcome != "running":
            return None
        return replace(_entry_of_header(path, journal.header), outcome="running")


def _entry_of_header(path: Path, header: Header) -> RunEntry:
    metadata = header.metadata
    protocol = metadata.get("protocol") or {}
    return RunEntry(
        str(path),
        **vars(RunDetails.of(metadata)),
        started=metadata.get("started") or "",
        protocol=protocol.get("name") or "",
        parameters=to_json_value(protocol.get("parameters") or {}),
        bench_kind=metadata.get("bench_kind") or "",
        grid=to_json_value(header.grid),
        positions=to_json_value(header.positions),
    )


def _entry_of_ended_run(path: Path) -> RunEntry:
    from labctl.recordings import read
    from labctl.recordings.results.states import last_state
    from labctl.recordings.results.tables import result_tables
    from labctl.recordings.results.verdict import verdict_of

    with read(path) as recording:
        state, tables = last_state(recording, 0, recording.samples), result_tables(recording)
        return replace(
            _entry_of_header(path, recording.header),
            settings=_settings_in_words(recording),
            outcome=recording.outcome,
            duration_s=recording.duration,
            description=state["description"],
            verdict=verdict_of(tables, recording.results) or state["description"],
            notes_during_run=[str(e.data.get("text", "")) for e in recording.events_of("note")[:_MOST_NOTES]],
            labels=state.get("labels", []),
            excluded=[wire["channel"] for wire in state.get("excluded", [])],
        )


def _settings_in_words(recording: Recording) -> str:
    """Each setting with the cell on, or its range. Pulses are left out, if any setting lasted."""
    from labctl.recordings.timeline import constant_stretches
    from labctl.recordings.windows import lasting_stretches
    from labctl.reports.wording import output_line

    changes = recording.events_of("settings")
    stretches = lasting_stretches(changes, recording.samples, recording.rate_hz)
    if not (stretches and recording.events_of("pulse")):
        stretches = constant_stretches(changes, 0, recording.samples)
    held = [recording.settings_at(start) or {} for start, _ in stretches]
    parts = []
    for name, (form, digits) in _SETTINGS.items():
        if values := [each[name] for each in held if each.get(name) is not None]:
            ends = dict.fromkeys(format(end, digits) for end in (min(values), max(values)))
            parts.append(form.format(" to ".join(ends)))
    sources = {played.source for played in recording.outputs}
    return ", ".join([*(output_line({"source": source}) for source in sorted(sources)), *parts])
