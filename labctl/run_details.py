"""Who ran an experiment, on what, and under which name."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any


@dataclass(frozen=True)
class RunDetails:
    name: str = ""
    sample: str = ""
    operator: str = ""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> RunDetails:
        """From a recording's metadata, or any other mapping. What is missing or None is empty."""
        texts = {field.name: given.get(field.name) for field in fields(cls)}
        return cls(**{name: str(text).strip() for name, text in texts.items() if text is not None})

    def given(self) -> dict[str, str]:
        """Those that are not empty."""
        return {name: text for name, text in asdict(self).items() if text}
