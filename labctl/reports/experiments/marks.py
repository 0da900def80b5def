"""Observed and predicted states as marks on a scale, the same in the reports and in the window."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from labctl.palette import NO_CLUSTER, cluster_colour
from labctl.reports.experiments.findings import Finding, persistent_clusters

_BELOW = ("unknown", "not measured", "pulses too large", "too small to measure", "steady")
NO_LASTING_CLUSTERS = "none lasting"
"""The level of an outcome of the phase model in which no clusters persist."""
_ABOVE = ("desynchronized", NO_LASTING_CLUSTERS, "none stable")
_LEG_MARKERS = {"out": ">", "back": "<"}


class Mark(NamedTuple):
    """One state at one value of what was swept."""

    at: float
    level: int | str
    """A number of clusters, or one of the states that have none."""
    firm: bool = True
    """False if the clusters switch, are uncertain, or hold few of the wires."""
    marker: str = "o"


def level_of(seen: Finding) -> int | str:
    return seen["n_clusters"] or seen["state"]


def colour_of(level: int | str) -> str:
    """The colours of the theory's phase diagrams."""
    if isinstance(level, int):
        return cluster_colour(level - 1)
    return "#444444" if level in _ABOVE else NO_CLUSTER


def observed_marks(observations: Sequence[Finding], along: str) -> list[Mark]:
    """A sweep that goes there and back gets arrowheads that point the way it went."""
    markers = dict.fromkeys(_LEG_MARKERS, "o")
    if any(seen.get("leg") == "back" for seen in observations):
        rising = observations[1][along] >= observations[0][along]
        markers = _LEG_MARKERS if rising else {"out": "<", "back": ">"}
    return [
        Mark(seen[along], level_of(seen), _is_firm(seen), markers[leg])
        for seen in observations
        for leg in [seen.get("leg", "out")]
    ]


def _is_firm(seen: Finding) -> bool:
    return bool(persistent_clusters(seen)) if seen["n_clusters"] else not seen.get("doubt")


def predicted_marks(models: Sequence[Finding]) -> list[Mark]:
    return [
        Mark(
            model["potential"], model["prediction"]["most_stable"] if stable else model["verdict"], marker="s"
        )
        for model in models
        for stable in [model["verdict"] == "stable"]
    ]


def levels_of(marks: Sequence[Mark]) -> list[int | str]:
    """The scale that the marks need, from the bottom up."""
    present = {mark.level for mark in marks}
    most = max((level for level in present if isinstance(level, int)), default=1)
    levels: list[int | str] = [name for name in _BELOW if name in present]
    levels += [*range(1, max(most, 3) + 1), *(name for name in _ABOVE if name in present)]
    return levels


def in_brief(seen: Finding) -> str:
    """The sizes, or the state if there are none. The wires that drift between clusters follow a plus sign."""
    sizes = ":".join(map(str, seen.get("sizes", ())))
    if len(sizes) > 16:
        sizes = f"{seen['n_clusters']} clusters"
    if seen.get("doubt"):
        return f"perhaps {sizes or seen['state']}"
    if seen["state"] == "partial" and persistent_clusters(seen):
        return f"{sizes} + {seen['labels'].count(-1) - len(seen['excluded'])}"
    return sizes if seen["state"] == "clustered" else f"{seen['state']} {sizes}".strip()
