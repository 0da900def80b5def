"""The report of forcing: the Arnold tongue, and one point wire by wire."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from labctl.palette import cluster_colour, ink_on
from labctl.recordings import Recording
from labctl.recordings.results.entrainment import (
    POINT_COLOURS,
    WIRE_COLOURS,
    count_in_brief,
    forcing_in_words,
    kind_of,
    point_in_words,
    predicted_outlines,
)
from labctl.reports import panels
from labctl.reports.experiments import curves
from labctl.reports.experiments.findings import Finding
from labctl.reports.experiments.heading import begin
from labctl.reports.wording import printable

_PREDICTED = "#222222"
_PHASE = "phase against the drive, ψ"
_MOST_NUMBERED = 25
_CONVENTION = "ψ is by how much the trough of E comes before the crest of the drive, by their fundamentals."


def draw(recording: Recording, figure: Figure) -> None:
    """Raises KeyError if the run ended before it had measured anything."""
    entries, measured = recording.results.get("entrainment", []), recording.results.get("wires_response")
    settings = f"{(entries[0] if entries else recording.results['wires_response'])['potential']:g} V"
    if waveform := recording.header.metadata["protocol"]["parameters"].get("waveform"):
        settings += f", waveform {printable(waveform, 30)}"
    finding = forcing_in_words(entries) if entries else "The run ended before its first drive"
    is_map = len(entries) > 1 or measured is not None
    begin(figure, recording, finding, settings, (11.7, 8.3 if is_map else 4.8))
    axes = figure.subplot_mosaic("TTTTPP;MMWWZZ" if is_map else "MWF")
    if is_map:
        _draw_tongue(axes["T"], entries)
        _draw_locked_phases(axes["P"], entries)
        _draw_Z(axes["Z"], measured)
    footnote = _CONVENTION
    if judged := [entry for entry in entries if "verdicts" in entry]:
        # Where the wires differ most, the map has most to say.
        shown = max(
            judged, key=lambda e: (min(e["entrained"], e["oscillating"] - e["entrained"]), e["entrained"])
        )
        _draw_array(axes["M"], recording, shown)
        _draw_wire_phases(axes["W"], shown)
        if not is_map:
            _draw_frequencies(axes["F"], shown)
        doubt = f"\nCannot tell: {shown['reason']}" if 0 < shown["undecided"] < shown["oscillating"] else ""
        footnote = f"{point_in_words(shown)}{doubt}\n{footnote}"
    else:
        for name in set(axes) & set("MWF"):
            panels.say_empty(axes[name], "no point was analysed")
        footnote = point_in_words(entries[-1]) if entries else ""
    figure.supxlabel(
        "\n".join(textwrap.fill(printable(line, 500), 170) for line in footnote.split("\n")), size=8
    )


def _key(colours: Mapping[str, str], used: Sequence[str]) -> list[Line2D]:
    return [
        Line2D([], [], ls="", marker="o", color=colours[name], label=name) for name in colours if name in used
    ]


def _draw_tongue(axes: Axes, entries: Sequence[Finding]) -> None:
    entries = [entry for entry in entries if entry["frequency_hz"]]
    if not entries:
        panels.say_empty(axes, "no drive was completed")
        return
    is_roomy = len({entry["frequency_hz"] for entry in entries}) <= _MOST_NUMBERED
    for entry in entries:
        place, kind = (entry["frequency_hz"], 1e3 * entry["amplitude"]), kind_of(entry)
        axes.plot(*place, "o", color=POINT_COLOURS[kind], ms=14 if is_roomy else 5, clip_on=False)
        if is_roomy:
            text = count_in_brief(entry)
            axes.text(
                *place, text, color=ink_on(POINT_COLOURS[kind]), size=7, ha="center", va="center_baseline"
            )
    key = _key(POINT_COLOURS, [kind_of(entry) for entry in entries])
    outlines = predicted_outlines(entries)
    for outline in outlines:
        millivolts = 1e3 * np.array(outline.amplitudes)
        axes.fill_betweenx(
            millivolts, outline.narrowest_hz, outline.widest_hz, color=_PREDICTED, alpha=0.15, lw=0
        )
        axes.plot(outline.frequencies_hz, millivolts, color=_PREDICTED, lw=1, zorder=1)
    if outlines:
        ratios = ", ".join(outline.ratio for outline in outlines)
        key.append(Line2D([], [], color=_PREDICTED, lw=1, label=f"{ratios} from Z: median wire, 95 % band"))
    axes.legend(
        handles=key, loc="upper center", ncols=len(key), fontsize=7, columnspacing=1, handletextpad=0.3
    )
    top = 1e3 * max(entry["amplitude"] for entry in entries) or 1
    axes.set(xlabel="drive frequency (Hz)", ylabel="amplitude (mV)", ylim=(0, 1.2 * top))
    axes.set_title("Arnold tongue: the number of entrained wires")


def _draw_locked_phases(axes: Axes, entries: Sequence[Finding]) -> None:
    locked = [entry for entry in entries if entry.get("phase") is not None]
    if not locked:
        panels.say_empty(axes, "no wire is entrained")
        return
    for number, volts in enumerate(sorted({entry["amplitude"] for entry in locked})):
        own, colour = [entry for entry in locked if entry["amplitude"] == volts], cluster_colour(number)
        frequencies = [entry["frequency_hz"] for entry in own]
        axes.plot(
            frequencies,
            [entry["phase"] for entry in own],
            "o",
            color=colour,
            ms=4,
            label=f"{1e3 * volts:g} mV",
        )
        predicted = np.array([(entry["predicted"] or {}).get("phase") for entry in own], float)
        axes.plot(frequencies, predicted, "o", mec=colour, mfc="none", ms=9, mew=0.7)
    axes.legend(fontsize=7, ncols=2, frameon=True)
    has_prediction = any(entry["predicted"] for entry in locked)
    axes.set(
        title="Mean phase" + ("  (rings: from Z)" if has_prediction else ""), xlabel="drive frequency (Hz)"
    )
    _phase_axis(axes)


def _draw_Z(axes: Axes, measured: Finding | None) -> None:
    if measured is None or measured["verdict"] != "measured":
        reason = measured["description"] if measured else "not measured"
        panels.say_empty(axes, textwrap.fill(printable(f"Z: {reason}", 300), 45))
        return
    curves.draw_response(axes, measured["response"])
    axes.set_title("Response curve")


def _draw_array(axes: Axes, recording: Recording, entry: Finding) -> None:
    header = recording.header
    panels.draw_grid(axes, [-1] * recording.channels, header.grid, header.positions)
    for circle, verdict in zip(axes.patches, entry["verdicts"], strict=True):
        circle.set_facecolor(WIRE_COLOURS[verdict])
    key = _key(WIRE_COLOURS, entry["verdicts"])
    axes.legend(
        handles=key, loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=3, fontsize=7, frameon=False
    )
    axes.set_title(f"Wires at {1e3 * entry['amplitude']:g} mV, {entry['frequency_hz']:.4g} Hz")


def _draw_wire_phases(axes: Axes, entry: Finding) -> None:
    if not entry["entrained"]:
        panels.say_empty(axes, "no wire is known to be entrained")
        return
    own, phases = (np.array(entry[name], float) for name in ("own_frequencies_hz", "phases"))
    axes.plot(own, phases, "o", color=WIRE_COLOURS["entrained"], ms=4, alpha=0.7)
    axes.set(title="Its entrained wires, {}:{}".format(*entry["ratio"]), xlabel="own frequency (Hz)")
    _phase_axis(axes)


def _draw_frequencies(axes: Axes, entry: Finding) -> None:
    if not entry["ratio"]:
        panels.say_empty(axes, "not analysed")
        return
    own, driven = (np.array(entry[name], float) for name in ("own_frequencies_hz", "frequencies_hz"))
    axes.scatter(own, driven, c=[WIRE_COLOURS[verdict] for verdict in entry["verdicts"]], s=16, zorder=3)
    m, n = entry["ratio"]
    axes.axhline(entry["frequency_hz"] * n / m, color=_PREDICTED, lw=0.8, label=f"locked {m}:{n}")
    ends = [np.nanmin(own), np.nanmax(own)]
    axes.plot(ends, ends, ":", color=_PREDICTED, lw=0.8, label="unchanged")
    axes.legend(fontsize=7)
    axes.set(title="Frequencies", xlabel="own frequency (Hz)", ylabel="under the drive (Hz)")
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(axis="x", nbins=4)


def _phase_axis(axes: Axes) -> None:
    axes.set_yticks(np.pi * np.arange(3), ["0", "π", "2π"])
    axes.set(ylabel=_PHASE, ylim=(-0.2, 2 * np.pi + 0.2))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=4)
