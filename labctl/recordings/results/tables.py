"""A run's results as tables with a row for each step, which grow with a run that is going."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError
from labctl.recordings.results.columns import LAYOUTS, Cell, Column, cells_of
from labctl.recordings.results.failures import failure_of
from labctl.recordings.results.states import State, is_state, last_state
from labctl.recordings.timeline import add_result

if TYPE_CHECKING:
    from labctl.recordings.recording import Recording
    from labctl.stream import Event

SETTINGS, SINGLE_VALUES = "settings", "values"
"""The two tables that labctl makes itself: the state at each setting, and the results that are no lists."""
RECORDED_AT = ("recorded_at", "s")
# These only repeat other results, for the protocols' own use.
_NOT_LISTED = ("hopf_points",)
# These results and their protocols may only prepare for the experiment itself.
_PREPARATIONS = {"hopf_scan": "find_hopf", "wires": "array_check", "holds": "pretreat"}

Judge = Callable[[int, int], State | None]
"""Gives the `last_state` of some samples, or None if it is not known yet."""


@dataclass(frozen=True, eq=False)
class Row:
    cells: Mapping[Column, Cell]
    entry: Any
    """What the protocol stored."""
    span: tuple[int, int] | None = None
    """The samples of its step, if they are in this recording."""
    state: State | None = None
    """The state that the step ended in, if the row holds one."""
    failure: str = ""
    is_bundled: bool = False
    """`entry` has the keys that the bundled protocols store for this result."""


@dataclass(eq=False)
class Table:
    name: str
    title: str
    columns: list[Column] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    remark: str = ""

    def add(self, row: Row) -> None:
        self.columns += [column for column in row.cells if column not in self.columns]
        self.rows.append(row)

    def copy(self) -> Table:
        """The time and any failure come last, whichever row had them first."""
        last = [column for column in (("failure", ""), RECORDED_AT) if column in self.columns]
        columns = [column for column in self.columns if column not in last] + last
        return replace(self, columns=columns, rows=list(self.rows))


class ResultTables:
    """Call `update` with the recording whenever it has grown. Only the new events are read."""

    def __init__(self) -> None:
        self.results: dict[str, Any] = {}
        self._tables: dict[str, Table] = {}
        self._last_sample: dict[str, int] = {}
        self._settings: list[Event] = []
        self._results_read = 0

    def update(self, recording: Recording) -> None:
        self._settings += recording.events_of("settings")[len(self._settings) :]
        events = recording.events_of("result")[self._results_read :]
        self._results_read += len(events)
        for event in events:
            self._add(event, recording)

    def tables(self, recording: Recording, judge: Judge) -> list[Table]:
        """The table of most interest comes first. A run that stores no states gets one for each setting."""
        bundled = [name for name in LAYOUTS if self._is_bundled(name)]
        own = [name for name in self._tables if name not in bundled and name not in _NOT_LISTED]
        tables = [self._tables[name].copy() for name in own + bundled]
        if recording.later_exclusions:
            tables = [_with_later_exclusions(table, recording, judge) for table in tables]
        if not bundled:
            tables.append(self._each_setting(recording, judge, 0))
        elif set(bundled) <= _PREPARATIONS.keys() and _protocol_of(recording) not in _PREPARATIONS.values():
            since = max(self._last_sample[name] for name in bundled)
            if (afterwards := self._each_setting(recording, judge, since)).rows:
                tables.insert(len(own), afterwards)
        if values := self._single_values():
            tables.append(values)
        return tables

    def _is_bundled(self, name: str) -> bool:
        return name in self._tables and self._tables[name].rows[0].is_bundled

    def _add(self, event: Event, recording: Recording) -> None:
        name, value = str(event.data.get("name", "")), event.data.get("value")
        add_result(self.results, event.data)
        span, self._last_sample[name] = (self._last_sample.get(name, 0), event.sample), event.sample
        if event.data.get("append"):
            self._add_row(name, _row(name, value, span, recording))
            return
        self._tables.pop(name, None)
        if name == "wires_response" and cells_of(name, value)[1]:
            self._add_row(name, _row(name, value, span, recording))
        for entry in value if isinstance(value, list) else ():
            self._add_row(name, _row(name, entry, None, recording))

    def _add_row(self, name: str, row: Row) -> None:
        if name not in self._tables:
            self._tables[name] = Table(name, LAYOUTS[name].title if row.is_bundled else name)
        self._tables[name].add(row)

    def _each_setting(self, recording: Recording, judge: Judge, since: int) -> Table:
        from labctl.recordings.windows import lasting_stretches

        table = Table(self._unused(SETTINGS), LAYOUTS[SETTINGS].title)
        spans = lasting_stretches(
            self._settings, recording.samples, recording.rate_hz, recording.output_switches
        )
        for span in spans or [(0, recording.samples)]:
            if span[1] > span[0] >= since and (state := judge(*span)):
                table.add(_row(SETTINGS, state, span, recording))
        return table.copy()

    def _single_values(self) -> Table | None:
        table = Table(self._unused(SINGLE_VALUES), "Single values")
        for name, value in self.results.items():
            is_shown = name in self._tables or (name == "design" and self._is_bundled("engineered"))
            if not isinstance(value, list) and not is_shown:
                for (part, _), cell in cells_of("", {name: value})[0].items():
                    table.add(Row({("name", ""): part, ("value", ""): cell}, value))
        return table if table.rows else None

    def _unused(self, name: str) -> str:
        return self._unused(f"{name}_") if name in self._tables else name


def _protocol_of(recording: Recording) -> str | None:
    return (recording.header.metadata.get("protocol") or {}).get("name")


def _row(name: str, entry: Any, span: tuple[int, int] | None, recording: Recording) -> Row:
    """`span` is from the entry before, or from the start of the run, to this one."""
    cells, is_bundled = cells_of(name, entry)
    if failure := failure_of(name, entry):
        cells.pop(("error", ""), None)
        cells[("failure", "")] = failure
    if span is not None:
        cells[RECORDED_AT] = span[1] / recording.rate_hz
    if is_bundled and "recording" in entry:  # It was measured before the run was resumed.
        span, cells[RECORDED_AT] = None, None
    elif (
        is_bundled and "stop" in entry and name in ("phase_models", "holds", "entrainment", "wires_response")
    ):
        span = entry["start"], entry["stop"]
    state = entry if is_state(entry, recording.channels) else None
    seen = entry.get("seen") if is_bundled and name == "engineered" else None
    # One that a resumed run carries over is recorded before the samples that it names.
    if span is not None and seen and is_state(seen, recording.channels) and seen["stop"] <= span[1]:
        state = seen
    return Row(cells, entry, span, state, failure, is_bundled)


def _with_later_exclusions(table: Table, recording: Recording, judge: Judge) -> Table:
    if table.name != "observations":
        return replace(table, remark="These are the run's own figures. Later exclusions do not change them.")
    rows = []
    for row in table.rows:
        if row.state is None or row.span is None:
            rows.append(row)
        elif state := judge(row.span[0], row.state["stop"]):
            rows.append(_row(table.name, row.entry | state, row.span, recording))
    return replace(table, rows=rows, remark="Analysed again, with the exclusions that were made afterwards.")


def result_tables(recording: Recording) -> list[Table]:
    """All of a recording's tables, the one of most interest first."""
    found = ResultTables()
    found.update(recording)
    return found.tables(recording, lambda start, stop: last_state(recording, start, stop))


def table_named(recording: Recording, name: str | None) -> Table:
    tables = result_tables(recording)
    for table in tables:
        if name in (None, table.name):
            return table
    names = ", ".join(repr(table.name) for table in tables)
    raise InputError(f"{recording.path.name} has no results {name!r}. It has {names}.")


def step_states(recording: Recording) -> list[State]:
    """The state that each step ended in: the protocol's observations, or else one for each setting."""
    from labctl.recordings.windows import lasting_stretches

    for table in result_tables(recording):
        if table.rows and table.rows[0].is_bundled and "n_clusters" in table.rows[0].entry:
            return [row.entry for row in table.rows]
    spans = lasting_stretches(
        recording.events_of("settings"), recording.samples, recording.rate_hz, recording.output_switches
    )
    return [last_state(recording, *span) for span in spans]
