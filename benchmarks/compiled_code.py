"""Compiled code is kept between runs: for a user's own model too, and from a read-only install.

The packages are copied and made read-only, and each command runs twice from the copy, the first time with an
empty cache. numba itself reports what it compiles. File modes do not bind an administrator, so the copy is
also compared before and after.
"""

from __future__ import annotations

import json
import shutil
import stat
from pathlib import Path
from typing import Any

import labctl
from benchmarks.harness.child import python, scratch_folder
from benchmarks.harness.result import Figure, Result

_PACKAGES = ("labctl", "drivers", "protocols", "analysis", "simulators")
_MODEL = """
[variables]
x = 2.0
y = 0.0
[parameters]
mu = 0.5
[equations]
x = "y"
y = "mu*(1 - x**2)*y - x"
[coupling]
y = 1
"""
_COMMANDS = {
    "own model, reduce": "theory reduce van-der-pol.toml --json",
    "own model, ensemble": "theory ensemble van-der-pol.toml -n 6 --starts 4 --time 200 --json",
    "simulated bench": "run hold -p duration=60 --seed 1 --no-report --out run.h5",
}
_COUNTING = """
import json, sys
from numba.core.event import install_recorder
import labctl.cli
with install_recorder("numba:compile") as compiling:
    try:
        labctl.cli.main(sys.argv[1:])
    except SystemExit as ending:
        if ending.code:
            raise
print(json.dumps([sum(event.is_start for _, event in compiling.buffer), labctl.__file__]))
"""


def measure(quick: bool) -> Result:
    commands = dict(list(_COMMANDS.items())[: 1 if quick else None])
    with scratch_folder() as folder:
        install = _read_only_install(folder.resolve() / "install")
        before = _listing(install)
        try:
            runs = {
                name: [_run(command, install, folder / f"{name} {n}") for n in (1, 2)]
                for name, command in commands.items()
            }
            changed = len(_listing(install) ^ before)
        finally:
            _set_writable(install, True)
    figures = [
        Figure("functions compiled in second runs", sum(b["compiled"] for _, b in runs.values()), at_most=0),
        Figure("files written inside the install", changed, at_most=0),
    ]
    for name, (first, second) in runs.items():
        figures.append(Figure(f"{name}: first run", first["wall_s"], "s"))
        figures.append(Figure(f"{name}: second run", second["wall_s"], "s"))
    return Result(
        figures,
        {
            "each first run compiled something": all(first["compiled"] for first, _ in runs.values()),
            "each second run printed the same answer": all(
                a["answer"] == b["answer"] for a, b in runs.values()
            ),
            "the copy was what ran": all(run["from_copy"] for pair in runs.values() for run in pair),
        },
        runs,
    )


def _read_only_install(install: Path) -> Path:
    for package in _PACKAGES:
        source = Path(labctl.__file__).parents[1] / package
        shutil.copytree(source, install / package, ignore=shutil.ignore_patterns("__pycache__"))
    python("-m", "compileall", "-q", install)  # as pip does
    _set_writable(install, False)
    return install


def _set_writable(folder: Path, writable: bool) -> None:
    for path in (folder, *folder.rglob("*")):
        path.chmod(path.stat().st_mode & ~0o222 | (stat.S_IWUSR if writable else 0))


def _listing(folder: Path) -> set[tuple[Path, int]]:
    return {(path, path.stat().st_mtime_ns) for path in (folder, *folder.rglob("*"))}


def _run(command: str, install: Path, folder: Path) -> dict[str, Any]:
    folder.mkdir()
    (folder / "van-der-pol.toml").write_text(_MODEL, encoding="utf-8")
    environment = {"PYTHONPATH": str(install), "LABCTL_CACHE": str(install.parent / "cache")}
    finished = python("-c", _COUNTING, *command.split(), environment=environment, folder=folder)
    *answer, last = finished.output.splitlines()
    compiled, origin = json.loads(last)
    return {
        "wall_s": finished.wall,
        "compiled": compiled,
        "from_copy": Path(origin).is_relative_to(install),
        "answer": [line for line in answer if not line.startswith("Recording")],
    }
