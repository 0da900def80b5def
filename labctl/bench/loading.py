"""Reading and writing bench files, with errors that point at the key."""

from __future__ import annotations

import codecs
import difflib
import locale
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from analysis.pasted_text import as_typed, toml_as_typed
from labctl.bench import tables as schema
from labctl.bench.file import FORMAT_VERSION, BenchFile
from labctl.errors import InputError
from labctl.paths import check_writable, replace_text

EXAMPLE = Path(__file__).with_name("example.toml")
_LARGEST_FILE = 5_000_000
_KINDS = ("relays", "manual", "fixed", "decade")
_FREE_TEXT = ("name", "visa_library")
_TYPES = ("float", "str", "[key]")


def load_bench(path: str | Path) -> BenchFile:
    path = Path(path)
    bench = bench_from(_read_table(path), path.name)
    bench._path = path.resolve()
    return bench


def potentiostat_connection(path: str | Path) -> dict[str, Any]:
    """How to reach the potentiostat. A mistake elsewhere in the file must not prevent switching off."""
    table = _read_table(Path(path)).get("potentiostat")
    keys = ("model", "address", "baud", "visa_library")
    try:
        given = {key: table[key] for key in keys if isinstance(table, dict) and key in table}
        return schema.PotentiostatTable.model_validate(given).connection
    except ValidationError as error:
        raise InputError(f"{Path(path).name}: [potentiostat] {_describe(error.errors()[0])}") from error


def names_an_output(path: str | Path) -> bool:
    """Whether the file has an [output] table, whatever mistakes it has."""
    return "output" in _read_table(Path(path))


def bench_from(table: Mapping[str, Any], origin: str) -> BenchFile:
    version = table.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{origin} has format {version}, and this labctl reads {FORMAT_VERSION}. Upgrade labctl."
        )
    try:
        return BenchFile.model_validate(table)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the better clue.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"{origin}: {_describe(problem)}") from error


def save_simulated_bench(bench: BenchFile, path: Path) -> None:
    """It replaces an earlier simulator's file, but never a real bench's. No reader sees half of it."""
    if path.exists() and path.stat().st_size and _read_table(path).get("simulated") is not True:
        raise InputError(f"{path} exists and is not a simulator's bench file. Choose another name.")
    check_writable(path).parent.mkdir(parents=True, exist_ok=True)
    replace_text(path, as_text(bench))


def as_text(bench: BenchFile) -> str:
    import tomlkit  # Not before it is needed, since `labctl safe` loads this module.

    return tomlkit.dumps(bench.as_table())


def with_changes(text: str, changes: Mapping[str, Any]) -> str:
    """A bench file's text with other values, such as {"daq.gain": 2}. None removes a key. Comments stay."""
    import tomlkit

    document = tomlkit.parse(toml_as_typed(text))
    for place, value in changes.items():
        name, _, key = place.rpartition(".")
        table = document.setdefault(name, {}) if name else document
        if value is None:
            table.pop(key, None)
        elif isinstance(value, dict):
            table[key] = tomlkit.inline_table()
            table[key].update(value)
        else:
            table[key] = value
    return tomlkit.dumps(document)


def write_example(path: str | Path) -> Path:
    """Start a new bench file from the commented example."""
    path = check_writable(Path(path))
    try:
        with path.open("xb") as file:
            file.write(EXAMPLE.read_bytes())
    except FileExistsError:
        raise InputError(f"{path} already exists. Choose another name.") from None
    return path


def bench_text(path: Path) -> str:
    if not path.is_file():
        raise InputError(
            f"There is no bench file {path}. Name `sim`, or start one with `labctl commission {path.name}`."
        )
    return _text(path)


def read_toml(path: Path) -> dict[str, Any]:
    """Any file of settings, as an editor may have saved it."""
    return _parse(_text(path), path.name)


def _text(path: Path) -> str:
    if path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"{path.name} is far too large for a file of settings. Check the path.")
    try:
        return _decode(path.read_bytes())
    except UnicodeDecodeError:
        raise InputError(f"{path.name} is not UTF-8 text. Check the path, or save it as UTF-8.") from None


def bench_from_text(text: str, origin: str) -> BenchFile:
    return bench_from(_parse(text, origin), origin)


def _read_table(path: Path) -> dict[str, Any]:
    return _parse(bench_text(path), path.name)


def _parse(text: str, origin: str) -> dict[str, Any]:
    try:
        return _settings_as_typed(tomllib.loads(toml_as_typed(text)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not valid TOML: {error}.") from error


def _settings_as_typed(value: Any) -> Any:
    """Channels, addresses and models are pasted from manuals too."""
    if isinstance(value, dict):
        return {key: own if key in _FREE_TEXT else _settings_as_typed(own) for key, own in value.items()}
    if isinstance(value, list):
        return [_settings_as_typed(item) for item in value]
    if isinstance(value, str) and as_typed(value) != value:
        return as_typed(value).strip()
    return value


def _decode(data: bytes) -> str:
    """TOML is UTF-8, but Notepad and PowerShell save files in other ways."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode(_code_page())
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _code_page() -> str:
    """What Notepad calls ANSI: this computer's own on Windows, and the Western one elsewhere."""
    own = codecs.lookup(locale.getencoding()).name
    return "cp1252" if own in ("utf-8", "ascii") else own


def _describe(problem: Mapping[str, Any]) -> str:
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    names = [part for part in problem["loc"] if isinstance(part, str) and part not in (*_KINDS, *_TYPES)]
    is_table = len(names) == 1 and names[0] in BenchFile.model_fields and problem["type"] == "missing"
    place = f"[{names[0]}] {'.'.join(names[1:])}".strip() if len(names) > 1 or is_table else names[0]
    if problem["type"] == "missing":
        return f"{place} is missing or incomplete. `labctl check --new FILE` writes an example."
    if problem["type"] == "extra_forbidden":
        close = difflib.get_close_matches(names[-1], _known_keys() - {names[-1]}, n=1)
        return f"{place} is not a known key. " + (f"Did you mean {close[0]}?" if close else "Remove it.")
    if problem["type"] == "model_type" and len(names) == 1:
        return f"{place} must be a table. Write [{place}], and its keys on the lines below."
    if problem["type"].startswith("union_tag"):
        return f"[{names[0]}] kind must be one of {problem['ctx'].get('expected_tags', ', '.join(_KINDS))}."
    return f"{place} is {str(problem['input'])[:40]!r}, but {problem['msg'].replace('Input', 'it', 1)}."


def _known_keys() -> set[str]:
    tables = [
        each for each in vars(schema).values() if isinstance(each, type) and issubclass(each, BaseModel)
    ]
    keys = {key for table in tables if table is not BaseModel for key in table.model_fields}
    return keys | BenchFile.model_fields.keys()
