"""What the two experimental figures share: their evidence, from any recordings, and their cluster panels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl.errors import InputError
from labctl.json_values import to_json_value
from labctl.palette import cluster_colour
from labctl.recordings import Recording, read
from labctl.reports import panels
from labctl.reports.experiments import coupled_states, phase_models
from labctl.reports.experiments.findings import persistent_clusters
from labctl.reports.experiments.heading import draw_badge
from labctl.reports.experiments.marks import in_brief
from labctl.reports.wording import printable, settings_line
from labctl.reproduce.figure import Claim, Data, Effort
from labctl.running import run

Run = tuple[str, dict[str, Any]]
"""A bundled protocol and its parameters."""

ABSENT = "not in the recordings"

_COUPLING = -0.88
IDEAL = f"ideal cell, K = {_COUPLING:g}"
# Z sharpens as the potential rises. Starting with these pulses, in volts, saves a second try.
_PULSES = {1.05: 0.05, 1.07: 0.03, 1.09: 0.02, 1.11: 0.015, 1.13: 0.01}
_TRACE_SECONDS, _TRACE_HZ = 7, 100
_SAME_POTENTIAL = 0.005
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))


def hold(potential: float, effort: Effort, coupling: float = _COUPLING) -> Run:
    return "hold", {"potential": potential, "coupling": coupling, "duration": 300 if effort.quick else 600}


def chain(potential: float, effort: Effort) -> Run:
    amplitude = round(float(np.interp(potential, list(_PULSES), list(_PULSES.values()))), 3)
    parameters = {"potentials": [potential], "coupling": _COUPLING, "amplitude": amplitude}
    haste = {"pulses": 32, "interval": 16, "warm_up": 30, "tries": 1, "duration": 300}
    return "predict_and_observe", parameters | (haste if effort.quick else {})


def simulate(runs: Sequence[Run], effort: Effort, cell: str = "ideal") -> Data:
    """The evidence of bundled protocols, each run through the drivers on its own simulated bench."""
    return _merged(effort.map(_run, [(*run, seed, cell) for seed, run in enumerate(runs)], threads=False))


def gather(recordings: Iterable[Recording | str | Path]) -> Data:
    """Every coupled state and every response curve that the recordings hold."""
    evidence = _merged(
        [_evidence(each) if isinstance(each, Recording) else _read(each) for each in recordings]
    )
    if not evidence["states"] and not evidence["models"]:
        raise InputError(
            f"There is no coupled state and no response curve in {', '.join(evidence['files'])}. "
            "Give recordings of predict_and_observe, response_curve, potential_sweep or hold."
        )
    return evidence


def _run(point: tuple[str, dict[str, Any], int, str]) -> Data:
    protocol, parameters, seed, cell = point
    with TemporaryDirectory() as folder:
        out = Path(folder, f"{protocol}.h5")
        run(protocol, parameters, out=out, seed=seed, report=False, cell=cell)
        return _read(out)


def _read(path: str | Path) -> Data:
    with read(path) as recording:
        return _evidence(recording)


def _evidence(recording: Recording) -> Data:
    layout = {"grid": recording.header.grid, "positions": recording.header.positions}
    evidence = {
        "files": [recording.path.name],
        "benches": [_bench_kind(recording.header.metadata)],
        "states": [seen | layout | _traces(recording, seen) for seen in coupled_states(recording)],
        "models": phase_models(recording),
    }
    return to_json_value(evidence)


def _bench_kind(metadata: Any) -> str:
    """A replay is as real as what it replayed."""
    return _bench_kind(metadata["original"]) if "original" in metadata else metadata.get("bench_kind", "real")


def _traces(recording: Recording, seen: Data) -> Data:
    """From each cluster, the wire nearest to its mean."""
    rate, labels = recording.rate_hz, np.array(seen["labels"])
    stride = max(int(rate / _TRACE_HZ), 1)
    currents = recording.currents(
        max(seen["stop"] - round(_TRACE_SECONDS * rate), seen["start"]), seen["stop"]
    )
    groups = [np.flatnonzero(labels == label) for label in range(seen["n_clusters"])]
    misfits = [
        np.nan_to_num(currents[:, group] - currents[:, group].mean(axis=1)[:, None]) for group in groups
    ]
    wires = [group[(misfit**2).sum(axis=0).argmin()] for group, misfit in zip(groups, misfits, strict=True)]
    milliamperes = 1e3 * currents[::stride, wires or [0]].astype(float)
    return {"trace_wires": wires or [0], "trace_step": stride / rate, "traces_mA": milliamperes.T.round(6)}


def _merged(parts: Sequence[Data]) -> Data:
    return {
        key: [entry for part in parts for entry in part[key]]
        for key in ("files", "benches", "states", "models")
    }


def negative(states: Sequence[Data]) -> list[Data]:
    """The states under negative coupling, and those whose coupling is not known."""
    return [seen for seen in states if seen["coupling"] is None or seen["coupling"] < 0]


def shows(seen: Data, clusters: int) -> bool:
    return persistent_clusters(seen) == clusters


def course(sweep: Sequence[Data]) -> str:
    """For example "2 at 1.015 to 1.03 V, 3 at 1.05 V"."""
    parts = []
    for name, steps in groupby(sweep, _name_of):
        first, *others = dict.fromkeys(seen["potential"] for seen in steps)
        parts.append(f"{name} at {first:g}{f' to {others[-1]:g}' if others else ''} V")
    return ", ".join(parts)


def _name_of(seen: Data) -> int | str:
    return persistent_clusters(seen) or ("uncertain" if seen.get("doubt") else seen["state"])


def nearest(rows: Sequence[Data], potential: float) -> Data | None:
    return min(rows, key=lambda row: abs((row["potential"] or potential) - potential), default=None)


def example(data: Data, clusters: int, potential: float) -> Data | None:
    """So many clusters, nearest to the paper's potential; failing that, whatever was at that potential."""
    states = negative(data["states"])
    return nearest([seen for seen in states if shows(seen, clusters)] or _at(states, potential), potential)


def claim(data: Data, paper: str, found: str, agrees: bool) -> Claim:
    if "simulated" in data["benches"]:
        found = f"Simulated, {IDEAL}: {found}" if "published" in data else f"Simulated: {found}"
    return Claim(paper, found, bool(agrees))


def claim_of_clusters(data: Data, paper: str, clusters: int, potential: float) -> list[Claim]:
    """Whether most starts at a potential gave so many clusters. No claim is judged without such a start."""
    starts = _at(negative(data["states"]), potential)
    found = "; ".join(f"{in_brief(seen)} at {settings_line(seen | {'total_ohms': None})}" for seen in starts)
    agrees = sum(shows(seen, clusters) for seen in starts) > len(starts) / 2
    return [claim(data, paper, found, agrees)] if starts else []


def _at(states: Sequence[Data], potential: float) -> list[Data]:
    return [seen for seen in states if abs((seen["potential"] or np.inf) - potential) <= _SAME_POTENTIAL]


def draw_origin(figure: Figure, data: Data) -> None:
    """Head the page with where its data came from."""
    height = figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - 0.4 / height))
    text = printable(f"From {', '.join(data['files'])}", 100)
    if "simulated" in data["benches"]:
        text = "The ideal cell is calibrated to the paper, so its agreement is no evidence for it."
        draw_badge(
            figure,
            "simulated" if set(data["benches"]) == {"simulated"} else "partly simulated",
            1 - 0.25 / height,
        )
    figure.text(0.012, 1 - 0.25 / height, text, color=panels.FAINT, size=8)


def draw_clusters(traces: Axes, grid: Axes, seen: Data | None, letters: str) -> None:
    """The current of one wire from each cluster, and the clusters on the array."""
    where = settings_line(seen | {"total_ohms": None}) if seen else ""
    traces.set_title(f"({letters[0]}) {where}")
    grid.set_title(f"({letters[1]}) {in_brief(seen) if seen else ''}")
    if seen is None:
        panels.say_empty(traces, ABSENT)
        panels.say_empty(grid, ABSENT)
        return
    for index, (wire, trace) in enumerate(zip(seen["trace_wires"], seen["traces_mA"], strict=True)):
        style: dict[str, Any] = {
            "color": cluster_colour(seen["labels"][wire]),
            "ls": _DASHES[index % len(_DASHES)],
        }
        traces.plot(seen["trace_step"] * np.arange(len(trace)), np.array(trace, float), lw=1, **style)
    traces.set(xlabel="time (s)", ylabel="current (mA)")
    traces.ticklabel_format(useOffset=False)
    traces.margins(x=0)
    left_out = {wire["channel"] for wire in seen["excluded"]}
    panels.draw_grid(grid, seen["labels"], seen["grid"], seen["positions"], left_out, inches=1.7)
    grid.set(xticks=[], yticks=[])
