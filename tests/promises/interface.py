"""What programs may rely on: Python names and signatures, commands, options, JSON keys and bench-file keys.

To keep the interface of a new release, run this in its checkout:

    python tests/promises/interface.py tests/promises/interface-VERSION.json

An entry is a signature or a list of names. In a signature, "*" comes before what can only be given by name.
"""

import contextlib
import dataclasses
import enum
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import typer

import labctl
from labctl.bench.file import BenchFile
from labctl.cli import main
from labctl.cli.app import COMMANDS, application
from labctl.scripting.finding import installed_protocols

ROOT = Path(labctl.__file__).resolve().parents[1]
RECORDING = ROOT / "tests" / "labctl" / "recordings" / "format_1" / "run.h5"
PACKAGES = ("labctl", "protocols", "analysis", "drivers", "simulators")
# A protocol is handed its bench, and `read` gives a recording.
NOT_MADE_BY_USERS = ("Bench", "Recording")
JSON_COMMANDS = (
    "protocols",
    "analyze {run}",
    "analyze {run} {run}",
    "runs {folder}",
    "compare {run} {run}",
    "theory hopf brusselator --vary B --kappa -1 --radius 0.1",
    "theory reduce brusselator -p B=4 --kappa -1 --sizes 2:1",
    "theory clusters brusselator -p B=4 --kappa -0.01 --up-to 2",
    "theory scan brusselator --over B=3:4:2 --kappa -1 --workers 1",
    "theory ensemble brusselator -p B=4 --kappa -0.01 -n 4 --starts 2 --time 200 --workers 1",
    "reproduce harmonics --quick --workers 1 --out {folder}",
)


def public_modules():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    section = page.partition("## The Python interface")[2].partition("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    return [name for cell in cells for name in re.findall(r"`(.+?)`", cell)]


def with_default(name, default):
    """Only a plain value has the same text on every system. Any other default is just marked."""
    if isinstance(default, enum.Enum):
        default = default.value
    is_plain = default is None or isinstance(default, bool | int | float | str | tuple)
    return f"{name}={default!r}" if is_plain else f"{name}=..."


def signature(function):
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) and "*" not in words:
            words.append("*")
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            words.append(f"({each.kind.description})=...")
        elif each.name != "self":
            words.append(each.name if each.default is each.empty else with_default(each.name, each.default))
    return words


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def class_entries(name, kind):
    yield f"members of {name}", members(kind)
    if issubclass(kind, BaseException):
        yield f"bases of {name}", [base.__name__ for base in kind.__mro__]
    is_made = inspect.isfunction(kind.__init__) and not getattr(kind, "_is_protocol", False)
    if is_made and kind.__name__ not in NOT_MADE_BY_USERS and not issubclass(kind, enum.Enum):
        yield f"call {name}", signature(kind.__init__)
    for member in members(kind):
        value = getattr(kind, member, None)
        if inspect.isfunction(value) or inspect.ismethod(value):
            yield f"call {name}.{member}", signature(value)


def python_entries():
    for module_name in public_modules():
        module = import_module(module_name)
        yield f"names in {module_name}", sorted(module.__all__)
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value) and value.__module__.partition(".")[0] in PACKAGES:
                yield from class_entries(f"{module_name}.{name}", value)
            elif inspect.isfunction(value):
                yield f"call {module_name}.{name}", signature(value)
    for name in installed_protocols():
        yield f"call protocols.{name}", signature(getattr(import_module(f"protocols.{name}"), name).function)
    with labctl.read(RECORDING) as run:
        for name, part in {"header": run.header, "segment": run.segments[0], "event": run.events[0]}.items():
            yield f"members of a recording's {name}", [field.name for field in dataclasses.fields(part)]


def command_entries(command=None, name="labctl"):
    command = command or typer.main.get_command(application(COMMANDS))
    arguments, options = [], []
    for each in command.params:
        if each.param_type_name == "argument":  # Its name is never typed.
            word = f"argument {len(arguments) + 1}"
            arguments.append(word if each.required else with_default(word, each.default))
            continue
        for word in (*each.opts, *each.secondary_opts):
            options.append(word if each.required else with_default(word, each.default))
    yield f"call {name}", [*arguments, "*", *options]
    for word, inner in getattr(command, "commands", {}).items():
        yield from command_entries(inner, f"{name} {word}")


def keys_in(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from keys_in(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys_in(inner, f"{path}[]")


def json_entries():
    known = dict(command_entries())
    with tempfile.TemporaryDirectory() as folder:
        run = shutil.copy(RECORDING, folder)
        for line in JSON_COMMANDS:
            words = line.split()
            if f"call labctl {' '.join(words[: 2 if words[0] == 'theory' else 1])}" not in known:
                continue  # The command came in a later release.
            with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
                main([*(word.format(run=run, folder=folder) for word in words), "--json"])
            yield f"JSON of labctl {line}", sorted(set(keys_in(json.loads(printed.getvalue()))))


def bench_keys(schema, tables, path=""):
    schema = tables.get(schema.get("$ref", "").rpartition("/")[2], schema)
    if kind := schema.get("properties", {}).get("kind"):
        path += f"({kind['const']})"
    for key, inner in schema.get("properties", {}).items():
        yield f"{path}.{key}", key in schema.get("required", ())
        yield from bench_keys(inner, tables, f"{path}.{key}")
    for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")):
        if inner:
            yield from bench_keys(inner, tables, path)


def bench_entries():
    """Each table is like a call by keywords: no key may go, and no new one may be required."""
    schema, tables = BenchFile.model_json_schema(), {}
    for path, is_required in bench_keys(schema, schema["$defs"]):
        table, _, key = path.rpartition(".")
        tables.setdefault(f"call bench file{table}", ["*"]).append(key if is_required else f"{key}=...")
    return tables.items()


def describe():
    return dict([*python_entries(), *command_entries(), *json_entries(), *bench_entries()])


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(words)}" for name, words in describe().items()]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
