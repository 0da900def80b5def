"""Measuring the rows asked for, one at a time, and saying how each stands."""

from __future__ import annotations

import argparse
import io
import json
import os
import platform
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from benchmarks.harness.result import Figure

_PACKAGES = ("labctl-echem", "numpy", "scipy", "numba", "h5py", "heyoka", "jitcode", "qcodes", "pymeasure")


def main(arguments: Sequence[str], modules: Mapping[str, str]) -> int:
    """`modules` names, for each row, the module whose `measure(quick)` gives its `Result`."""
    options = _options(arguments, list(modules))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", line_buffering=True)
    machine = _machine()
    print(", ".join(f"{name} {value}" for name, value in machine.items()))
    if options.quick:
        print("Quick run: the sizes are smaller than those that the targets are set for.")
    rows: dict[str, dict[str, Any]] = {}
    for name in options.rows or modules:
        print(f"\n{name}")
        rows[name] = _measure(modules[name], options.quick)
        if options.json:
            report = {"machine": machine, "quick": options.quick, "rows": rows}
            options.json.write_text(json.dumps(report, indent=1, default=float), encoding="utf-8")
    print()
    for verdict in sorted({row["verdict"] for row in rows.values()}, reverse=True):
        print(f"{verdict}: {', '.join(name for name, row in rows.items() if row['verdict'] == verdict)}")
    return int(any(row["verdict"] != "met" for row in rows.values()))


def _options(arguments: Sequence[str], names: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description="Measure labctl beside its peers. Exits with 1 on a miss, a disagreement or a failure.",
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(names)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="smaller sizes and fewer repeats")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also save every measurement")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.rows if name not in names]:
        parser.error(f"there is no row {unknown[0]!r}. Choose from: {', '.join(names)}.")
    if options.json and (options.json.is_dir() or not os.access(options.json.parent, os.W_OK)):
        parser.error(f"cannot write {options.json}. Name a file in a folder that exists.")
    return options


def _measure(module: str, quick: bool) -> dict[str, Any]:
    began = time.perf_counter()
    try:
        result = import_module(module).measure(quick)
    except Exception as error:  # The rows that follow are still worth having.
        remedy = ""
        if isinstance(error, ImportError):
            remedy = ' Install the peers: pip install --prefer-binary ".[benchmark]"'
        print(f"  FAILED: {type(error).__name__}: {error}.{remedy}")
        return {"verdict": "FAILED", "error": str(error)}
    agreed = all(result.agreements.values())
    for figure in result.figures:
        print(_line(figure, agreed))
    for statement, held in result.agreements.items():
        print(f"  {'checked' if held else 'NOT TRUE'}: {statement}")
    missed = any(figure.met is False for figure in result.figures)
    return {
        "verdict": "DISAGREED" if not agreed else "MISSED" if missed else "met",
        "figures": [{**asdict(figure), "met": figure.met} for figure in result.figures],
        "agreements": {statement: bool(held) for statement, held in result.agreements.items()},
        "details": result.details,
        "seconds": time.perf_counter() - began,
    }


def _line(figure: Figure, agreed: bool) -> str:
    number = f"{figure.value:.0f}" if abs(figure.value) >= 100 else f"{figure.value:.3g}"
    line = f"  {figure.name:<58}{number:>9} {figure.unit:<12}"
    if figure.met is None:
        return line.rstrip()
    bounds = (("≥", figure.at_least), ("≤", figure.at_most))
    target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
    return f"{line}target {target:<8} {'void' if not agreed else 'met' if figure.met else 'MISSED'}"


def _machine() -> dict[str, Any]:
    machine = {"system": platform.platform(), "cores": os.cpu_count(), "Python": platform.python_version()}
    for package in _PACKAGES:
        try:
            machine[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            machine[package] = "absent"
    return machine
