"""A run's settings, segments, gaps and other events along a time axis. `scale` is seconds per unit of it."""

from __future__ import annotations

import math
from typing import Any

from matplotlib.axes import Axes

from labctl.reports.contents import ReportContents
from labctl.reports.panels import FAINT
from labctl.reports.wording import output_line, printable, settings_line
from labctl.stream import output_failure

_LETTERS_ACROSS = 140
_MOST_LINES = 40
_GAP = "#B00020"
_LANES = {"segments": 2, "cell on": 1, "events": 0}


def draw_events(axes: Axes, contents: ReportContents, scale: float) -> None:
    """Lanes for the segments, the settings while the cell was on, single events, and any output."""
    summary = contents["summary"]
    rate_hz = summary["rate_hz"]
    duration = max(summary["samples"], 1) / rate_hz
    segments = [(s["start"] / rate_hz, s["stop"] / rate_hz, s["name"]) for s in summary["segments"]]
    changes = contents["changes"]
    ends = [*(time for time, _ in changes[1:]), duration]
    cell_on = [
        (time, end, settings_line({**settings, "total_ohms": None}))
        for (time, settings), end in zip(changes, ends, strict=False)
        if settings.get("cell_on")
    ]
    _draw_bars(axes, _innermost(segments), _LANES["segments"], "#DDE5EE", duration, scale)
    _draw_bars(axes, cell_on, _LANES["cell on"], "#DCEBDD", duration, scale)
    _draw_marks(axes, contents["marks"], duration, scale)
    lanes = dict(_LANES)
    if summary["outputs"]:
        lanes["output"] = -1
        _draw_outputs(axes, summary["outputs"], lanes["output"], duration, scale)
    axes.set_yticks(list(lanes.values()), list(lanes), size=8)
    axes.set_ylim(min(lanes.values()) - 0.5, 2.5)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def mark_times(axes: Axes, contents: ReportContents, scale: float) -> None:
    """A line where the settings changed, unless they are too many to tell apart, and a band for each gap."""
    times, across = [time for time, _ in contents["changes"]], axes.get_xaxis_transform()
    times += [each[end] for each in contents["summary"]["outputs"] for end in ("start_s", "stop_s")]
    if len(times) <= _MOST_LINES:
        axes.vlines([time / scale for time in times], 0, 1, transform=across, color=FAINT, lw=0.5)
    gaps = [(g["start_s"] / scale, (g["stop_s"] - g["start_s"]) / scale) for g in contents["summary"]["gaps"]]
    axes.broken_barh(gaps, (0, 1), transform=across, color=_GAP, alpha=0.35, lw=0.6)


def _innermost(segments: list[tuple[float, float, str]]) -> list[tuple[float, float, str]]:
    next_starts = [*(start for start, _, _ in segments[1:]), math.inf]
    return [segment for segment, start in zip(segments, next_starts, strict=False) if start >= segment[1]]


def _draw_bars(
    axes: Axes, bars: list[tuple[float, float, str]], lane: int, colour: str, duration: float, scale: float
) -> None:
    spans = [(start / scale, (stop - start) / scale) for start, stop, _ in bars]
    edge = 0.8 if len(bars) <= _MOST_LINES else 0
    axes.broken_barh(spans, (lane - 0.42, 0.84), facecolor=colour, edgecolor="white", lw=edge)
    for start, stop, text in bars:
        _label(axes, (start + stop) / 2 / scale, lane, text, (stop - start) / duration, ha="center")


def _draw_outputs(
    axes: Axes, outputs: list[dict[str, Any]], lane: int, duration: float, scale: float
) -> None:
    """A bar for each, and a red line where one failed."""
    bars = [(each["start_s"], each["stop_s"], output_line(each)) for each in outputs]
    _draw_bars(axes, bars, lane, "#E6D9F2", duration, scale)
    failures = [each["stop_s"] / scale for each in outputs if output_failure(each)]
    axes.vlines(failures, lane - 0.42, lane + 0.42, colors=_GAP, lw=1.5)


def _draw_marks(axes: Axes, marks: list[tuple[float, str, str]], duration: float, scale: float) -> None:
    lane = _LANES["events"]
    colours = [_GAP if kind == "interlock" else "#333333" for _, kind, _ in marks]
    axes.vlines(
        [time / scale for time, _, _ in marks], lane - 0.35, lane + 0.35, colors=colours or None, lw=1
    )
    named = [(time, f"{kind}: {text}" if text else kind) for time, kind, text in marks if kind != "pulse"]
    free_from = 0.0
    for index, (time, text) in enumerate(named):
        after = (named[index + 1][0] if index + 1 < len(named) else duration) - time
        width = (len(text) + 2) / _LETTERS_ACROSS * duration
        if after >= min(width, time - free_from):
            _label(axes, time / scale, lane, f" {text}", after / duration, ha="left")
            free_from = time + min(width, after)
        else:
            _label(axes, time / scale, lane, f"{text} ", (time - free_from) / duration, ha="right")
            free_from = time


def _label(axes: Axes, x: float, lane: int, text: str, share: float, **style: Any) -> None:
    """As much of `text` as fits in this share of the axis."""
    room = int(share * _LETTERS_ACROSS)
    if room >= min(len(text), 6):
        axes.text(x, lane, printable(text, room), size=7.5, va="center", in_layout=False, **style)
