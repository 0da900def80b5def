"""The Brusselator as the paper's figures set it up."""

from __future__ import annotations

from typing import Any

from analysis.theory import HopfPoint, Model, find_hopf, load_model
from labctl.palette import NO_CLUSTER, cluster_colour

RADIUS = 0.1
KAPPA = 0.001


def hopf_point(A: float, d: float) -> HopfPoint:
    B = 1 + A**2
    return find_hopf(load_model("brusselator").with_parameters(A=A, B=B, d=d).with_start([A, B / A]), "B")


def near_onset(hopf: HopfPoint, radius: float = RADIUS) -> Model:
    """With B where the amplitude equation gives the cycle this radius."""
    model = hopf.model.with_parameters(B=hopf.value_at(radius))
    return model.with_start(hopf.state + 2 * radius * hopf.u.real)


def marker(kind: str) -> dict[str, Any]:
    """How every figure shows an outcome such as "2 clusters": keywords for `Axes.plot`."""
    if kind[0].isdigit():
        count = int(kind.split()[0])
        shape, colour = "osDPph"[(count - 1) % 6], cluster_colour(count - 1)
    else:
        others = {"switching": ("^", "#000000"), "desynchronized": ("X", "#777777")}
        shape, colour = others.get(kind, ("v", NO_CLUSTER))
    return {"marker": shape, "color": colour}
