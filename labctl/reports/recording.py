"""The one-page report of a recording."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl.palette import OUTPUT_COLOUR
from labctl.recordings.recording import Recording
from labctl.reports import panels, wording
from labctl.reports.contents import ReportContents, gather
from labctl.reports.events import draw_events, mark_times
from labctl.reports.page import check_picture_path, page
from labctl.reports.slips import draw_slips

SIZE = (11.7, 8.3)
_MOST_REMARKS = 6
_SIGNAL_ROWS = {
    1: [(0.665, 0.885)],
    2: [(0.78, 0.885), (0.665, 0.77)],
    3: [(0.807, 0.885), (0.721, 0.799), (0.665, 0.713)],
}


def draw_report(
    recording: Recording,
    out_path: str | Path,
    *,
    start_s: float | None = None,
    stop_s: float | None = None,
    exclude: Iterable[int] = (),
) -> Path:
    """Draw a one-page report of a recording, as `labctl analyze --report` does.

    It shows the currents and potentials, the array, and each wire's phase relative to the clusters, where a
    phase slip appears as a step. It also follows the order parameters and the membership through the run, in
    20 to 300 frames of 12 cycles each. In a long run it can miss a brief episode between two frames.

    Args:
        recording: An open recording, from `read`.
        out_path: The file to write: .png, .pdf or .svg. An existing file is replaced.
        start_s, stop_s: The time window to judge, in seconds. Default: the last 30 cycles with the cell on.
        exclude: More wires to leave out, from 0.

    Returns:
        The path of the picture.

    Raises:
        InputError: `out_path` has another ending or cannot be written, the window is outside the recording,
            or `exclude` names a wire that does not exist.
    """
    out_path = check_picture_path(out_path)
    contents = gather(recording, start_s=start_s, stop_s=stop_s, exclude=exclude)
    with page(out_path, size=SIZE) as figure:
        draw_page(figure, contents)
    return out_path


def draw_page(figure: Figure, contents: ReportContents) -> None:
    remarks = _remark_lines(contents)
    _draw_heading(figure, contents)
    figure.text(0.012, 0.01, "\n".join(remarks), size=8, color=panels.FAINT, linespacing=1.4, va="bottom")
    has_events = contents["changes"] or contents["marks"] or contents["summary"]["segments"]
    signals = [name for name in ("traces", "potentials", "output") if contents.get(name) is not None]
    axes = _lay_out(figure, 0.07 + 0.02 * len(remarks), signals, with_events=bool(has_events))
    _draw_window(axes, contents)
    _draw_course(axes, contents)


def _lay_out(figure: Figure, bottom: float, signals: list[str], *, with_events: bool) -> dict[str, Axes]:
    """By hand, because a layout engine draws everything twice."""
    figure.set_layout_engine(None)  # "none" would leave a stand-in, for which it is drawn twice all the same.
    left, right = (0.075, 0.655), (0.775, 0.21)
    middle, top = (bottom + 0.59) / 2, 0.515 if with_events else 0.575
    parting = (bottom + top) / 2
    places = {
        "slips": ((0.455, 0.275), 0.665, 0.885),
        "orders": (left, parting + 0.025, top - 0.01),
        "members": (left, bottom, parting - 0.025),
        "grid": (right, 0.635, 0.885),
        "phases": (right, middle, 0.57),
        "bars": (right, bottom, middle - 0.045),
    }
    rows = _SIGNAL_ROWS[len(signals)]
    places |= {name: ((0.075, 0.32), *row) for name, row in zip(signals, rows, strict=True)}
    if with_events:
        places["events"] = (left, 0.54, 0.61)
    return {
        name: figure.add_axes((x, low, width, high - low), label=name)
        for name, ((x, width), low, high) in places.items()
    }


def _draw_heading(figure: Figure, contents: ReportContents) -> None:
    summary = contents["summary"]
    name = wording.printable(Path(summary["file"]).name, 60)
    heading = wording.printable(f"{name}: {wording.state_line(summary)}", 170)
    figure.text(0.012, 0.965, heading, size=min(14, 1150 / len(heading)), weight="bold")
    frequency = wording.typical_frequency(summary)
    parts = [wording.run_line(summary), wording.settings_line(summary["settings"])]
    parts.append(f"median frequency {frequency:.3g} Hz" if frequency else "")
    figure.text(0.012, 0.937, wording.printable("  ·  ".join(filter(None, parts)), 170), color=panels.FAINT)
    if summary["bench_kind"] in ("simulated", "replayed"):
        box = {"boxstyle": "round,pad=0.35", "facecolor": "#FFF3CD", "edgecolor": "#B58900"}
        figure.text(0.985, 0.965, summary["bench_kind"], ha="right", size=11, weight="bold", bbox=box)


def _remark_lines(contents: ReportContents) -> list[str]:
    lines = [line for remark in wording.remarks(contents["summary"]) for line in textwrap.wrap(remark, 190)]
    if len(lines) > _MOST_REMARKS:
        lines[_MOST_REMARKS - 1 :] = ["More is printed by labctl analyze."]
    return lines


def _draw_window(axes: dict[str, Axes], contents: ReportContents) -> None:
    summary = contents["summary"]
    labels = summary["labels"]
    excluded = {wire["channel"] for wire in summary["excluded"]}
    _draw_signals(axes, contents, excluded)
    draw_slips(axes["slips"], contents["slip_times"], contents["slips"], labels, summary["window_s"])
    panels.draw_grid(axes["grid"], labels, contents["grid"], contents["positions"], excluded, inches=2)
    panels.draw_phases(axes["phases"], summary["phases"], labels)
    panels.draw_order_bars(axes["bars"], summary["order_parameters"])
    frame = "the clusters' frame" if summary["n_clusters"] else "the median wire's frame"
    axes["slips"].set_title(f"Phases of the {summary['signal']}, in {frame}", size=9)
    axes["grid"].set_title(_grid_title(summary))
    axes["phases"].set_title(f"Phases at {summary['window_s'][1]:.6g} s")
    axes["bars"].set_title(f"Mean, {wording.span(*summary['window_s'])}")


def _grid_title(summary: dict[str, Any]) -> str:
    key = []
    if summary["n_clusters"] and summary["drifting"]:
        key.append("grey: drifting")
    if summary["excluded"]:
        key.append("× left out")
    return f"Array  ({'; '.join(key)})" if key else "Array"


def _draw_signals(axes: dict[str, Axes], contents: ReportContents, excluded: set[int]) -> None:
    """The currents, the electrode potentials and the output, as far as there are any, one above the other."""
    times, labels = contents["trace_times"], contents["summary"]["labels"]
    currents, potentials = contents["traces"], contents["potentials"]
    if currents is not None:
        panels.draw_traces(axes["traces"], times, currents, labels, excluded)
        if not contents["unit_known"]:
            axes["traces"].set_ylabel("current (as in the file;\nunit not given)")
            axes["traces"].ticklabel_format(axis="y", scilimits=(-2, 4))
    if potentials is not None:
        panels.draw_traces(
            axes["potentials"], times, potentials, labels, excluded, scale=1, with_key=currents is None
        )
        name = "E" if contents["potentials_include_v"] else "E − V"
        axes["potentials"].set_ylabel(f"{name} ({'V' if contents['unit_known'] else 'unit not given'})")
    if contents["output"] is not None:
        axes["output"].plot(times, 1e3 * contents["output"], color=OUTPUT_COLOUR, lw=1)
        axes["output"].set(xlabel="time (s)", ylabel="output\n(mV)")
        axes["output"].ticklabel_format(useOffset=False)
        axes["output"].margins(x=0)
    *upper, lowest = (name for name in ("traces", "potentials", "output") if name in axes)
    for name in upper:
        axes[name].set_xlabel("")
        axes[name].sharex(axes[lowest])
        axes[name].tick_params(labelbottom=False)
    if "traces" in upper:
        axes["traces"].set_ylabel("I (mA)")


def _time_unit(duration: float) -> tuple[str, int]:
    """The unit for an axis of that many seconds, and the seconds in it."""
    if duration <= 2000:
        return "s", 1
    return ("min", 60) if duration <= 14400 else ("h", 3600)


def _draw_course(axes: dict[str, Axes], contents: ReportContents) -> None:
    summary, course = contents["summary"], contents["course"]
    duration = summary["samples"] / summary["rate_hz"]
    unit, seconds = _time_unit(duration)
    times = np.asarray(course["times"]) / seconds
    panels.draw_order_parameters(axes["orders"], times, course["order_parameters"])
    panels.draw_membership(axes["members"], times, course["labels"], known=course["known"])
    axes["orders"].set_title("Order parameters  (yellow: the time that was analysed)")
    axes["members"].set_title("Membership  (grey: no cluster; white: not analysed)")
    if "events" in axes:
        draw_events(axes["events"], contents, seconds)
    if not duration:
        return
    start, stop = (edge / seconds for edge in summary["window_s"])
    axes["orders"].axvspan(start, stop, color=panels.JUDGED, lw=0, zorder=0)
    for name in ("orders", "members"):
        mark_times(axes[name], contents, seconds)
    for name in axes.keys() & {"events", "orders", "members"}:
        axes[name].set_xlim(0, duration / seconds)
        axes[name].tick_params(labelbottom=name == "members")
    axes["members"].set_xlabel(f"time ({unit})")
