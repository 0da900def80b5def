"""What was last typed in a form. A value that belongs to one bench is remembered for that bench alone."""

from __future__ import annotations

from collections.abc import Sequence

from labctl.gui.form import Form
from labctl.gui.preferences import Preferences
from labctl.scripting.parameters import Field


def recall(preferences: Preferences, key: str, bench: str, fields: Sequence[Field]) -> dict[str, str]:
    shared, own = (
        preferences.get(key, dict[str, str]()),
        preferences.get(f"{key} on {bench}", dict[str, str]()),
    )
    sources = {field.name: own if _belongs_to_a_bench(field) else shared for field in fields}
    return {name: texts[name] for name, texts in sources.items() if name in texts}


def remember(preferences: Preferences, key: str, bench: str, form: Form) -> None:
    own = {field.name for field in form.fields if _belongs_to_a_bench(field)}
    changes = form.changes().items()
    preferences.set(key, {name: text for name, text in changes if name not in own})
    preferences.set(f"{key} on {bench}", {name: text for name, text in changes if name in own})


def _belongs_to_a_bench(field: Field) -> bool:
    """A resistance overrides the bench file's own, and a Hopf point is that of one electrode."""
    return field.about.unit in ("Ω", "ohm") or field.name.endswith("ohms") or field.name == "relative_to"
