"""What goes into an export, in a form that every format can write."""

import itertools
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.recordings.circuit import OUTPUT
from labctl.recordings.description import VARIABLE, Description
from labctl.recordings.export.phases import phase_pieces
from labctl.recordings.export.window import Window, describe
from labctl.recordings.foreign.limits import piece_rows
from labctl.recordings.output import played_of
from labctl.recordings.recording import Recording
from labctl.recordings.timeline import SETTINGS, gaps_of, segments_of
from labctl.version import __version__

CONTENTS = ("currents", "potentials", "phases", "clusters", "results")

_SERIES = {"currents": ("A", "<f4"), "potentials": ("V", "<f4"), "phases": ("rad", "<f8")}
"""The unit and the type of number."""

_LONGEST_NAME = 58

Progress = Callable[[float, float], None]


@dataclass(frozen=True)
class Series:
    """Samples × columns, to be written in pieces."""

    name: str
    columns: list[tuple[str, str]]
    """The name and unit of each."""
    dtype: str
    pieces: Callable[[], Iterator[NDArray[Any]]]


@dataclass(frozen=True)
class Listing:
    """A small table. None is a missing value."""

    columns: list[tuple[str, str]]
    rows: Sequence[Sequence[Any]]


@dataclass
class Contents:
    facts: dict[str, Any]
    """Text, numbers and short lists, by name."""
    listings: dict[str, Listing]
    main: Listing | None = None
    """The cluster table or the results, in an export that has no series."""
    prefix: str = ""
    """Before the names of its columns in an NPZ or MAT file, where a script's own could hide a fact."""
    samples: int = 0
    series: list[Series] = field(default_factory=list)
    description: Description | None = None


def gather(recording: Recording, window: Window, what: str, progress: Progress) -> Contents:
    """Currents, potentials or phases."""
    described = describe(recording, window, "potentials" if what == "potentials" else "currents")
    contents = Contents(facts_of(recording), listings_of(described, window), samples=len(window))
    wires, monitors = described.wires, described.monitors

    def in_pieces(read: Callable[[int, int], NDArray[Any]]) -> Iterator[NDArray[Any]]:
        size = piece_rows(len(wires))
        return (read(at, min(at + size, window.stop)) for at in range(window.start, window.stop, size))

    def times(start: int, stop: int) -> NDArray[Any]:
        return np.arange(start, stop)[:, None] / recording.rate_hz

    def monitored(start: int, stop: int) -> NDArray[Any]:
        return np.column_stack([recording.monitor(name, start, stop) for name in monitors])

    def reported() -> Iterator[NDArray[Any]]:
        done = 0
        size = piece_rows(len(wires))
        read = recording.potentials if what == "potentials" else recording.currents
        for piece in phase_pieces(recording, window, size) if what == "phases" else in_pieces(read):
            yield piece
            progress(done := done + len(piece), len(window))

    unit, dtype = _SERIES[what]
    contents.facts["unit"] = unit
    contents.series = [
        Series("time_s", [("time", "s")], "<f8", partial(in_pieces, times)),
        Series(what, [(name, unit) for name in wires], dtype, reported),
    ]
    if what == "phases":
        contents.facts["signal"] = recording.signal
        monitors = {name: unit for name, unit in monitors.items() if name == OUTPUT}
    else:
        contents.description = described
    if monitors:
        contents.series.append(
            Series("monitors", list(monitors.items()), "<f4", partial(in_pieces, monitored))
        )
    return contents


def facts_of(recording: Recording) -> dict[str, Any]:
    metadata = recording.header.metadata
    protocol = metadata.get("protocol") or {}
    units = protocol.get("units") or {}
    facts = {
        "exported_by": f"labctl {__version__}",
        "source": recording.path.name,
        **{f"run_{name}": text for name, text in recording.details.given().items()},
        "rate_hz": recording.rate_hz,
        "grid": list(recording.header.grid),
        "started": metadata.get("started"),
        "bench_kind": metadata.get("bench_kind"),
        "cell": metadata.get("cell"),
        "outcome": recording.outcome if protocol else None,
        "protocol": protocol.get("name"),
        "parameters": [
            f"{name} = {value} {units.get(name) or ''}".strip()
            for name, value in (protocol.get("parameters") or {}).items()
        ],
        "assumptions": list(recording.assumptions),
    }
    return {name: value for name, value in facts.items() if value}


def listings_of(described: Description, window: Window) -> dict[str, Listing]:
    def seconds(sample: int) -> float:
        return (window.start + sample) / described.rate_hz

    events, span = described.events, [("start", "s"), ("stop", "s")]
    listings = {
        "settings": Listing(
            [("time", "s"), *SETTINGS.items()],
            [[seconds(e.sample), *map(e.data.get, SETTINGS)] for e in events if e.kind == "settings"],
        ),
        "segments": Listing(
            [*span, ("name", "")],
            [[seconds(s.start), seconds(s.stop), s.name] for s in segments_of(events, len(window))],
        ),
        "gaps": Listing(
            [*span, ("cause", "")], [[seconds(g.start), seconds(g.stop), g.cause] for g in gaps_of(events)]
        ),
        "outputs": Listing(
            [*span, ("source", ""), ("description", ""), ("reason", "")],
            [
                [seconds(p.start), seconds(p.stop), p.source, p.description, p.reason]
                for p in played_of(events, len(window))
            ],
        ),
        "notes": Listing(
            [("time", "s"), ("text", "")],
            [[seconds(e.sample), str(e.data.get("text", ""))] for e in events if e.kind == "note"],
        ),
    }
    return {name: listing for name, listing in listings.items() if listing.rows}


def small_arrays(contents: Contents) -> dict[str, NDArray[Any]]:
    """Everything but the series, as the named arrays of an NPZ or MAT file."""
    arrays = dict(contents.facts)
    for series in contents.series[1:]:
        names, units = zip(*series.columns, strict=True)
        arrays |= (
            {"monitor_names": names, "monitor_units": units}
            if series.name == "monitors"
            else {"wires": names}
        )
    listings = {f"{name}_": listing for name, listing in contents.listings.items()}
    for prefix, listing in (listings | ({contents.prefix: contents.main} if contents.main else {})).items():
        for index, (name, unit) in enumerate(listing.columns):
            suffix = f"_{unit}" if unit and not name.endswith("ohms") else ""
            cells = [row[index] for row in listing.rows]
            if any(isinstance(cell, str) for cell in cells):
                array = np.array(["" if cell is None else cell for cell in cells], str)
            else:
                array = np.array(cells, float)
            arrays[_variable_name(prefix + name + suffix, arrays)] = array
    if contents.description:
        arrays["positions"] = contents.description.positions
        arrays[VARIABLE] = contents.description.to_json()
    return {name: np.asarray(value) for name, value in arrays.items()}


def _variable_name(wanted: str, taken: Collection[str]) -> str:
    """One that MATLAB allows."""
    name = re.sub(r"\W", "_", wanted, flags=re.ASCII)[:_LONGEST_NAME]
    candidates = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
    return next(candidate for candidate in candidates if candidate not in taken)
