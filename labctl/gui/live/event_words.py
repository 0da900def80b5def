"""A run's events in words: a line for the log, and a short name for the plots."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from labctl.reports.wording import printable, settings_line
from labctl.stream import Event

_LONGEST_LINE = 1000


class Narrator:
    """Remembers the last settings, so that it can say what changed."""

    def __init__(self) -> None:
        self._settings: Mapping[str, Any] = {}

    def words_for(self, event: Event) -> tuple[str, str | None] | None:
        """None for an event that is no news, and no name for one that the plots do not mark."""
        data = event.data
        name: str | None
        match event.kind:
            case "settings":
                line = name = self._change_to(data)
            case "note" | "notice" | "prompt":
                line, name = f"{event.kind.capitalize()}: {data['text']}", data["text"]
            case "segment_start":
                line, name = f"Segment: {data['name']}", data["name"]
            case "pulse":
                line, name = f"Pulse of {1e3 * data['amplitude']:+g} mV for {data['width']:g} s", "pulse"
            case "gap":
                line, name = f"{data['length']} samples were lost: {data['cause']}", "gap"
            case "pause" | "resume":
                line, name = f"{event.kind.capitalize()}d", event.kind
            case "exclude":
                line, name = f"Wire {data['wire'] + 1} {'ex' if data['excluded'] else 'in'}cluded", None
            case "overload":
                over = " and ".join(what for what in ("current", "potential") if data[what])
                line, name = (f"Overload of {over}", "overload") if over else ("Overload over", None)
            case "interlock":
                line, name = f"Interlock {data['name']}: {data['message']}", "interlock"
            case "result" if not data.get("append"):
                line, name = f"Result stored: {data['name']}", None
            case "step_failed":
                line, name = f"The step {data['label']} failed: {data['error']}", "failed"
            case "end":
                line, name = f"Run {data['outcome']}. {data['message']}".strip(), None
            case _:
                return None
        return (printable(line, _LONGEST_LINE), name and printable(name, 60)) if line else None

    def _change_to(self, settings: Mapping[str, Any]) -> str:
        before, self._settings = self._settings, settings
        changed = {name: value for name, value in settings.items() if value != before.get(name)}
        switched = bool(settings.get("cell_on")) != bool(before.get("cell_on"))
        cell = ("Cell on" if settings.get("cell_on") else "Cell off") if switched else ""
        return ", ".join(filter(None, [cell, settings_line(changed)]))
