"""The points of a forcing run, summed up in the same way for the terminal, the report and the window."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from labctl.palette import NO_CLUSTER, cluster_colour

Entry = Mapping[str, Any]

WIRE_COLOURS = {
    "entrained": cluster_colour(0),
    "slipping": cluster_colour(1),
    "cannot tell": NO_CLUSTER,
    "stopped": cluster_colour(9),
    "resting": cluster_colour(6),
    "excluded": "#444444",
}
POINT_COLOURS = {
    "all entrained": cluster_colour(0),
    "some entrained": cluster_colour(4),
    "none entrained": cluster_colour(1),
    "cannot tell": NO_CLUSTER,
}


@dataclass(frozen=True)
class Outline:
    """One predicted tongue of the median wire: down its lower edge to the tip, and up the other."""

    ratio: str
    amplitudes: list[float]
    frequencies_hz: list[float]
    narrowest_hz: list[float]
    widest_hz: list[float]
    """The last two are its 95 % interval."""


def kind_of(entry: Entry) -> str:
    """A key of `POINT_COLOURS`. "None" is claimed only if no wire is in doubt."""
    if entry.get("entrained"):
        return "all entrained" if entry["entrained"] == entry["oscillating"] else "some entrained"
    return "none entrained" if entry.get("oscillating") and not entry["undecided"] else "cannot tell"


def count_in_brief(entry: Entry) -> str:
    """The entrained wires, to write on a point of the tongue."""
    if kind_of(entry) != "cannot tell":
        return str(entry["entrained"])
    return "0?" if "slipping" in entry.get("verdicts", ()) else "?"


def point_in_words(entry: Entry) -> str:
    frequency = f" at {entry['frequency_hz']:.4g} Hz" if entry["frequency_hz"] else ""
    phase = f"; phase {entry['phase']:.2f} rad" if entry.get("phase") is not None else ""
    return f"{entry['amplitude'] * 1e3:g} mV{frequency}: {entry['description']}{phase}"


def forcing_in_words(entries: Sequence[Entry]) -> str:
    if len(entries) == 1:
        return point_in_words({**entries[0], "phase": None}).partition(". ")[0]
    kinds = [kind_of(entry) for entry in entries]
    count = kinds.count("all entrained") + kinds.count("some entrained")
    text = f"Entrainment at {count} of {len(entries)} points"
    if unsure := kinds.count("cannot tell"):
        text += f", {unsure} unsure"
    predictions = [entry["predicted"] for entry in entries if entry.get("predicted")]
    if compared := sum(each["compared"] for each in predictions):
        # Rounded down, so that 100 % means all.
        share = 100 * sum(each["agreeing"] for each in predictions) // compared
        text += f". {share} % of wires do as Z predicts"
    return text


def predicted_outlines(entries: Sequence[Entry]) -> list[Outline]:
    """Those that come near the frequencies that were tried."""
    tongues: dict[str, dict[float, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        if predicted := entry.get("predicted"):
            tongues["{}:{}".format(*predicted["ratio"])][entry["amplitude"]].append(predicted)
    tried = [entry["frequency_hz"] for entry in entries if entry["frequency_hz"]]
    return [
        outline
        for outline in (_outline(ratio, by_amplitude) for ratio, by_amplitude in tongues.items())
        if min(outline.widest_hz) < 1.1 * max(tried) and max(outline.widest_hz) > 0.9 * min(tried)
    ]


def _outline(ratio: str, by_amplitude: Mapping[float, Sequence[Entry]]) -> Outline:
    rising = sorted(by_amplitude)
    apex = fmean(each["apex_hz"] for group in by_amplitude.values() for each in group)

    def edge(side: str, bound: str) -> list[float]:
        return [fmean(each[side][bound] for each in by_amplitude[volts]) for volts in rising]

    def around(lower: str, upper: str) -> list[float]:
        return [*reversed(edge("lowest_hz", lower)), apex, *edge("highest_hz", upper)]

    amplitudes = [*reversed(rising), 0.0, *rising]
    return Outline(ratio, amplitudes, around("value", "value"), around("high", "low"), around("low", "high"))
