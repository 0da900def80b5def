"""Import generated source as a module whose numba functions are compiled once and kept on disk."""

from __future__ import annotations

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib import resources
from pathlib import Path
from types import ModuleType

from filelock import FileLock
from platformdirs import user_cache_path

_importing = threading.RLock()


def cache_folder() -> Path:
    """LABCTL_CACHE, or else the user's cache folder. Anything in it may be deleted."""
    return Path(os.environ.get("LABCTL_CACHE") or user_cache_path("labctl", appauthor=False))


def compile_module(source: str) -> ModuleType:
    """The module that `source` defines. Its functions ask for `cache=True` themselves.

    Give them explicit signatures: they then compile during the import, under a lock, so that
    processes that start together compile once between them.
    """
    name = "labctl_kernel_" + _digest(source.encode())
    with _importing:
        if name not in sys.modules:
            try:
                _import(name, source, cache_folder() / "kernels")
            except OSError:
                _import(name, source, _temporary_folder())
        return sys.modules[name]


def compile_file(package: str, name: str, *, uses: Iterable[str]) -> ModuleType:
    """`compile_module` of a file in a package. `uses` names the modules of numba code that it imports."""
    return compile_module(versions_of(uses) + (resources.files(package) / name).read_text("utf-8"))


def versions_of(modules: Iterable[str]) -> str:
    """A comment for a source that imports numba code, since numba notices changes to that source alone."""
    homes = (module.rpartition(".") for module in modules)
    files = [(resources.files(package) / f"{name}.py").read_bytes() for package, _, name in homes]
    return f"# Imports {_digest(b''.join(files))}\n"


def remembered_source(generate: Callable[[], str], *ingredients: Path, variant: str = "") -> str:
    """What `generate` gives, kept until this package or one of the files that it is made from changes.

    A fixed kernel then starts without SymPy. `variant` tells apart the kernels that the same files give.
    """
    files = [*ingredients, *sorted(Path(__file__).parents[1].rglob("*.py"))]
    contents = [variant.encode(), *(file.read_bytes() for file in files)]
    path = cache_folder() / "sources" / _digest(b"".join(contents))
    with suppress(OSError):
        checksum, _, kept = path.read_bytes().partition(b"\n")
        if checksum == _digest(kept).encode():
            return kept.decode()
    source = generate()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(f"{_digest(source.encode())}\n{source}".encode())
    return source


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


@cache
def _temporary_folder() -> Path:
    """Stands in for a cache that cannot be written, at the price of compiling in every process."""
    folder = tempfile.mkdtemp(prefix="labctl-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _import(name: str, source: str, folder: Path) -> None:
    path = folder / f"{name}.py"
    (folder / "__pycache__").mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder / "__pycache__").close()  # numba needs to write there
    with FileLock(path.with_suffix(".lock")):
        # Rewriting an intact file would change its date, and numba would compile it again.
        if not path.is_file() or path.read_bytes() != source.encode():
            path.write_bytes(source.encode())
        try:
            _execute(name, path)
        except Exception:
            # Compiled code may have been cut short by a power failure. A true fault recurs.
            for compiled in (folder / "__pycache__").glob(f"{name}.*"):
                compiled.unlink()
            _execute(name, path)


def _execute(name: str, path: Path) -> None:
    specification = importlib.util.spec_from_file_location(name, path)
    assert specification and specification.loader
    # numba looks the module up by name when it loads cached code.
    sys.modules[name] = module = importlib.util.module_from_spec(specification)
    try:
        specification.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
