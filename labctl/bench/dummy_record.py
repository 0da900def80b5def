"""The record that a potentiostat has passed the dummy-cell test, kept beside its bench file."""

from __future__ import annotations

import json
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from labctl.bench.file import BenchFile
from labctl.errors import InputError
from labctl.paths import replace_text


def record_dummy_test(bench: BenchFile, identity: Mapping[str, str], passed: bool, readings: Any) -> Path:
    """A failure is recorded too, and withdraws an earlier pass."""
    earlier = _read_record(bench)
    record = {
        "passed": passed,
        "date": datetime.now().astimezone().isoformat(timespec="seconds"),
        "potentiostat": dict(identity),
        "compensation": bench.potentiostat.form,
        "wrong_on_working_range": earlier.get("wrong_on_working_range"),
        "readings": readings,
    }
    return _write_record(bench, record)


def record_working_range(bench: BenchFile, passed: bool) -> None:
    """A form can be right on the dummy cell's ranges only. No later dummy-cell test makes up for that."""
    wrong = None if passed else {"compensation": bench.potentiostat.form}
    _write_record(bench, _read_record(bench) | {"wrong_on_working_range": wrong})


def is_wrong_on_working_range(bench: BenchFile) -> bool:
    return _is_wrong_in(_read_record(bench), bench)


def _is_wrong_in(record: Mapping[str, Any], bench: BenchFile) -> bool:
    return record.get("wrong_on_working_range") == {"compensation": bench.potentiostat.form}


def require_dummy_test(bench: BenchFile, identity: Mapping[str, str] | None) -> None:
    """Refuse negative coupling on an instrument that has not proved its compensation."""
    if not (bench.simulated or bench.potentiostat.skip_dummy_test or last_dummy_test(bench, identity)):
        raise InputError(
            "Negative coupling needs the dummy-cell test, which this potentiostat has not passed. Run "
            f"`labctl check --bench {bench.path.name if bench.path else 'FILE'}`, "
            "or press Commission on the window's Bench tab."
        )


def last_dummy_test(bench: BenchFile, identity: Mapping[str, str] | None) -> bool | None:
    """Whether it passed, or None if it was not run on this instrument with this form of compensation.

    Without `identity`, as in a dry run, only the address can be compared.
    """
    instrument = dict(identity or {"address": bench.potentiostat.address})
    instrument.pop("terminator", None)  # A rear switch does not make it another instrument.
    record = _read_record(bench)
    tested = record.get("potentiostat")
    # Release 1.0 had only the first form, and did not record it.
    form = record.get("compensation", next(iter(bench.potentiostat.limits.compensation_forms), None))
    if not (
        isinstance(tested, dict) and instrument.items() <= tested.items() and form == bench.potentiostat.form
    ):
        return None
    return record.get("passed") is True and not _is_wrong_in(record, bench)


def _read_record(bench: BenchFile) -> dict[str, Any]:
    try:
        return dict(json.loads(record_path(bench.path).read_bytes())) if bench.path else {}
    except (OSError, ValueError, TypeError):
        return {}


def _write_record(bench: BenchFile, record: Mapping[str, Any]) -> Path:
    assert bench.path is not None
    path = record_path(bench.path)
    replace_text(path, json.dumps(record, indent=2))
    return path


def record_path(bench_path: Path) -> Path:
    return bench_path.with_name(f"{bench_path.stem}.dummy-test.json")
