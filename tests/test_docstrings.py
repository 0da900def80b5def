"""`help()` and `--help` are enough to use the public interface."""

import dataclasses
import enum
import inspect
import re
from functools import cached_property
from importlib import import_module

import pytest
import typer

from labctl.cli.app import COMMANDS, application
from labctl.scripting.finding import installed_protocols
from tests.promises.interface import NOT_MADE_BY_USERS, public_modules


def documented_in(module):
    """Each public function, class, method and property, with the parameters that its text must explain."""
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isclass(value) and value.__module__.partition(".")[0] != "builtins":
            yield from members_of(name, value)
        elif inspect.isfunction(value):
            yield name, inspect.getdoc(value), parameters_of(value)


def members_of(name, kind):
    text = kind.__doc__ or ""
    if text.startswith(f"{kind.__name__}("):  # A dataclass writes this for itself.
        text = ""
    is_record = dataclasses.is_dataclass(kind) or issubclass(kind, enum.Enum | BaseException)
    is_made_by_users = "__init__" in vars(kind) and not is_record and name not in NOT_MADE_BY_USERS
    if is_made_by_users and inspect.isfunction(kind.__init__) and not getattr(kind, "_is_protocol", False):
        yield name, text and f"{text}\n{vars(kind)['__init__'].__doc__}", parameters_of(kind.__init__)
    else:
        yield name, text, []
    for member, value in vars(kind).items():
        if member.startswith("_"):
            continue
        if isinstance(value, property | cached_property):
            yield f"{name}.{member}", value.__doc__, []
        elif inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
            method = getattr(kind, member)
            yield f"{name}.{member}", inspect.getdoc(method), parameters_of(method)


def parameters_of(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def commands_under(command, name):
    yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands_under(inner, f"{name} {word}")


@pytest.mark.parametrize("module", public_modules())
def test_every_public_function_explains_each_parameter(module):
    lacking = []
    for name, text, parameters in documented_in(import_module(module)):
        if not text:
            lacking.append(name)
            continue
        # An entry of `Args:` may serve several parameters, as in "start, stop: ...".
        entries = re.findall(r"^\s+((?:\**\w+, )*\**\w+): ", text, re.MULTILINE)
        explained = {word.strip("*") for entry in entries for word in entry.split(", ")}
        lacking += [f"{name}({each})" for each in parameters if each not in explained]
    assert not lacking, " ".join(lacking)


@pytest.mark.parametrize("name", installed_protocols())
def test_a_bundled_protocol_explains_each_parameter(name):
    assert [field.name for field in installed_protocols()[name].fields if not field.about.help] == []


def test_every_command_and_option_has_help():
    lacking = []
    for name, command in commands_under(typer.main.get_command(application(COMMANDS)), "labctl"):
        if not command.help:
            lacking.append(name)
        lacking += [f"{name} {each.name}" for each in command.params if not each.help]
    assert lacking == []
