"""The record that a potentiostat has passed the dummy-cell test, kept beside its bench file."""

from __future__ import annotations

import json
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from labctl.bench.file import BenchFile
from labctl.errors import InputError


def record_dummy_test(bench: BenchFile, identity: Mapping[str, str], passed: bool, readings: Any) -> Path:
    """A failure is recorded too, and withdraws an earlier pass."""
    assert bench.path is not None
    record = {
        "passed": passed,
        "date": datetime.now().astimezone().isoformat(timespec="seconds"),
        "potentiostat": dict(identity),
        "readings": readings,
    }
    path = _record_path(bench.path)
    path.write_text(json.dumps(record, indent=2), encoding="utf-8")
    return path


def require_dummy_test(bench: BenchFile, identity: Mapping[str, str] | None) -> None:
    """Refuse negative coupling on an instrument that has not proved its compensation.

    Without `identity`, as in a dry run, only the address can be compared.
    """
    if bench.simulated or bench.potentiostat.skip_dummy_test:
        return
    expected = identity or {"address": bench.potentiostat.address}
    if not expected.items() <= _proved_instrument(bench).items():
        raise InputError(
            "Negative coupling needs the dummy-cell test, which this potentiostat has not passed. Run "
            f"`labctl check --bench {bench.path.name if bench.path else 'FILE'}`, "
            "or set skip_dummy_test = true under [potentiostat]."
        )


def _proved_instrument(bench: BenchFile) -> dict[str, str]:
    try:
        record = json.loads(_record_path(bench.path).read_bytes()) if bench.path else {}
        return dict(record["potentiostat"]) if record["passed"] is True else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _record_path(bench_path: Path) -> Path:
    return bench_path.with_name(f"{bench_path.stem}.dummy-test.json")
