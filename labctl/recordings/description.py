"""What an export carries besides its samples, so that it reads back as the recording it came from."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from labctl.recordings.circuit import OUTPUT_EVENTS
from labctl.recordings.spreadsheet import from_text
from labctl.recordings.timeline import SETTINGS
from labctl.stream import Event

VARIABLE = "labctl_description"
"""Its name in an NPZ or MAT file."""
_ROW = "# labctl"
_SPREADSHEET_CELL = 30_000
_TEXT_FIELDS = {
    "segment_start": "name", "segment_end": "name", "gap": "cause", "note": "text", "notice": "text",
    "output_start": "description", "output_stop": "message",
}  # fmt: skip
KINDS = (*_TEXT_FIELDS, "settings", "circuit", "exclude", "pulse")
"""The events that are carried."""


@dataclass(frozen=True)
class Description:
    rate_hz: float
    samples: int
    wires: tuple[str, ...]
    monitors: dict[str, str]
    grid: tuple[int, int]
    positions: tuple[tuple[int, int], ...]
    clip: list[list[float]] | None
    events: tuple[Event, ...]
    """Their samples count from the first exported one."""
    holds: str = "currents"

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    def to_rows(self) -> Iterator[list[str]]:
        """As comment rows of a CSV file, none too long for a spreadsheet's cell."""
        text = self.to_json()
        for start in range(0, len(text), _SPREADSHEET_CELL):
            # The bars keep a piece's ends from being trimmed, or taken for a formula.
            yield [_ROW, f"|{text[start : start + _SPREADSHEET_CELL]}|"]


def from_rows(rows: Iterable[Sequence[str]]) -> Description | None:
    return from_json("".join(from_text(row[1])[1:-1] for row in rows if len(row) > 1 and row[0] == _ROW))


def from_json(text: str) -> Description | None:
    """None if it is absent or spoilt. The file is then read like anyone else's."""
    try:
        fields = json.loads(text)
        wires = tuple(map(str, fields["wires"]))
        rows, columns = map(int, fields["grid"])
        positions = tuple((int(row), int(column)) for row, column in fields["positions"])
        clip = fields["clip"] and [[float(low), float(high)] for low, high in fields["clip"]]
        fits = all(0 <= row < rows and 0 <= column < columns for row, column in positions)
        if not fits or rows * columns > 2**16 or not len(wires) == len(positions) == len(clip or wires):
            return None
        return Description(
            rate_hz=float(fields["rate_hz"]),
            samples=int(fields["samples"]),
            wires=wires,
            monitors={name: str(unit) for name, unit in fields["monitors"].items()},
            grid=(rows, columns),
            positions=positions,
            clip=clip or None,
            events=tuple(_event(**event) for event in fields["events"] if event["kind"] in KINDS),
            holds="potentials" if fields.get("holds") == "potentials" else "currents",
        )
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        return None


def _event(sample: int, kind: str, data: dict[str, Any]) -> Event:
    """Raises if a field that readers compute with is missing or of another type."""
    numbers = {"gap": ["length"], "exclude": ["wire"], "pulse": ["amplitude", "width"]}.get(kind, [])
    if kind in ("settings", "circuit"):
        numbers = [name for name in SETTINGS if data.get(name) is not None]
    if kind in OUTPUT_EVENTS:
        numbers = [name for name in ("played", "clamped") if name in data]
    if not all(isinstance(data[name], int | float) for name in numbers):
        raise TypeError(kind)
    if not isinstance(data.get(_TEXT_FIELDS.get(kind, ""), ""), str) or not isinstance(
        data.get("tags") or {}, dict
    ):
        raise TypeError(kind)
    return Event(max(0, int(sample)), kind, data)
