"""Keeps a user's `analysis.py` or `protocols/` from hiding our packages of the same names.

Our submodules always resolve to ours. Any other name is looked up in the user's namesake, which is
imported only then, so their scripts keep working and are never run by accident. A user's script has a
module name of its own here too, so that a process pool's workers can import its functions.
"""

import os
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

_ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("analysis", "drivers", "protocols", "simulators")
_NAMESAKE = "_namesake"
_SCRIPT = "labctl._script_"


def claim_sibling_packages() -> None:
    sys.meta_path.insert(0, _Finder())
    for name in PACKAGES:
        if (module := sys.modules.get(name)) is None:
            continue
        if _is_ours(getattr(module, "__file__", None)):
            _fall_back_on_namesake(module)
        else:
            module.__path__ = [str(_ROOT / name), *getattr(module, "__path__", ())]


def own_folders(package: str) -> list[str]:
    """Where a package's modules are, leaving out a user's folder of the same name."""
    return [str(_ROOT / package)] if package in PACKAGES else list(import_module(package).__path__)


def _is_ours(file: str | None) -> bool:
    return file is not None and Path(file).resolve().parent.parent == _ROOT and file.endswith("__init__.py")


def script_module_name(script: Path) -> str:
    return _SCRIPT + os.fsencode(script).hex()


def users_spec(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """For `analysis.NAME` that is not ours, the module in the user's `analysis` in one of these folders."""
    package, _, module = name.partition(".")
    if not module or "." in module or PathFinder.find_spec(name, [str(_ROOT / package)]):
        return None
    theirs = PathFinder.find_spec(package, [each for each in folders if Path(each).resolve() != _ROOT])
    if theirs is None:
        return None
    if module != _NAMESAKE:
        return PathFinder.find_spec(name, list(theirs.submodule_search_locations or ()))
    if theirs.origin is None:
        return None
    return spec_from_file_location(name, theirs.origin, submodule_search_locations=None)


def _from_namesake(name: str, own_lookup: Any, attribute: str) -> Any:
    if own_lookup is not None:
        try:
            return own_lookup(attribute)
        except AttributeError:
            pass
    is_our_module = PathFinder.find_spec(attribute, [str(_ROOT / name)]) is not None
    namesake = f"{name}.{_NAMESAKE}"
    if is_our_module or attribute.startswith("__") or users_spec(namesake, sys.path) is None:
        raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
    return getattr(import_module(namesake), attribute)


def _fall_back_on_namesake(package: ModuleType) -> None:
    names = vars(package)
    names["__getattr__"] = partial(_from_namesake, package.__name__, names.get("__getattr__"))


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _fall_back_on_namesake(module)


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.startswith(_SCRIPT):
            return spec_from_file_location(name, os.fsdecode(bytes.fromhex(name.removeprefix(_SCRIPT))))
        package, _, module = name.partition(".")
        if package not in PACKAGES or "." in module:
            return None
        home = _ROOT / package
        if not module:
            source = str(home / "__init__.py")
            return spec_from_file_location(name, source, loader=_Loader(name, source))
        return PathFinder.find_spec(name, [str(home)]) or users_spec(name, sys.path)
