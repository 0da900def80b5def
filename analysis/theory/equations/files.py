"""Find a model's file, and read it into the arguments of `Model`."""

from __future__ import annotations

import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from analysis.pasted_text import toml_as_typed
from analysis.theory.equations.xppaut.tables import ode_tables

TABLES = ("variables", "parameters", "definitions", "equations", "coupling", "nonlinear_coupling")
_BUNDLED = resources.files("analysis.theory") / "models"


def bundled_models() -> list[str]:
    """The names that `load_model` knows."""
    names = (file.name for file in _BUNDLED.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def read_bundled(name: str) -> dict[str, Any] | None:
    """The bundled model of this name, in any usual spelling, if there is one."""
    for bundled in bundled_models():
        if _spelling(name) == _spelling(bundled):
            return _toml_tables((_BUNDLED / f"{bundled}.toml").read_bytes(), bundled)
    return None


def read_file(path: Path) -> dict[str, Any]:
    """The model in a TOML file, or in an XPPAUT file if its name has .ode."""
    content = path.read_bytes()
    if not path.name.lower().endswith((".ode", ".ode.txt")):
        return _toml_tables(content, path.stem)
    try:
        text = _decoded(content)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")  # old files have Latin-1 in their comments
    return ode_tables(text) | {"name": path.stem}


def _spelling(name: str) -> str:
    return name.lower().replace("_", "-").replace("–", "-")


def _decoded(content: bytes) -> str:
    # Windows editors and PowerShell write byte-order marks, and sometimes UTF-16.
    return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")


def _toml_tables(content: bytes, name: str) -> dict[str, Any]:
    try:
        tables = tomllib.loads(toml_as_typed(_decoded(content)))
    except UnicodeDecodeError:
        raise InputError("This is not UTF-8 text. Save the model as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"This is not valid TOML: {error}. Equations need quotes around them, "
            'and so does a name with arguments, as "f(x)".'
        ) from None
    if unknown := [key for key in tables if key not in (*TABLES, "name", "description")]:
        raise InputError(f"A model has no [{unknown[0]}]. Its tables are: {', '.join(TABLES)}.")
    return {
        **{table: tables.get(table, {}) for table in TABLES},
        "name": str(tables.get("name", name)),
        "description": str(tables.get("description", "")),
    }
