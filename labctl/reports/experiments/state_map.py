"""The report of a map of states over potential and coupling."""

from __future__ import annotations

from collections import Counter, defaultdict

from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from labctl.palette import ink_on
from labctl.recordings import Recording
from labctl.reports.experiments.heading import begin
from labctl.reports.experiments.marks import colour_of, in_brief, level_of
from labctl.reports.wording import counted, settings_line

_MOST_LABELLED = 10
_HATCH = "////"


def draw(recording: Recording, figure: Figure) -> None:
    observations = recording.results["observations"]
    cells = defaultdict(list)
    for seen in observations:
        cells[seen["potential"], seen["coupling"]].append(seen)
    potentials, couplings = (sorted(set(values)) for values in zip(*cells, strict=True))
    finding = f"States at {len(potentials)} potentials and {len(couplings)} couplings, each from zero current"
    begin(figure, recording, finding, settings_line({"total_ohms": observations[0]["total_ohms"]}), (10, 7))
    axes, key, roomy = figure.subplots(), {}, max(len(potentials), len(couplings)) <= _MOST_LABELLED
    for (potential, coupling), repeats in cells.items():
        kinds = Counter((level_of(seen), seen["state"]) for seen in repeats)
        (level, state), count = kinds.most_common(1)[0]
        x, y, colour = potentials.index(potential), couplings.index(coupling), colour_of(level)
        hatch = _HATCH if state in ("partial", "switching") else None
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=colour, edgecolor="white", hatch=hatch))
        name = counted(level, "cluster") if isinstance(level, int) else level
        key[name] = Patch(facecolor=colour, label=name)
        if hatch:
            key["partial"] = Patch(
                facecolor="#888888", edgecolor="white", hatch=hatch, label="partial or switching"
            )
        if roomy:
            text = in_brief(repeats[0]).replace(" ", "\n", 1)
            if len(repeats) > 1:
                text = f"{name}\n{count} of {len(repeats)}"
            box = {"facecolor": colour, "edgecolor": "none", "pad": 1.5}
            size = min(9, 55 / len(potentials))
            axes.text(x, y, text, ha="center", va="center", color=ink_on(colour), size=size, bbox=box)
    for axis, values in ((axes.xaxis, potentials), (axes.yaxis, couplings)):
        every = len(values) // 16 + 1
        axis.set_ticks(range(0, len(values), every), [f"{round(value, 3):g}" for value in values[::every]])
    axes.set(xlim=(-0.5, len(potentials) - 0.5), ylim=(-0.5, len(couplings) - 0.5))
    axes.set(xlabel="potential V (V)", ylabel="coupling K")
    title = "commonest state" if len(cells) < len(observations) else "state"
    axes.legend(
        handles=[key[name] for name in sorted(key)], title=title, loc="upper left", bbox_to_anchor=(1, 1)
    )
