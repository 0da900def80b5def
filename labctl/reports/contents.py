"""What a report shows, read from a recording. All of it is plain data, so that a worker can send it back."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from analysis.signals import Clusters, history
from analysis.signals.circuit import potentials_at
from analysis.signals.slips import phases_in_frame
from labctl.recordings import timeline
from labctl.recordings.recording import Recording
from labctl.recordings.summary import judge, summary_of
from labctl.recordings.windows import samples_to_analyse, stretches_of
from labctl.reports.wording import typical_frequency

_TRACE_CYCLES = 6
_TRACE_SECONDS = 30
_TRACE_POINTS = 600
_SLIP_CYCLES, _MOST_SLIP_CYCLES = 120, 400
_STEADY_SECONDS = 15
_ROWS_AT_ONCE = 1 << 15
_MARKED_KINDS = ("note", "prompt", "pause", "exclude", "interlock", "pulse")


class ClusterHistory(TypedDict):
    """The clusters over time, one row a frame."""

    times: NDArray[np.floating]
    order_parameters: NDArray[np.floating]
    labels: NDArray[np.integer]
    known: NDArray[np.bool_]


class ReportContents(TypedDict):
    """Times are in seconds."""

    summary: dict[str, Any]
    grid: tuple[int, int]
    positions: tuple[tuple[int, int], ...]
    unit_known: bool
    trace_times: NDArray[np.floating]
    traces: NDArray[np.floating] | None
    """The currents, unless the file has only potentials."""
    potentials: NDArray[np.floating] | None
    """At the same times, if the circuit is known."""
    potentials_include_v: bool
    """False if the applied potential is not known, so that `potentials` are E − V."""
    """If not, they are E − V."""
    output: NDArray[np.floating] | None
    """What the analog output added to V at the same times, if that was anything."""
    slip_times: NDArray[np.floating]
    slips: NDArray[np.floating]
    """Times × wires of phase in the clusters' frame."""
    course: ClusterHistory
    changes: list[tuple[float, dict[str, Any]]]
    """When the settings changed, and to what."""
    marks: list[tuple[float, str, str]]
    """Time, kind and text of the other events worth showing."""


def gather(
    recording: Recording,
    *,
    start_s: float | None = None,
    stop_s: float | None = None,
    exclude: Iterable[int] = (),
) -> ReportContents:
    """The window and `exclude` are those of `summarise`."""
    rate_hz, exclude = recording.rate_hz, tuple(exclude)
    found = judge(recording, start_s, stop_s, exclude)
    summary = summary_of(recording, found, exclude)
    changes = timeline.settings_changes(recording.events)
    breaks = [*(change.sample for change in changes), *recording.output_switches]
    samples, values = _traces(recording, summary)
    slip_times, slips = _slips(recording, found if isinstance(found, Clusters) else None)
    potentials = None
    if not recording.has_currents:
        potentials = -values
    elif (
        recording.circuit
        and summary["signal"] == "potentials"
        and recording.header.metadata.get("unit_known", True)
    ):
        potentials = potentials_at(values, recording.circuit, samples)
    return ReportContents(
        summary=summary,
        grid=recording.header.grid,
        positions=recording.header.positions,
        unit_known=recording.header.metadata.get("unit_known", True),
        trace_times=samples / rate_hz,
        traces=values if recording.has_currents else None,
        potentials=potentials,
        potentials_include_v=recording.knows_potential or not recording.has_currents,
        output=_output(recording, samples),
        slip_times=slip_times,
        slips=slips,
        course=_course(recording, summary, exclude, breaks),
        changes=[(change.sample / rate_hz, dict(change.data)) for change in changes],
        marks=[
            (event.sample / rate_hz, event.kind, str(event.data.get("text") or event.data.get("name") or ""))
            for event in recording.events
            if event.kind in _MARKED_KINDS
        ],
    )


def _traces(recording: Recording, summary: dict[str, Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The sample numbers and the values at the end of the window that was judged."""
    frequency = typical_frequency(summary)
    seconds = _TRACE_CYCLES / frequency if frequency else _TRACE_SECONDS
    start, stop = (round(edge * recording.rate_hz) for edge in summary["window_s"])
    start = max(start, stop - max(round(seconds * recording.rate_hz), 50))
    step = max((stop - start) // _TRACE_POINTS, 1)
    piece = step * math.ceil(_ROWS_AT_ONCE / step)
    read = samples_to_analyse(recording)
    parts = [read(at, min(at + piece, stop))[::step].copy() for at in range(start, stop, piece)]
    return np.arange(start, stop, step), np.concatenate([read(0, 0), *parts])


def _output(recording: Recording, samples: NDArray[Any]) -> NDArray[Any] | None:
    if not (recording.uses_output and len(samples)):
        return None
    volts = recording.output(samples[0], samples[-1] + 1)[samples - samples[0]]
    return volts if np.nan_to_num(volts).any() else None


def _slips(recording: Recording, found: Clusters | None) -> tuple[NDArray[Any], NDArray[Any]]:
    """A slip takes longer than 30 cycles, so this reaches back further while the settings are the same."""
    if found is None or not found.cycles:
        return np.empty(0), np.empty((0, recording.channels))
    cycle = (found.stop - found.start) / found.cycles
    stretches = stretches_of(recording, 0, found.stop)
    unchanged_since = stretches[-1][0] if stretches else found.start
    start = min(found.start, max(unchanged_since, found.stop - round(_SLIP_CYCLES * cycle)))
    start = max(start, found.stop - round(_MOST_SLIP_CYCLES * cycle))
    read = samples_to_analyse(recording)
    return phases_in_frame(read, start, recording.rate_hz, found, recording.phase_circuit)


def _course(
    recording: Recording, summary: dict[str, Any], exclude: Iterable[int], breaks: list[int]
) -> ClusterHistory:
    if not recording.samples:
        labels = np.empty((0, recording.channels), int)
        return ClusterHistory(
            times=np.empty(0), order_parameters=np.empty((0, 6)), labels=labels, known=np.empty(0, bool)
        )
    cell_on = stretches_of(recording, 0, recording.samples) or [(0, recording.samples)]
    stop = cell_on[-1][1]
    if summary["output"] and stop / recording.rate_hz - summary["output"]["stop_s"] < 1:
        # The last frame belongs at the end of the output, and not in the moment that follows it.
        stop = min(stop, round(summary["output"]["stop_s"] * recording.rate_hz))
    seconds = stop / recording.rate_hz
    window_end = summary["window_s"][1]
    found = history(
        samples_to_analyse(recording),
        0,
        stop,
        recording.rate_hz,
        step_seconds=seconds / _frames(seconds, len(cell_on)),
        exclude={*exclude, *recording.excluded_at(round(window_end * recording.rate_hz))},
        clip=recording.header.metadata.get("clip"),
        breaks=breaks,
        circuit=recording.phase_circuit,
    )
    with_clusters = np.flatnonzero(found.n_clusters)
    labels = found.labels.astype(int)
    if with_clusters.size:
        nearest = with_clusters[np.abs(found.times[with_clusters] - window_end).argmin()]
        labels = _renumbered(labels, labels[nearest].tolist(), summary["labels"])
    states, ends = np.array(found.states), np.round(found.times * recording.rate_hz)
    # Just after a change, part of one cycle can pass for a steady state.
    lead = np.where(states == "steady", _STEADY_SECONDS * recording.rate_hz, 0)
    inside = np.any([(first + lead < ends) & (ends <= last) for first, last in cell_on], axis=0)
    known = inside & (states != "unknown")
    orders = np.where(known[:, None], found.order_parameters, np.nan)
    return ClusterHistory(times=found.times, order_parameters=orders, labels=labels, known=known)


def _frames(seconds: float, settings: int) -> int:
    """10 s apart in a short run; in a long one, where they are most of the cost, a few for each setting."""
    wanted = max(60, seconds / 120, 5 * settings)
    return round(np.clip(min(seconds / 10, wanted), 20, 300))


def _renumbered(labels: NDArray[Any], tracked: Sequence[int], shown: Sequence[int]) -> NDArray[Any]:
    """Give the clusters that were followed over time the numbers, and so the colours, of the grid."""
    numbers = {-1: -1}
    for (old, new), _ in Counter(zip(tracked, shown, strict=True)).most_common():
        if old not in numbers and new not in numbers.values():
            numbers[old] = new
    unused = count(max(shown) + 1)
    table = [numbers[old] if old in numbers else next(unused) for old in range(-1, labels.max() + 1)]
    return np.array(table)[labels + 1]
