"""Finding protocols: installed ones by entry point, a user's own by file path."""

from __future__ import annotations

import pkgutil
import re
import traceback
from collections.abc import Mapping
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from drivers.errors import InstrumentError
from labctl._siblings import own_folders
from labctl.errors import InputError, LabctlError
from labctl.scripting.declaration import Protocol
from labctl.scripting.script_modules import ScriptModules


def installed_protocols() -> dict[str, Protocol]:
    """The bundled protocols, and those of any package with a `labctl.protocols` entry point."""
    found: dict[str, Protocol] = {}
    for name in _installed_modules():
        found |= _defined_in(import_module(name))
    return dict(sorted(found.items()))


def protocols_in(script: str | Path) -> dict[str, Protocol]:
    """The protocols that a script defines. It and the modules beside it are read afresh."""
    path = Path(script).resolve()
    if not path.is_file():
        raise InputError(f"There is no script {script}. Check the path.")
    modules = ScriptModules(path)
    try:
        module = modules.load()
    except (Exception, SystemExit) as error:
        raise InputError(f"{path.name} cannot be loaded: {explain(error, str(path))}") from error
    if not (found := _defined_in(module)):
        raise InputError(f"{path.name} defines no protocol. Put @protocol above the function to run.")
    for each in found.values():
        each.modules = modules
    return found


def find_protocol(name: str | Path) -> Protocol:
    """An installed protocol by name, the one in `script.py`, or `script.py:name`."""
    if script := re.fullmatch(r"(.*\.py)(?::(\w+))?", str(name), re.IGNORECASE | re.DOTALL):
        return _choose(protocols_in(script[1]), script[2], script[1])
    wanted = str(name).replace("-", "_")
    for module in _installed_modules():
        # A module is usually named after its protocol, and then the others need not be imported.
        if module.endswith(f".{wanted}") and wanted in (found := _defined_in(import_module(module))):
            return found[wanted]
    if wanted not in (found := installed_protocols()):
        raise InputError(
            f"There is no protocol {str(name)!r}. Name a .py file or one of: {', '.join(found)}."
        )
    return found[wanted]


def name_to_find(recorded: Mapping[str, Any]) -> str:
    """What `find_protocol` takes for the protocol that a recording describes."""
    return f"{recorded['file']}:{recorded['name']}" if "file" in recorded else str(recorded["name"])


def explain(error: BaseException, script: str) -> str:
    """An exception in one line, with the line of the script that it came from."""
    if isinstance(error, SyntaxError):
        return f"{error.msg} (line {error.lineno})"
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == script]
    where = f" ({Path(script).name}, line {lines[-1]})" if lines else ""
    return f"{type(error).__name__}: {error}{where}"


def message_of(error: BaseException, script: str) -> str:
    """The message of an expected failure. Any other also gets its type and its line of the script."""
    return str(error) if isinstance(error, LabctlError | InstrumentError) else explain(error, script)


def _choose(found: dict[str, Protocol], name: str | None, script: str) -> Protocol:
    if name is None and len(found) == 1:
        return next(iter(found.values()))
    if name is None or name not in found:
        raise InputError(
            f"{script} defines {', '.join(found)}. Name one, as in {script}:{next(iter(found))}."
        )
    return found[name]


def _installed_modules() -> list[str]:
    return [
        f"{entry.module}.{module.name}"
        for entry in entry_points(group="labctl.protocols")
        for module in pkgutil.iter_modules(own_folders(entry.module))
        if not module.name.startswith("_")
    ]


def _defined_in(module: ModuleType) -> dict[str, Protocol]:
    return {
        value.name: value
        for value in vars(module).values()
        if isinstance(value, Protocol) and value.function.__module__ == module.__name__
    }
