"""The report of engineered clusters: the measured wires, and each design beside what was observed."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from labctl.recordings import Recording
from labctl.reports.experiments import curves, states
from labctl.reports.experiments.findings import Finding, is_carried_over
from labctl.reports.experiments.heading import begin
from labctl.reports.panels import draw_traces, say_empty
from labctl.reports.wording import printable, settings_line

_MOST_DESIGNS = 5
_CYCLES_SHOWN = 2
_INK = "#444444"
_OUTCOMES = {True: "achieved", False: "not achieved", None: "cannot tell"}


def draw(recording: Recording, figure: Figure) -> None:
    measured, entries = recording.results.get("wires_response"), _entries(recording)
    response = measured and measured["response"]
    shown = [entry for entry in entries if entry["design"]][-_MOST_DESIGNS:]
    heights = [2.4, *map(_inches, shown)]
    settings = settings_line(measured and {"potential": measured["potential"], "coupling": 0})
    begin(figure, recording, _finding(entries), settings, (11.7, 0.9 + sum(heights)))
    top, *rows = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).flat
    if not (measured and response):
        why = measured["description"] if measured else "The run ended before Z was measured."
        say_empty(top.subplots(), textwrap.fill(printable(why, 300), 100))
        return
    Z, waveform = top.subplots(1, 2, width_ratios=(3, 2))
    curves.draw_response(Z, response)
    curves.draw_waveform(waveform, response)
    Z.set_title(f"Response curve: {response['pulses']} pulses on {len(response['wires'])} wires")
    waveform.set_title(f"Waveform, {response['frequency_hz']:.3f} Hz")
    if measured["verdict"] != "measured":
        top.supxlabel(printable(measured["description"], 200), size=9)
    for row, entry in zip(rows, shown, strict=True):
        _draw_entry(row, recording, entry)


def _entries(recording: Recording) -> list[Finding]:
    """Those of "engineered", and one for a design whose feedback was cut short."""
    entries, design = list(recording.results.get("engineered", [])), recording.results.get("design")
    if design and design["law"] and (not entries or entries[-1]["design"] != design):
        entries.append({"clusters": design["clusters"], "design": design, "seen": None, "cut_short": True})
    return entries


def _inches(entry: Finding) -> float:
    if not entry["design"]["law"]:
        return 0.9
    return 4.8 if entry["seen"] else 2.7


def _finding(entries: list[Finding]) -> str:
    if not entries:
        return "No feedback was designed"
    if len(entries) > 1:
        achieved = sum(bool(entry.get("achieved")) for entry in entries)
        return f"{achieved} of {len(entries)} cluster states were achieved by feedback"
    return f"{_asked(entries[0])}: {_outcome(entries[0])}"


def _asked(entry: Finding) -> str:
    return "1 cluster by feedback" if entry["clusters"] == 1 else f"{entry['clusters']} clusters by feedback"


def _outcome(entry: Finding) -> str:
    if entry.get("cut_short"):
        return "the run ended before the state was analysed"
    if not entry["applied"]:
        return "not applied"
    return _OUTCOMES[entry["achieved"]]


def _draw_entry(row: SubFigure, recording: Recording, entry: Finding) -> None:
    design, seen = entry["design"], entry["seen"]
    title = f"{_asked(entry)}.  Design: {design['verdict']}.  Result: {_outcome(entry)}"
    row.suptitle(title, x=0.007, ha="left", size=11, weight="bold")
    reason = textwrap.fill(printable(f"{design['reason']} {design.get('caution', '')}".strip(), 500), 170)
    if not design["law"]:
        row.text(0.007, 0.6, reason, va="top", size=9)
        return
    axes = row.subplot_mosaic("LGE;OPC" if seen else "LGE")
    _draw_law(axes["L"], design)
    curves.draw_gamma(axes["G"], design)
    curves.draw_eigenvalues(axes["E"], design)
    axes["G"].set_title("Designed coupling function")
    axes["E"].set_title("Balanced states  (negative: stable)")
    row.supxlabel(reason or "Bands and error bars are 95 % intervals, from the error of Z.", size=8)
    if not seen:
        return
    states.draw_configuration(axes["C"], recording, seen, inches=1.6)
    axes["C"].set_title(textwrap.fill(f"Observed: {printable(seen['description'], 90)}", 48), loc="center")
    if "start" not in seen or is_carried_over(seen):
        for name in "OP":
            say_empty(axes[name], "in the earlier recording" if is_carried_over(seen) else "unknown")
        return
    _draw_samples(axes["O"], axes["P"], recording, entry)


def _draw_law(axes: Axes, design: Finding) -> None:
    law = design["law"]
    terms = enumerate(zip(law["gains"], law["delays"], strict=True), 1)
    lines = [" n    gain (V/Vⁿ)   delay (s)", *(f"{n:2} {g:14.4g} {tau:11.3f}" for n, (g, tau) in terms)]
    lines.append(f"at most {1e3 * design['peak']:.1f} mV")
    size = min(9, 85 / len(lines))
    axes.text(0, 0.97, "\n".join(lines), va="top", family="monospace", size=size, transform=axes.transAxes)
    axes.set_title(f"Law: succeeds in {100 * design['support']:.0f} % of the model's trials")
    axes.set_axis_off()


def _draw_samples(output: Axes, potentials: Axes, recording: Recording, entry: Finding) -> None:
    """The last cycles that were judged, short of the moment at which the output ended."""
    seen, rate = entry["seen"], recording.rate_hz
    length = round(_CYCLES_SHOWN * rate / entry["design"]["frequency_hz"])
    start = max(seen["stop"] - 2 * length, 0)
    seconds = np.arange(start, start + length) / rate
    output.plot(seconds, 1e3 * recording.output(start, start + length), color=_INK, lw=1)
    output.set(title="Output applied", xlabel="time (s)", ylabel="ΔV (mV)")
    output.ticklabel_format(useOffset=False)
    output.margins(x=0)
    left_out = {wire["channel"] for wire in seen["excluded"]}
    volts = recording.potentials(start, start + length)
    draw_traces(potentials, seconds, volts, seen["labels"], left_out, scale=1, with_key=False)
    potentials.set(title="Electrode potentials", ylabel="E (V)")
    for axes in (output, potentials):
        axes.locator_params(axis="x", nbins=4)
