"""A recording as the window names it. Each task opens the file for itself, so none waits for another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from labctl.recordings import Recording


@dataclass(eq=False)
class Source:
    path: Path
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those of `read`."""
    exclusions: Mapping[int, bool] | None = None
    """As they were last changed in the window. They hold even if the notes could not be saved."""

    def open(self) -> Recording:
        from labctl.recordings import read

        recording = read(self.path, need_unit=True, **self.options)
        if self.exclusions is not None:
            recording.later_exclusions = self.exclusions
        return recording
