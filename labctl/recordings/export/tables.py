"""The exports that are one small table: the clusters, and a protocol's results."""

from collections.abc import Sequence

from labctl.recordings.export.contents import Contents, Listing, facts_of, listings_of
from labctl.recordings.export.window import Window, describe
from labctl.recordings.recording import Recording
from labctl.recordings.results.states import State
from labctl.recordings.results.tables import step_states, table_named


def cluster_table(recording: Recording, window: Window) -> Contents:
    """The clusters that `labctl analyze` gives for the same window or segment, with a row for each wire.

    For a whole run of several steps, each step adds a column with the wires' clusters in that step.
    """
    found = (recording.clusters if window.by_time else recording.last_clusters)(window.start, window.stop)
    analysed = Window(found.start, found.stop, True)
    facts = facts_of(recording) | {
        "window_s": [found.start / recording.rate_hz, found.stop / recording.rate_hz],
        "state": found.state,
        "description": found.describe(),
        "signal": found.signal,
        "sizes": list(found.sizes),
        "order_parameters": list(found.order_parameters),
    }
    columns = [
        ("wire", ""), ("name", ""), ("row", ""), ("column", ""), ("cluster", ""), ("frequency", "Hz"),
        ("phase", "rad"), ("amplitude", "A"), ("mean", "A"), ("excluded", ""),
    ]  # fmt: skip
    reasons = dict(found.excluded)
    places = zip(recording.header.wires, recording.header.positions, strict=True)
    rows = [
        [
            wire + 1, name, row + 1, column + 1, found.labels[wire] + 1 or None, found.frequencies_hz[wire],
            found.phases[wire], found.amplitudes[wire], found.means[wire], reasons.get(wire, ""),
        ]
        for wire, (name, (row, column)) in enumerate(places)
    ]  # fmt: skip
    listings = listings_of(describe(recording, analysed), analysed)
    is_whole = not window.by_time and len(window) == recording.samples
    if len(steps := step_states(recording) if is_whole else []) > 1:
        listings["steps"] = _steps(steps)
        for number, state in enumerate(steps, 1):
            columns.append((f"cluster_in_step_{number}", ""))
            for cells, label in zip(rows, state.get("labels") or [-1] * len(rows), strict=True):
                cells.append(label + 1 or None)
    return Contents(facts, listings, main=Listing(columns, rows))


def _steps(states: Sequence[State]) -> Listing:
    keys = ("potential", "coupling", "description")
    return Listing(
        [("step", ""), ("potential", "V"), ("coupling", ""), ("state", "")],
        [[number, *map(state.get, keys)] for number, state in enumerate(states, 1)],
    )


def results_table(recording: Recording, name: str | None) -> Contents:
    """The table that the window shows, with a row for each step."""
    table = table_named(recording, name)
    facts = facts_of(recording) | {"results": table.name}
    if table.remark:
        facts["remark"] = table.remark
    rows = [[number, *map(row.cells.get, table.columns)] for number, row in enumerate(table.rows, 1)]
    return Contents(facts, {}, main=Listing([("row", ""), *table.columns], rows), prefix="results_")
