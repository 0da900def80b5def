"""From what a user asks for to a checked `Job`. Nothing here touches an instrument."""

from __future__ import annotations

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from labctl.bench import CELLS
from labctl.bench.file import BenchFile
from labctl.bench.loading import bench_from
from labctl.bench.simulation import SIMULATED, Simulation, bench_named, cell_named, twin_of
from labctl.engine.earlier_run import EarlierRun, read_earlier_run
from labctl.engine.job import Job, new_recording_path
from labctl.errors import InputError
from labctl.run_details import RunDetails
from labctl.scripting.declaration import Protocol
from labctl.scripting.finding import find_protocol, name_to_find
from labctl.scripting.programs import NO_OUTPUT
from labctl.scripting.spelling import refuse_if_output_needed


def plan_job(
    protocol: Protocol | str | Path,
    parameters: Mapping[str, Any] | None = None,
    *,
    bench: BenchFile | str | Path = SIMULATED,
    out: str | Path | None = None,
    speed: float | str | None = None,
    seed: int | None = None,
    faults: Sequence[str] = (),
    rehearse: bool = False,
    report: bool = True,
    cell: str | Path | None = None,
    details: RunDetails | None = None,
) -> Job:
    """See `labctl.run` for the arguments."""
    protocol = as_protocol(protocol)
    values = protocol.bind(parameters or {})
    if seed is None:
        seed = secrets.randbelow(2**31)
    elif not 0 <= seed < 2**63:
        raise InputError(f"The seed cannot be {seed}. Give a whole number, 0 or more.")
    simulated = rehearse or bench == SIMULATED
    wires = cell_named(cell)
    if not isinstance(bench, BenchFile):
        bench = bench_named(bench, wires)
    if bench.output is None:
        refuse_if_output_needed(protocol, NO_OUTPUT)
    simulation = None
    if simulated:
        bench, simulation = twin_of(bench), Simulation(parse_speed(speed), tuple(faults), cell=wires)
    elif faults:
        raise _needs_simulation("Faults")
    elif cell is not None:
        raise _needs_simulation("A cell")
    elif speed is not None and parse_speed(speed) != 1:
        raise _needs_simulation("A speed")
    details = details or RunDetails()
    path = new_recording_path(protocol.name, name=details.name) if out is None else Path(out)
    return Job(protocol, values, bench, simulation, path.absolute(), seed, report, details=details)


def plan_resumed_job(
    recording: str | Path,
    protocol: Protocol | str | Path | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    bench: BenchFile | str | Path | None = None,
    cell: str | Path | None = None,
    rehearse: bool = False,
    details: RunDetails | None = None,
    **options: Any,
) -> Job:
    """See `labctl.resume` for the arguments. Any `parameters` or `seed` must be those of the recording."""
    earlier = read_earlier_run(recording)
    metadata, name = earlier.metadata, earlier.path.name
    if bench is None and metadata["bench_kind"] == "simulated" and "bench_file" not in metadata:
        bench, rehearse = bench_from(metadata["bench"], f"The bench in {name}"), True
    elif bench is None:
        bench = metadata.get("bench_file")
        if bench is None or not Path(bench).is_file():
            raise InputError(f"The bench file of {name} cannot be found. Name it with --bench.")
    if cell is None and (rehearse or bench == SIMULATED):
        cell = metadata.get("cell")
        if cell not in (None, *CELLS):
            raise InputError(f"{name} was simulated with the cell {cell}. Name that file with --cell.")
    details = RunDetails.of({**metadata, **(details or RunDetails()).given()})
    if options.get("out") is None:
        protocol_name = f"{metadata['protocol']['name']}_resumed"
        options["out"] = new_recording_path(protocol_name, earlier.path.parent, details.name)
    job = plan_job(
        _earlier_protocol(earlier, protocol), metadata["protocol"]["parameters"],
        bench=bench, cell=cell, rehearse=rehearse, seed=metadata["seed"], details=details, **options,
    )  # fmt: skip
    is_changed = job.protocol.bind({**job.parameters, **(parameters or {})}) != job.parameters
    if is_changed or seed not in (None, job.seed):
        raise InputError("A resumed run keeps the parameters and the seed. Leave out -p and --seed.")
    if (job.kind, job.bench.wires) != (metadata["bench_kind"], earlier.wires):
        raise InputError(
            f"{name} ran on a {metadata['bench_kind']} bench of {earlier.wires} wires, and cannot go on with "
            f"a {job.kind} one of {job.bench.wires}. Give the same bench."
        )
    return replace(job, earlier=earlier)


def _earlier_protocol(earlier: EarlierRun, given: Protocol | str | Path | None) -> Protocol:
    recorded, name = earlier.metadata["protocol"], earlier.path.name
    if given is not None:
        protocol = as_protocol(given)
    else:
        try:
            protocol = find_protocol(name_to_find(recorded))
        except InputError as error:
            raise InputError(
                f"The protocol of {name} cannot be loaded. Name its script as well. ({error})"
            ) from error
    if protocol.name != recorded["name"]:
        raise InputError(f"{name} ran {recorded['name']}, and cannot go on with {protocol.name}.")
    return protocol


def _needs_simulation(what: str) -> InputError:
    return InputError(
        f"{what} can be given only to a bench simulated in this program. "
        "Add --rehearse to simulate this bench file."
    )


def as_protocol(protocol: Protocol | str | Path) -> Protocol:
    if isinstance(protocol, Protocol):
        return protocol
    if callable(protocol):
        raise InputError(f"{protocol.__name__} is not a protocol. Put @protocol above it.")
    return find_protocol(protocol)


def parse_speed(speed: float | str | None) -> float | None:
    """A multiple of real time, or None for `max`, which is the default."""
    if speed is None or str(speed).strip().lower() in ("max", "inf"):
        return None
    try:
        if (multiple := float(str(speed).rstrip("x×"))) > 0:
            return multiple
    except ValueError:
        pass
    raise InputError(f"The speed cannot be {speed!r}. Give a positive multiple of real time, or max.")
