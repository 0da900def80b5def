"""Filling the form from a recording, and saying in what the new run would differ from it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.bench import CELLS
from labctl.errors import InputError
from labctl.scripting.declaration import Protocol
from labctl.scripting.finding import find_protocol, name_to_find

if TYPE_CHECKING:
    from labctl.bench.file import BenchFile

_WITHOUT_A_FORM = {"manual_control": "was run by hand", "replay": "is a replay"}


@dataclass(frozen=True)
class Repeat:
    protocol_name: str
    """As `labctl run` takes it."""
    protocol: Protocol
    texts: dict[str, str]
    run_name: str
    cell: str | None
    message: str


def repeat_of(path: Path, bench: BenchFile | None, kind: str) -> Repeat:
    """`bench` and its `kind` are those that are chosen now."""
    from labctl.recordings import read

    with read(path) as recording:
        metadata, details = recording.header.metadata, recording.details
    if not (recorded := metadata.get("protocol")):
        raise InputError(f"{path.name} does not say which protocol it ran, so it cannot fill the form.")
    if "file" not in recorded and recorded["name"] in _WITHOUT_A_FORM:
        raise InputError(f"{path.name} {_WITHOUT_A_FORM[recorded['name']]}, so it has no form to fill.")
    try:
        protocol = find_protocol(name := name_to_find(recorded))
    except InputError as error:
        raise InputError(f"The protocol of {path.name} cannot be loaded. {error}") from error
    values, fields = recorded["parameters"], {field.name: field for field in protocol.fields}
    texts = {key: field.format(values[key]) for key, field in fields.items() if key in values}
    lines = [f"The form has the settings of {path.name}. Check it, and press Start."]
    if "file" in recorded and recorded["source"] != protocol.source:
        lines.append("The script has been edited since.")
    if differing := sorted(values.keys() ^ fields.keys()):
        lines.append(f"These parameters are new or gone: {', '.join(differing)}.")
    if metadata.get("bench_kind") != kind:
        lines.append(f"It ran on a {metadata.get('bench_kind')} bench, and a {kind} one is chosen.")
    then = metadata.get("bench", {}).get("array", {}).get("total_ohms")
    if bench and then not in (None, bench.array.total_ohms) and values.get("total_ohms") is None:
        lines.append(f"Its bench had R_tot = {then:g} Ω, and this one has {bench.array.total_ohms:g} Ω.")
    cell = metadata.get("cell")
    if cell not in (None, *CELLS):
        lines.append(f"Its cell was the file {cell}.")
    return Repeat(name, protocol, texts, details.name, cell if cell in CELLS else None, " ".join(lines))
