"""A script and the modules beside it, read afresh for each run and kept apart from any other script's.

Python imports a module once, so a second `settings.py` would never be read. Here each loaded script has its
own modules. They are in `sys.modules` only while that script is in use, and every `import` in them first
makes sure of that, because the window may load one script while another is running.
"""

from __future__ import annotations

import builtins
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import invalidate_caches
from importlib.abc import MetaPathFinder
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from labctl._siblings import PACKAGES, script_module_name, users_spec

_lock = threading.RLock()
_in_use: list[ScriptModules] = []
"""The last has its modules in `sys.modules`."""


def _new_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


class ScriptModules(MetaPathFinder):
    def __init__(self, script: Path) -> None:
        self.script = script
        self.sources: dict[str, str] = {}
        """The text of each of its own modules that the script has imported, by file."""
        self.on_import: Callable[[str, str], None] | None = None
        """Is given each new file and its text."""
        self._names = {script_module_name(script)}
        self._modules: dict[str, ModuleType] = {}
        self._hidden: dict[str, ModuleType] = {}
        self._looked_at: set[str] = set()
        self._outside_path: list[str] = []
        self._first_path: list[str] = []
        self._path: list[str] = []
        self._builtins = vars(builtins) | {"__import__": self._import}

    def load(self) -> ModuleType:
        """Run the script. Raises whatever it does."""
        module = ModuleType(script_module_name(self.script))
        module.__file__, module.__package__ = str(self.script), ""
        invalidate_caches()
        self._modules[module.__name__] = module
        with self.in_use():
            self._execute(module, self.script.read_bytes())
        return module

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with _lock:
            _switch([*_in_use, self])
        try:
            yield
        finally:
            with _lock:
                others = _in_use[::-1]
                others.remove(self)
                _switch(others[::-1])

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.rpartition(".")[0] in self._names:
            spec = PathFinder.find_spec(name, path)
        else:
            spec = self._own_spec(name)
        if spec is None:
            return None
        self._names.add(name)
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, self)
        elif spec.origin is None:  # A folder without __init__.py would search the whole of sys.path again.
            spec.submodule_search_locations = list(spec.submodule_search_locations or ())
        return spec

    def load_neighbour(self, module: ModuleType, path: Path) -> None:
        data, folder = path.read_bytes(), self.script.parent
        file = (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
        self.sources[file] = decode_source(data)
        if self.on_import is not None:
            self.on_import(file, self.sources[file])
        self._execute(module, data)

    def put_in_place(self) -> None:
        if not self._path:
            # Last, so that a neighbour cannot hide a library.
            self._first_path, self._path = list(sys.path), [*sys.path, str(self.script.parent)]
        self._outside_path, sys.path[:] = list(sys.path), self._path
        sys.meta_path.insert(0, self)
        self._hidden, self._looked_at = _take_out(self._names), set()
        _put_back(self._modules)

    def take_away(self) -> None:
        loaded = {name: sys.modules[name] for name in self._names if name in sys.modules}
        # Compiled code cannot be loaded twice, so a package that has some stays, like a library.
        compiled = {_top(name) for name, module in loaded.items() if _is_compiled(module)}
        self._names = {name for name in self._names if _top(name) not in compiled}
        self._modules = _take_out(self._names)
        _put_back(self._hidden)
        sys.meta_path.remove(self)
        self._path = list(sys.path)
        by_libraries = [each for each in sys.path if _is_installed(each) and each not in self._outside_path]
        sys.path[:] = [*self._outside_path, *by_libraries]

    def _execute(self, module: ModuleType, source: bytes) -> None:
        vars(module)["__builtins__"] = self._builtins
        exec(compile(source, str(module.__file__), "exec", dont_inherit=True), vars(module))

    def _import(self, name: str, *arguments: Any, **options: Any) -> ModuleType:
        with _lock, self.in_use():
            self._hide_namesakes(_top(name))
            return builtins.__import__(name, *arguments, **options)

    def _hide_namesakes(self, top: str) -> None:
        """The program that runs the script may have imported the same name, from elsewhere or long ago."""
        if top in self._looked_at or top in self._names:
            return
        self._looked_at.add(top)
        loaded = {name for name in list(sys.modules) if _top(name) == top} - self._names
        if top in PACKAGES:
            theirs = {name for name in loaded if self._own_spec(".".join(name.split(".")[:2]))}
            self._hidden |= _take_out(theirs)
        elif top in loaded and (spec := self._own_spec(top)):
            is_only_a_folder = spec.origin is None and getattr(sys.modules[top], "__file__", None)
            self._hidden |= {} if is_only_a_folder else _take_out(loaded)

    def _own_spec(self, name: str) -> ModuleSpec | None:
        """For a module in the script's folder, or in one that it added to `sys.path`, that no library has."""
        top = _top(name)
        if top in sys.stdlib_module_names or top in ("labctl", "__main__"):
            return None
        if top != name and top not in PACKAGES:
            return None
        beside = str(self.script.parent)
        added = [each for each in sys.path if each not in self._first_path or each == beside]
        own = [each for each in added if not _is_installed(each)]
        if top in PACKAGES:
            return users_spec(name, own)
        if (spec := PathFinder.find_spec(name, own)) is None:
            return None
        # Python puts the working folder, or the main program's, first on its path. Neither is a library.
        not_libraries = {Path(each).resolve() for each in (*own, ".", str(Path(sys.argv[0]).parent))}
        library = PathFinder.find_spec(name, [p for p in sys.path if Path(p).resolve() not in not_libraries])
        return spec if library is None or (spec.origin and not library.origin) else None


class _Loader(SourceFileLoader):
    """Reads the source every time. Python's own cache misses an edit within the same second."""

    def __init__(self, name: str, path: str, modules: ScriptModules) -> None:
        super().__init__(name, path)
        self._modules = modules

    def exec_module(self, module: ModuleType) -> None:
        self._modules.load_neighbour(module, Path(self.path))


def _switch(users: list[ScriptModules]) -> None:
    if users[-1:] != _in_use[-1:]:
        if _in_use:
            _in_use[-1].take_away()
        if users:
            users[-1].put_in_place()
    _in_use[:] = users


def _take_out(names: set[str]) -> dict[str, ModuleType]:
    taken = {name: sys.modules.pop(name) for name in names if name in sys.modules}
    for name in taken:
        package, _, module = name.rpartition(".")
        if package in PACKAGES:
            vars(sys.modules[package]).pop(module, None)
    return taken


def _put_back(modules: dict[str, ModuleType]) -> None:
    sys.modules.update(modules)
    for name, value in modules.items():
        package, _, module = name.rpartition(".")
        if package in PACKAGES:
            setattr(sys.modules[package], module, value)


def _top(name: str) -> str:
    return name.partition(".")[0]


def _is_compiled(module: ModuleType) -> bool:
    return isinstance(vars(module).get("__loader__"), ExtensionFileLoader)


def _is_installed(folder: str) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(folder).parts))
