"""The report of a search for the Hopf point."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.signals import Onset
from labctl.palette import cluster_colour
from labctl.recordings import Recording
from labctl.recordings.results.verdict import stored_onset
from labctl.reports.experiments.heading import begin
from labctl.reports.wording import settings_line


def draw(recording: Recording, figure: Figure) -> None:
    scans = recording.results["hopf_scan"]
    total_ohms = recording.results.get("hopf", scans[-1])["total_ohms"]
    scan = [seen for seen in scans if seen["total_ohms"] == total_ohms]
    volts, amplitudes, frequencies = (
        np.array([seen.get(name) for seen in scan], float)
        for name in ("potential", "amplitude", "frequency_hz")
    )
    onset = stored_onset(recording.results.get("hopf"))
    finding = onset.describe() if onset else "The Hopf point was not found"
    begin(figure, recording, finding, settings_line(scan[0] | {"potential": None}), (10, 7))
    square, frequency = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    fitted = np.isin(volts, onset.fitted if onset else []) | (volts < (onset.potential if onset else np.inf))
    squared = (1e6 * amplitudes) ** 2
    square.plot(volts[fitted], squared[fitted], "o", color=cluster_colour(0), label="median wire")
    if not fitted.all():
        square.plot(
            volts[~fitted], squared[~fitted], "o", color=cluster_colour(0), mfc="white", label="not fitted"
        )
    if onset:
        _draw_fit(square, onset, volts.min())
    square.set(ylabel="amplitude² (µA²)")
    square.legend(loc="lower right", frameon=True)
    frequency.plot(volts, frequencies, "o", color="#444444", ms=4)
    frequency.set(xlabel="potential V (V)", ylabel="frequency (Hz)")


def _draw_fit(axes: Axes, onset: Onset, lowest: float) -> None:
    volts = np.linspace(min(lowest, onset.potential), max(onset.fitted), 400)
    axes.plot(volts, 1e12 * onset.squared_amplitude(volts), color="black", lw=1, label="fit", zorder=1)
    edges = onset.potential - onset.uncertainty, onset.potential + onset.uncertainty
    axes.axvspan(*edges, color=cluster_colour(1), alpha=0.3, lw=0, label="Hopf point, 95 % interval")
    axes.axvline(onset.potential, color=cluster_colour(1), lw=0.8)
