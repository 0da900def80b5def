"""The report of a response curve."""

from __future__ import annotations

import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl.recordings import Recording
from labctl.recordings.results.columns import outcomes_in_words, outcomes_of
from labctl.reports.experiments import curves
from labctl.reports.experiments.findings import Finding
from labctl.reports.experiments.heading import begin
from labctl.reports.panels import say_empty
from labctl.reports.wording import printable, settings_line


def draw(recording: Recording, figure: Figure) -> None:
    model = recording.results["phase_models"][-1]
    response, prediction = model["response"], model["prediction"]
    verdict = model["description"].partition(". ")[0]
    settings = settings_line(recording.settings_at(model["start"]))
    begin(figure, recording, f"Predicted for K = {model['coupling']:g}: {verdict}", settings, (11.7, 7.5))
    if not response:
        say_empty(figure.subplots(), textwrap.fill(printable(model["description"]), 80))
        return
    outcomes = outcomes_of(model)
    axes = figure.subplot_mosaic("ZZWP;GGEO" if outcomes else "ZZW;GEP")
    curves.draw_response(axes["Z"], response)
    curves.draw_waveform(axes["W"], response)
    curves.draw_gamma(axes["G"], prediction)
    curves.draw_eigenvalues(axes["E"], prediction)
    _draw_pulses(axes["P"], model)
    axes["Z"].set_title(
        f"Response curve: {response['pulses']} pulses on {len(response['wires'])} wires, "
        f"shifting them by {response['rms_shift']:.2f} rad rms"
    )
    axes["W"].set_title(f"Waveform, {response['frequency_hz']:.3f} Hz")
    axes["G"].set_title("Coupling function")
    axes["E"].set_title("Balanced states  (negative: stable)")
    footnote = f"Bands and error bars are 95 % bootstrap intervals. {prediction['reason']}"
    if outcomes:
        curves.draw_outcomes(axes["O"], outcomes)
        axes["O"].set_title(f"After {outcomes['duration']:.0f} s: {outcomes['drifting']} drifting")
    if in_words := outcomes_in_words(model):
        footnote += f"\nThe weak-coupling model with the wires' own frequencies: {printable(in_words, 130)}"
    figure.supxlabel(footnote, size=8)


def _draw_pulses(axes: Axes, model: Finding) -> None:
    times = [pulse["time"] for pulse in model["pulses"]]
    axes.plot(times, [1e3 * abs(pulse["area"]) for pulse in model["pulses"]], "o", color="#444444", ms=3)
    axes.set(title="Pulses, as the monitor saw them", xlabel="time (s)", ylabel="|area| (mV s)")
    axes.locator_params(axis="x", nbins=4)
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
