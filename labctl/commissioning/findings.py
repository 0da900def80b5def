"""What commissioning has proven and what is still open. It is kept beside the bench file."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from labctl.bench.dummy_record import is_wrong_on_working_range, last_dummy_test
from labctl.bench.file import BenchFile
from labctl.paths import replace_text

DUMMY_TEST = "Dummy-cell test"
WORKING_RANGE = "Compensation on the working range"
RESISTOR_TESTS = ("Channel order", "Crosstalk", "Signs", "Gains", "Offsets", "Monitors", WORKING_RANGE)
OUTPUT_TESTS = (
    "Output sign", "Output gain", "Output offset", "Output disconnection", "Output lag", "Feedback speed",
)  # fmt: skip
_WITHDRAWN = (
    "The compensation is wrong on the working range, so negative coupling is refused. "
    'Set compensation = "panel" under [potentiostat], and commission again.'
)
_BEYOND_LABCTL = {
    "Other values of R_p and R_s": "labctl cannot measure them. Check a few with an ohmmeter.",
    "A power cut": "On the dummy cell, check that the potentiostat comes back with its cell off.",
}


@dataclass(frozen=True)
class Finding:
    name: str
    state: Literal["proven", "failed", "open"]
    text: str


def judged(name: str, is_right: bool, text: str) -> Finding:
    return Finding(name, "proven" if is_right else "failed", text)


@dataclass(frozen=True)
class Record:
    """The findings of one step, kept beside the bench file."""

    name: str
    tests: tuple[str, ...]
    untested: str
    what_is_tested: Callable[[BenchFile], dict[str, Any]]
    """A change to any of this leaves the tests to be done again."""

    def path(self, bench_path: Path) -> Path:
        return bench_path.with_name(f"{bench_path.stem}.{self.name}.json")

    def save(self, bench: BenchFile, findings: Sequence[Finding]) -> None:
        if bench.path is None:
            return
        record = {
            "date": datetime.now().astimezone().isoformat(timespec="seconds"),
            "bench": self.what_is_tested(bench),
            "findings": [asdict(finding) for finding in findings],
        }
        replace_text(self.path(bench.path), json.dumps(record, indent=2))

    def findings(self, bench: BenchFile) -> list[Finding]:
        """One for each test, which is open unless an earlier finding still holds."""
        saved = {finding.name: finding for finding in self._saved(bench)}
        return [saved.get(name, Finding(name, "open", self.untested)) for name in self.tests]

    def _saved(self, bench: BenchFile) -> list[Finding]:
        if bench.path is None:
            return []
        try:
            record = json.loads(self.path(bench.path).read_bytes())
            if record["bench"] != self.what_is_tested(bench):
                text = "The bench file has changed since the last test."
                return [Finding(name, "open", text) for name in self.tests]
            findings = [Finding(**each) for each in record["findings"]]
        except (OSError, ValueError, KeyError, TypeError):
            return []
        states = ("proven", "failed", "open")
        return [
            each
            for each in findings
            if each.name in self.tests and each.state in states and str(each.text) == each.text
        ]


def _inputs_of(bench: BenchFile) -> dict[str, Any]:
    return {
        "daq": bench.daq.model_dump(
            mode="json", exclude={"server", "reads_per_second"}, exclude_defaults=True
        ),
        "current_range": bench.potentiostat.current_range,
        "compensation": bench.potentiostat.form,
    }


def _output_of(bench: BenchFile) -> dict[str, Any]:
    assert bench.output is not None
    return {
        "output": bench.output.model_dump(mode="json", exclude={"limit"}),
        "daq": bench.daq.model_dump(mode="json", include={"board", "rate_hz", "reads_per_second"}),
    }


RESISTOR_RECORD = Record(
    "resistor-test", RESISTOR_TESTS, "Not tested. Commissioning does that with known resistors.", _inputs_of
)
OUTPUT_RECORD = Record(
    "output-test", OUTPUT_TESTS, "Not tested. Commissioning does that on the dummy cell.", _output_of
)


def all_findings(
    bench: BenchFile, identity: Mapping[str, str] | None, fresh: Sequence[Finding]
) -> list[Finding]:
    """One for each test: from `fresh`, or else from the last commissioning if that still holds."""
    earlier = [_earlier_dummy_test(bench, identity)]
    if bench.output is not None:
        earlier += OUTPUT_RECORD.findings(bench)
    earlier += RESISTOR_RECORD.findings(bench)
    found = {finding.name: finding for finding in fresh}
    for finding in earlier:
        found.setdefault(finding.name, finding)
    if is_wrong_on_working_range(bench):
        found[DUMMY_TEST] = Finding(DUMMY_TEST, "failed", _WITHDRAWN)
    return [*found.values(), *(Finding(name, "open", text) for name, text in _BEYOND_LABCTL.items())]


def tally(findings: Sequence[Finding]) -> str:
    counts = Counter(finding.state for finding in findings)
    return f"{counts['proven']} proven, {counts['failed']} failed, {counts['open']} still open."


def summary(findings: Sequence[Finding], *, simulated: bool) -> list[str]:
    """What is proven, in a line; then what failed and what is open, with the reasons."""
    proven = [finding.name for finding in findings if finding.state == "proven"]
    where = ", on simulators only" if simulated else ""
    lines = [f"Proven{where}: {', '.join(proven) or 'nothing'}."]
    for state, title in (("failed", "Failed:"), ("open", "Still open:")):
        names_by_text: dict[str, list[str]] = {}
        for finding in findings:
            if finding.state == state:
                names_by_text.setdefault(finding.text, []).append(finding.name)
        if names_by_text:
            lines += [title, *(f"- {', '.join(names)}: {text}" for text, names in names_by_text.items())]
    return lines


def _earlier_dummy_test(bench: BenchFile, identity: Mapping[str, str] | None) -> Finding:
    passed = last_dummy_test(bench, identity)
    if passed is not None:
        return judged(DUMMY_TEST, passed, f"It {'passed' if passed else 'failed'} when it was last run.")
    if bench.simulated or bench.potentiostat.skip_dummy_test:
        return Finding(DUMMY_TEST, "open", "Not run, so the compensation is assumed to be right.")
    return Finding(DUMMY_TEST, "open", "Not run. Negative coupling is refused until it has passed.")
