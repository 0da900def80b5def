import os
import subprocess
import sys

import pytest

from analysis.theory.compiled.code_cache import compile_module, remembered_source

KERNEL = """\
from numba import njit

@njit("f8(f8)", cache=True)
def double(x):
    return 2 * x
"""
# The package's own import is skipped: SymPy would cost each process more than the test does.
PROGRAM = f"""
import runpy, sys
double = runpy.run_path(sys.argv[1])["compile_module"]({KERNEL!r}).double
print(double(21), len(double.stats.cache_hits))
"""


def test_processes_that_start_together_compile_once(tmp_path):
    command = [sys.executable, "-c", PROGRAM, sys.modules[compile_module.__module__].__file__]
    environment = os.environ | {"LABCTL_CACHE": str(tmp_path)}
    processes = [
        subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) for _ in range(2)
    ]
    assert sorted(process.communicate()[0].split() for process in processes) == [["42.0", "0"], ["42.0", "1"]]


def test_an_unwritable_cache_only_costs_a_compilation(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("LABCTL_CACHE", str(tmp_path / "file" / "cache"))
    assert compile_module(KERNEL + "# unwritable").double(2) == 4


@pytest.mark.parametrize("damaged", ["*.py", "*.nbi", "*.nbc"])
def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch, damaged):
    monkeypatch.setenv("LABCTL_CACHE", str(tmp_path))
    source = f"{KERNEL}# {damaged}"
    del sys.modules[compile_module(source).__name__]
    [path] = tmp_path.rglob(damaged)
    path.write_bytes(path.read_bytes()[:40])
    assert compile_module(source).double(2) == 4


def test_remembered_source_is_generated_again_only_after_a_change_or_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("LABCTL_CACHE", str(tmp_path / "cache"))
    equations, versions = tmp_path / "equations", iter(["first", "second", "third"])
    equations.write_bytes(b"x")
    assert [remembered_source(versions.__next__, equations) for _ in range(2)] == ["first", "first"]
    [kept] = (tmp_path / "cache" / "sources").iterdir()
    kept.write_bytes(kept.read_bytes()[:-1])
    assert remembered_source(versions.__next__, equations) == "second"
    equations.write_bytes(b"y")
    assert remembered_source(versions.__next__, equations) == "third"
