"""The modules that docs/architecture.md promises have an interface, and the manual imports nothing else."""

import ast
import re
from importlib import import_module
from pathlib import Path

import pytest

from tests.promises.interface import PACKAGES, public_modules

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def is_public(module, name):
    if module == f"protocols.{name}":
        return True
    return module in public_modules() and name in import_module(module).__all__


def imports_in(page):
    examples = re.findall(
        r"^```python\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )
    for node in ast.walk(ast.parse("\n".join(examples))):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in PACKAGES:
            yield from ((node.module, alias.name) for alias in node.names)


@pytest.mark.parametrize("name", public_modules())
def test_a_public_module_has_every_name_that_it_lists(name):
    module = import_module(name)
    assert module.__all__ and all(hasattr(module, each) for each in module.__all__)


def test_the_examples_import_only_public_names():
    imported = [(page.name, *each) for page in PAGES for each in imports_in(page)]
    assert imported
    assert [each for each in imported if not is_public(*each[1:])] == []
