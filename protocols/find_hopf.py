import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any

import labctl
from labctl import Bench, InputError, Parameter, Potential, protocol
from labctl.reports.experiments import hopf_report
from protocols.steps import Dwell, Settle, TotalOhms, dwell, go_to, look

if TYPE_CHECKING:
    from analysis.signals import Onset

__all__ = ["absolute", "find_hopf"]

_HIGHEST, _LOWEST = 1.05, 0.94
_FINE_STEPS = (3, 2, 1, 0, -1)
_FARTHEST_OFFSET = 0.5
# This share of R_tot moves the Hopf point by about 1 mV, which is the potentiostat's step.
_SAME_OHMS = 0.01


@protocol(check_first=True, report=hopf_report)
def find_hopf(
    bench: Bench,
    highest: Annotated[
        Potential, Parameter(help="Where the scan starts; the wires must oscillate")
    ] = _HIGHEST,
    lowest: Annotated[Potential, Parameter(help="The scan does not go below this")] = _LOWEST,
    step: Annotated[Potential, Parameter(min=0.001, help="Distance between potentials")] = 0.005,
    fine_step: Annotated[
        Potential, Parameter(min=0, help="Step of a second scan near the Hopf point; 0 for none")
    ] = 0.002,
    duration: Dwell = 90,
    settle: Settle = 0,
    total_ohms: TotalOhms = None,
) -> float:
    """Find the Hopf point: the potential at which the uncoupled wires begin to oscillate.

    The scan goes downwards, because near the Hopf point an oscillation grows from noise much more slowly
    than it shrinks. It ends at the second steady state in a row. Five finer steps follow, and a line is
    fitted to amplitude² against potential.

    The result "hopf" has the potential and its uncertainty, and "hopf_scan" has each step. "hopf_points"
    lists every Hopf point of the run with its R_tot. Called from another protocol, it returns the
    potential.
    """
    for potential in (highest, lowest):
        bench.check(potential=potential)
    potentials = [round(highest - k * step, 6) for k in range(int((highest - lowest) / step + 1e-6) + 1)]
    if len(potentials) < 4:
        raise InputError(
            f"From {highest:g} V down to {lowest:g} V in steps of {step:g} V is fewer than 4 potentials. "
            "Raise highest, or take a smaller step."
        )
    # One step: near onset, a scan that was resumed from zero current would find too small an amplitude.
    scan = partial(_scan, bench, potentials, lowest, fine_step, duration, settle, total_ohms)
    return bench.step(f"Hopf scan at {total_ohms or bench.total_ohms:g} Ω", scan)


def _scan(
    bench: Bench,
    potentials: list[float],
    lowest: float,
    fine_step: float,
    duration: float,
    settle: float,
    total_ohms: float | None,
) -> float:
    highest = potentials[0]
    scan: list[dict[str, Any]] = []

    def measure(potential: float, restart: bool) -> None:
        with bench.segment(f"Hopf scan, {potential:g} V"):
            go_to(bench, potential, 0, total_ohms, restart=restart)
            dwell(bench, duration, settle)
            seen = look(bench)
        scan.append(seen)
        bench.append("hopf_scan", seen)

    for potential in chain(potentials[:2], bench.attempts(potentials[2:])):
        measure(potential, restart=not scan)
        if len(scan) > 2 and scan[-2]["state"] == scan[-1]["state"] == "steady":
            break
    rough = (highest + lowest) / 2 if bench.dry_run else _fit(scan).potential
    # Amplitude² is a straight line only close to onset. An extrapolated point may lie outside the range.
    if fine_step:
        for k in _FINE_STEPS:
            potential = round(min(max(rough + k * fine_step, lowest), highest), 3)
            measure(potential, restart=k == _FINE_STEPS[0])
    point = {"potential": rough}
    if not bench.dry_run:
        onset = _fit(scan)
        point = onset.as_dict()
        bench.note(onset.describe())
    bench.result("hopf", point | {"total_ohms": scan[0]["total_ohms"]})
    bench.append("hopf_points", {"potential": point["potential"], "total_ohms": bench.total_ohms})
    return point["potential"]


def _fit(scan: list[dict[str, Any]]) -> "Onset":
    from analysis.signals import find_onset

    measured = [seen for seen in scan if seen.get("amplitude") is not None]
    return find_onset([seen["potential"] for seen in measured], [seen["amplitude"] for seen in measured])


def absolute(
    bench: Bench, potentials: Sequence[float], relative_to: str, total_ohms: float | None = None
) -> list[float]:
    """Turn distances from the Hopf point into potentials. This may first run `find_hopf`.

    Args:
        bench: The protocol's bench.
        potentials: Distances above the Hopf point, in volts, of at most 0.5 V.
        relative_to: "hopf" for the point that this run has found, or finds now with the default scan;
            a number of volts; or the path of a recording of `find_hopf`. If it is empty, `potentials` are
            returned as they are.
        total_ohms: R_tot in ohms, by default the bench's. The Hopf point moves with R_tot, so a point is
            used only if it was found within 1 % of this.

    Returns:
        The potentials in volts. The Hopf point is stored as the result "relative_to". A dry run takes a
        point that is still to be found as the middle of the scan, and checks both ends of the scan.

    Raises:
        InputError: A distance is too large, or `relative_to` gives no Hopf point for this R_tot.
    """
    relative_to = str(relative_to).strip()
    if not relative_to:
        return list(potentials)
    farthest = max(potentials, key=abs)
    if abs(farthest) > _FARTHEST_OFFSET:
        raise InputError(
            f"With relative_to, a potential of {farthest:g} V means that far from the Hopf point. "
            f"Give distances of at most {_FARTHEST_OFFSET:g} V, such as 0.05."
        )
    ohms = total_ohms or bench.total_ohms
    if relative_to.lower() == "hopf":
        origin = _point_at(ohms, bench.results)
    else:
        origin = _stated_hopf_point(relative_to, ohms)
    if origin is None:
        for extreme in (_LOWEST + min(potentials), _HIGHEST + max(potentials)):
            bench.check(potential=extreme)
        origin = find_hopf(bench, total_ohms=total_ohms)
    bench.result("relative_to", origin)
    bench.note(f"Potentials are counted from {origin:.4f} V.")
    return [round(origin + potential, 4) for potential in potentials]


def _point_at(total_ohms: float, results: Mapping[str, Any]) -> float | None:
    """The latest Hopf point at this R_tot."""
    points = [*results.get("hopf_points", []), *([results["hopf"]] if "hopf" in results else [])]
    for point in reversed(points):
        if math.isclose(point.get("total_ohms") or total_ohms, total_ohms, rel_tol=_SAME_OHMS):
            return float(point["potential"])
    return None


def _stated_hopf_point(text: str, total_ohms: float) -> float:
    if not text.lower().endswith((".h5", ".journal")):
        try:
            return float(text.removesuffix("V"))
        except ValueError:
            raise InputError(
                f"relative_to = {text!r} is not allowed. It must be hopf, a number in V, or a .h5 recording."
            ) from None
    with labctl.read(text) as recording:
        if "hopf" not in recording.results:
            raise InputError(f"{text} holds no Hopf point. Name a recording of find_hopf that found one.")
        potential = _point_at(total_ohms, recording.results)
        if potential is None:
            theirs = recording.results["hopf"]["total_ohms"]
            raise InputError(
                f"The Hopf point in {text} is for R_tot = {theirs:g} Ω, and this run has {total_ohms:g} Ω. "
                f"The point moves with R_tot: give total_ohms={theirs:g}, or relative_to=hopf."
            )
        return potential
