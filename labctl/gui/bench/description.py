"""A bench file in a few lines, and a finding in one."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from labctl.bench.file import BenchFile
    from labctl.commissioning.findings import Finding

_MARKS = {"proven": "✓", "failed": "✗", "open": "Open:"}
_KINDS = {"relays": "relay ladder", "manual": "set by hand", "fixed": "fixed", "decade": "decade box"}


def finding_line(finding: Finding) -> str:
    return f"{_MARKS[finding.state]} {finding.name}: {finding.text}"


def describe_bench(bench: BenchFile) -> str:
    potentiostat, (low, high) = bench.potentiostat, bench.limits.potential
    address = "simulated" if bench.simulated else potentiostat.address
    resistors = [
        f"{name}: {_KINDS[each.kind]}, {each.choices.minimum:g} to {each.choices.maximum:g} Ω"
        for name, each in (("R_p", bench.parallel), ("R_s", bench.series))
    ]
    return "\n".join(
        [
            f"{bench.wires} wires in {bench.grid[0]} × {bench.grid[1]}, at {bench.daq.rate_hz:g} Hz",
            f"{potentiostat.model}: {address}, {1e3 * potentiostat.current_range:g} mA range",
            *resistors,
            *([f"Output: {bench.output.describe()}"] if bench.output else []),
            f"Limits: {low:g} to {high:g} V, {1e3 * bench.limits.total_current:g} mA in all",
        ]
    )
