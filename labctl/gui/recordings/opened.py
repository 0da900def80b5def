"""What the window keeps of a recording. Each task opens the file for itself, so none waits for another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError
from labctl.gui.theory.accounts import Account, accounts_of_run
from labctl.reports.wording import printable, remarks, run_line, settings_line

if TYPE_CHECKING:
    from labctl.recordings import Recording

_MOST_REMARKS = 8
_NUMBERS = {
    "rate": ("The rate", "Hz"),
    "coupling": ("K", ""),
    "total_ohms": ("R_tot", "Ω"),
    "potential": ("The potential", "V"),
}


@dataclass(frozen=True)
class Source:
    path: Path
    answers: Mapping[str, Any]
    """What the operator has said about another program's file, under the names that `read` takes."""

    def open(self) -> Recording:
        from labctl.recordings import read

        options = dict(self.answers)
        for name, (title, unit) in _NUMBERS.items():
            if isinstance(text := options.get(name), str):
                try:
                    options[name] = float(text.lower().replace("−", "-").removesuffix(unit.lower()))
                except ValueError:
                    in_unit = f", in {unit}" if unit else ""
                    raise InputError(f"{title} cannot be {text!r}. Give a number{in_unit}.") from None
        return read(self.path, need_unit=True, **options)


@dataclass(frozen=True)
class Opened:
    source: Source
    state: str
    details: str
    segments: tuple[tuple[str, float, float], ...]
    """Each one's name, and its start and stop in seconds."""
    accounts: tuple[Account, ...]

    @classmethod
    def of(cls, source: Source, recording: Recording) -> Opened:
        from labctl.recordings.summary import summarise

        summary = summarise(recording)
        lines = [run_line(summary), settings_line(summary["settings"]), *remarks(summary)[:_MOST_REMARKS]]
        rate = recording.rate_hz
        segments = tuple((printable(s.name, 80), s.start / rate, s.stop / rate) for s in recording.segments)
        accounts = tuple(accounts_of_run(recording))
        return cls(source, summary["description"], "\n".join(filter(None, lines)), segments, accounts)
