"""Keeps a user's `analysis.py` or `protocols/` from hiding our packages of the same names.

Our submodules always resolve to ours. Any other name is looked up in the user's namesake, which is
imported only then, so their scripts keep working and are never run by accident.
"""

import sys
from collections.abc import Sequence
from functools import cache, partial
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

_ROOT = Path(__file__).resolve().parent.parent
_NAMES = ("analysis", "drivers", "protocols", "simulators")


def claim_sibling_packages() -> None:
    sys.meta_path.insert(0, _Finder())
    for name in _NAMES:
        if name in sys.modules and not _is_ours(getattr(sys.modules[name], "__file__", None)):
            theirs = sys.modules[name]
            theirs.__path__ = [str(_ROOT / name), *getattr(theirs, "__path__", ())]


def own_folders(package: str) -> list[str]:
    """Where a package's modules are, leaving out a user's folder of the same name."""
    return [str(_ROOT / package)] if package in _NAMES else list(import_module(package).__path__)


def _is_ours(file: str | None) -> bool:
    return file is not None and Path(file).resolve().parent.parent == _ROOT and file.endswith("__init__.py")


def _namesake_spec(name: str) -> ModuleSpec | None:
    return PathFinder.find_spec(name, [entry for entry in sys.path if Path(entry).resolve() != _ROOT])


@cache
def _load(name: str, origin: str) -> ModuleType:
    spec = spec_from_file_location(name, origin)
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _from_namesake(name: str, own_lookup: Any, attribute: str) -> Any:
    if own_lookup is not None:
        try:
            return own_lookup(attribute)
        except AttributeError:
            pass
    is_our_module = PathFinder.find_spec(attribute, [str(_ROOT / name)]) is not None
    spec = None if is_our_module or attribute.startswith("__") else _namesake_spec(name)
    if spec is None or spec.origin is None:
        raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
    return getattr(_load(name, spec.origin), attribute)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        names = vars(module)
        names["__getattr__"] = partial(_from_namesake, module.__name__, names.get("__getattr__"))


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package not in _NAMES or "." in module:
            return None
        home = _ROOT / package
        if not module:
            source = str(home / "__init__.py")
            return spec_from_file_location(name, source, loader=_Loader(name, source))
        if ours := PathFinder.find_spec(name, [str(home)]):
            return ours
        theirs = _namesake_spec(package)
        return PathFinder.find_spec(name, list(theirs.submodule_search_locations or ())) if theirs else None
