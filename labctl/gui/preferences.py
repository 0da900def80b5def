"""The layout and the last settings, kept in one JSON file."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from platformdirs import user_config_path

from labctl.paths import replace_text

T = TypeVar("T")


class Preferences:
    """A missing, damaged or unwritable file only means that the defaults apply."""

    def __init__(self) -> None:
        own = os.environ.get("LABCTL_WINDOW_SETTINGS")
        self.path = Path(own) if own else user_config_path("labctl", appauthor=False) / "window.json"
        self._values: dict[str, Any] = {}
        with suppress(OSError, ValueError, TypeError):
            self._values = dict(json.loads(self.path.read_text(encoding="utf-8")))

    def get(self, name: str, default: T) -> T:
        value: Any = self._values.get(name)
        return value if type(value) is type(default) else default

    def texts(self, name: str) -> list[str]:
        return [entry for entry in self.get(name, list[Any]()) if isinstance(entry, str)]

    def set(self, name: str, value: Any) -> None:
        self._values[name] = value

    def save(self) -> None:
        with suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            replace_text(self.path, json.dumps(self._values, indent=1))
