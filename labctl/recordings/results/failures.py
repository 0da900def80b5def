"""Steps that ended without the result that they were for. A run that has some still completes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

_MOST_NAMED = 3
_LONGEST_REASON = 160


def failure_of(name: str, entry: Any) -> str:
    """Why this entry of the result `name` is no result, or nothing. Any entry may have an "error"."""
    if not isinstance(entry, Mapping):
        return ""
    if isinstance(error := entry.get("error"), str):
        return error
    if name in ("observations", "hopf_scan") and entry.get("state") == "unknown":
        return f"the state is {entry.get('description', 'unknown')}"
    if name == "observations" and entry.get("settled") is False:
        return "the state had not settled"
    if name == "phase_models" and entry.get("verdict", "stable") not in ("stable", "none stable"):
        return str(entry.get("description", entry["verdict"]))
    if name == "wires_response" and entry.get("verdict", "measured") != "measured":
        return str(entry.get("description", entry["verdict"]))
    if (
        name == "entrainment"
        and entry.get("amplitude")
        and entry.get("undecided", -1) == entry.get("oscillating")
    ):
        return str(entry.get("description"))
    if name == "holds" and entry.get("charge", 0) is None:
        return "its current could not be read back"
    return ""


class FailedSteps:
    """Follows a run's events."""

    def __init__(self) -> None:
        self._count = 0
        self._named: list[str] = []
        self._raised: str | None = None

    def add(self, kind: str, data: Mapping[str, Any]) -> None:
        if kind in ("step_start", "result") and self._raised:
            self._note(self._raised)
            self._raised = None
        if kind == "step_failed":
            self._raised = f"{data['label']}: {data['error']}"
        elif kind == "result" and (reason := failure_of(data["name"], data["value"])):
            potential = data["value"].get("potential")
            where = f"{potential:g} V" if isinstance(potential, float) else data["name"]
            self._note(f"{where}: {reason}")

    def warning(self, completed: bool) -> str | None:
        """An error that ended the run is its message already, and is not repeated."""
        caught = [self._raised] if self._raised and completed else []
        named, count = (self._named + caught)[:_MOST_NAMED], self._count + len(caught)
        if not count:
            return None
        reasons = [" ".join(text.split())[:_LONGEST_REASON].rstrip(".") for text in named]
        if count > len(named):
            reasons.append(f"And {count - len(named)} more")
        steps = "1 step" if count == 1 else f"{count} steps"
        return f"{steps} failed. {'. '.join(reasons)}."

    def _note(self, text: str) -> None:
        self._count += 1
        if len(self._named) < _MOST_NAMED:
            self._named.append(text)
