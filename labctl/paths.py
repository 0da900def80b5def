"""Where files go: checking a name before any long work, and writing a small file whole."""

from __future__ import annotations

import itertools
import os
import re
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path

from labctl.errors import InputError

_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]')
_DEVICE_NAME = re.compile(r"(CON|PRN|AUX|NUL|COM[1-9¹²³]|LPT[1-9¹²³]) *(\..*)?", re.IGNORECASE)


def check_writable(path: Path) -> Path:
    """Nothing is created or changed."""
    if sys.platform == "win32":
        check_windows_names(path.parts[1:] if path.anchor else path.parts)
    folder = next((folder for folder in path.absolute().parents if folder.exists()), path.parent)
    if not path.exists() and not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {path}: {folder} is not a folder you can write in. Choose another.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if path.is_file():
        try:
            path.open("ab").close()
        except OSError as error:
            raise InputError(explain(error)) from error
    return path


def check_windows_names(names: tuple[str, ...]) -> None:
    """Windows takes some names for something else, with no error: after a colon comes a hidden stream."""
    for name in names:
        if found := _NOT_ON_WINDOWS.search(name):
            raise InputError(f"On Windows, a name cannot hold {found[0]!r}. Change {name!r}.")
        if _DEVICE_NAME.fullmatch(name):
            raise InputError(f"On Windows, {name!r} is the name of a device. Choose another.")
        if name != ".." and name.endswith((".", " ")):
            raise InputError(f"On Windows, a name cannot end in a dot or a space. Change {name!r}.")


def free_names(path: Path) -> Iterator[Path]:
    """The path itself and then numbered ones, leaving out those that exist."""
    others = (path.with_stem(f"{path.stem}_{number}") for number in itertools.count(2))
    return (each for each in itertools.chain([path], others) if not os.path.lexists(each))


def cache_folder() -> Path:
    """LABCTL_CACHE, or else the user's cache folder. Anything in it may be deleted."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("LABCTL_CACHE") or user_cache_path("labctl", appauthor=False))


def replace_text(path: Path, text: str) -> None:
    """The file always has its old text or all of the new. `labctl safe` may read a bench at any moment."""
    temporary = path.with_name(f"labctl-{secrets.token_hex(4)}.part")
    try:
        with temporary.open("x", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def explain(error: OSError) -> str:
    """The system's error about a file, in plain words."""
    name = error.filename2 or error.filename
    if not (name and error.strerror):
        return str(error)
    if isinstance(error, PermissionError) and Path(name).is_file():
        return f"Cannot use {name}: it is protected, or open in a program such as Excel. Close it there."
    return f"Cannot use {name}: {error.strerror}."
