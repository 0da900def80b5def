"""A run's events in words: a line for the log, and a short name for the plots."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from labctl.reports.wording import output_line, printable, settings_line
from labctl.stream import Event, output_failure

_LONGEST_LINE = 1000
_MOST_REPEATS = 3


class EventDescriber:
    """Remembers the last settings, so that it can say what changed, and how often the output has started."""

    def __init__(self) -> None:
        self._settings: Mapping[str, Any] = {}
        self._output = ""
        self._repeats = 0

    def describe(self, event: Event) -> tuple[str, str | None] | None:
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
            case "output_start":
                line, name = (
                    self._output_start(data),
                    "feedback" if data.get("source") == "feedback" else "forcing",
                )
            case "output_stop":
                line, name = (
                    self._output_stop(data),
                    "output failed" if output_failure(data) else "output off",
                )
            case "gap":
                line, name = f"{data['length']} samples were lost: {data['cause']}", "gap"
            case "pause" | "resume":
                line, name = f"{event.kind.capitalize()}d", event.kind
            case "exclude":
                change = "excluded" if data["excluded"] else "included"
                line, name = f"Wire {data['wire'] + 1} {change}", None
            case "overload":
                over = " and ".join(what for what in ("current", "potential") if data[what])
                line, name = (f"Overload of {over}", "overload") if over else ("The overload has ended", None)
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

    def _output_start(self, start: Mapping[str, Any]) -> str:
        # The same output with other figures is a repeat too.
        output = re.sub(r"[-+−]?[\d.]+", "", output_line(start))
        self._repeats = self._repeats + 1 if output == self._output else 1
        self._output = output
        if self._repeats <= _MOST_REPEATS:
            return f"Output on: {start.get('description', '')}"
        if self._repeats == _MOST_REPEATS + 1:
            return "The output starts again and again. From here on, only its failures are listed."
        return ""

    def _output_stop(self, stop: Mapping[str, Any]) -> str:
        if failure := output_failure(stop):
            return f"⚠ OUTPUT FAILED. {failure}"
        if self._repeats > _MOST_REPEATS:
            return ""
        if stop.get("clamped"):
            return f"Output off. {stop['clamped']} of its samples were cut to the limit."
        return "Output off"

    def _change_to(self, settings: Mapping[str, Any]) -> str:
        self._repeats = 0
        before, self._settings = self._settings, settings
        changed = {name: value for name, value in settings.items() if value != before.get(name)}
        cell = ""
        if bool(settings.get("cell_on")) != bool(before.get("cell_on")):
            cell = "Cell on" if settings.get("cell_on") else "Cell off"
        return ", ".join(filter(None, [cell, settings_line(changed)]))
