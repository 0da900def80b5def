"""The report of a pre-treatment."""

from __future__ import annotations

from itertools import filterfalse

import numpy as np
from matplotlib.figure import Figure

from labctl.palette import cluster_colour
from labctl.recordings import Recording
from labctl.recordings.timeline import settings_changes
from labctl.reports.experiments.findings import is_carried_over, total_ohms_of
from labctl.reports.experiments.heading import begin
from labctl.reports.wording import counted, settings_line

_POINTS = 1500
_MOST_LABELLED = 10


def draw(recording: Recording, figure: Figure) -> None:
    holds, rate = recording.results["holds"], recording.rate_hz
    charge = sum(hold["charge"] or 0 for hold in holds)
    total_ohms = total_ohms_of(recording, holds[0])
    finding = f"Pre-treatment: {charge:.3g} C passed in {counted(len(holds), 'hold')}"
    begin(figure, recording, finding, settings_line({"coupling": 0, "total_ohms": total_ohms}), (10, 7))
    potential, current = figure.subplots(2, 1, sharex=True, height_ratios=(1, 2))
    changes = settings_changes(recording.events)
    volts = [change.data["potential"] if change.data["cell_on"] else np.nan for change in changes]
    potential.step([change.sample / rate for change in changes], volts, where="post", color="#444444")
    potential.set_ylabel("potential V (V)")

    stride = recording.samples // _POINTS + 1
    starts = np.arange(0, recording.samples, stride)
    totals = (1e3 * recording.currents(start, start + stride).sum(axis=1) for start in starts.tolist())
    low, mean, high = np.transpose([(total.min(), total.mean(), total.max()) for total in totals])
    current.fill_between(starts / rate, low, high, color=cluster_colour(0), alpha=0.3, lw=0)
    current.plot(starts / rate, mean, color=cluster_colour(0), lw=0.6)
    current.set(xlabel="time (s)", ylabel="total current (mA)", xlim=(0, recording.duration))
    for hold in filterfalse(is_carried_over, holds):
        start, stop = hold["start"] / rate, hold["stop"] / rate
        for axes in (potential, current):
            axes.axvspan(start, stop, color="#F2F2F2", lw=0, zorder=0)
        if hold["charge"] is not None and len(holds) <= _MOST_LABELLED:
            text = f"{hold['current'] * 1e3:.2f} mA\n{hold['charge']:.3g} C"
            current.text((start + stop) / 2, 1.01, text, transform=current.get_xaxis_transform(), ha="center")
