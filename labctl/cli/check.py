"""`labctl check`."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.terminal import out
from labctl.errors import LabctlError

if TYPE_CHECKING:
    from drivers.potentiostat import Potentiostat
    from labctl.bench.file import BenchFile


def command(
    bench: Annotated[
        str | None,
        typer.Option(metavar="sim|FILE", help="The bench to test. Without one, only list devices."),
    ] = None,
    new: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a commented bench file to start from.")
    ] = None,
) -> None:
    """List this computer's instruments, test a bench file against them, and prove the compensation."""
    from labctl.bench.inspection import inspect_bench
    from labctl.bench.loading import write_example
    from labctl.bench.simulation import bench_named

    if new is not None:
        out.print(f"Wrote {write_example(new)}. Edit it, then run: labctl check --bench {new}")
        return
    described = None if bench is None else bench_named(bench)
    _list_devices(described)
    if described is None:
        return
    out.print(f"\n{described.name}{' (simulated)' if described.simulated else ''}", style="bold")
    findings = inspect_bench(described)
    for finding in findings:
        _report(finding.ok, f"{finding.name}: {finding.text}")
    if findings[0].ok:
        _walk_through_dummy_test(described)
    if failed := [finding.name for finding in findings if not finding.ok]:
        raise LabctlError(f"The bench is not ready. Mend what is marked FAILED above: {', '.join(failed)}.")


def _report(ok: bool, text: str) -> None:
    out.print("  ok     " if ok else "  FAILED ", style="green" if ok else "bold red", end="")
    out.print(text)


def _list_devices(bench: BenchFile | None) -> None:
    from drivers.discovery import discover

    for listing in discover(visa_library=bench.potentiostat.visa_library if bench else ""):
        out.print(f"{listing.kind[0].upper()}{listing.kind[1:]} devices on this computer", style="bold")
        lines = [f"{address}  {description}" for address, description in listing.found.items()]
        for line in [*lines, listing.problem or ("" if lines else "none")]:
            if line:
                out.print(f"  {line}")


def _walk_through_dummy_test(described: BenchFile) -> None:
    from labctl.bench.assembly import connect_potentiostat
    from labctl.bench.dummy_cell import run_dummy_test
    from labctl.bench.dummy_record import record_dummy_test
    from labctl.bench.simulation import serving
    from labctl.plain import plain
    from labctl.safety.lock import bench_lock

    out.print("\nDummy-cell test: 0.8 V across 100 kΩ, without and with compensation", style="bold")
    with (
        serving(described, faults=["dummy-cell"]) as bench,
        bench_lock(bench.potentiostat.address),
        closing(connect_potentiostat(bench)) as potentiostat,
    ):
        if not _operator_selects_dummy(potentiostat):
            out.print("  Not run. On a real bench, negative coupling is refused until it has passed once.")
            return
        identity, readings = potentiostat.identity(), run_dummy_test(bench, potentiostat)
    for reading in readings:
        _report(
            reading.ok,
            f"{reading.compensation_ohms / 1e3:g} kΩ of compensation: {reading.amperes * 1e6:.2f} µA "
            f"(expected {reading.expected_amperes * 1e6:.2f}), so {reading.text}.",
        )
    passed = all(reading.ok for reading in readings)
    if described.path is not None:
        out.print(
            f"  The result is kept in {record_dummy_test(described, identity, passed, plain(readings))}."
        )
    if not passed:
        raise LabctlError(
            "The dummy-cell test failed, so negative coupling stays refused. "
            "docs/bench.md says what each reading means."
        )
    out.print("  Passed. The cell is off. Set the electrometer's switch back to the external cell.")


def _operator_selects_dummy(potentiostat: Potentiostat) -> bool:
    while not ((status := potentiostat.status()).dummy_cell and status.cell_enabled):
        step = "Press CELL ENABLE in" if status.dummy_cell else "Set the electrometer's switch to dummy"
        try:
            if input(f"  {step}, then press Enter. Type s to skip the test: ").strip():
                return False
        except (EOFError, OSError):
            out.print()
            return False
    return True
