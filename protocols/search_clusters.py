from itertools import cycle
from typing import Annotated, Any

from labctl import Bench, Duration, InputError, Parameter, Potential, protocol
from labctl.reports.experiments import search_report
from protocols import steps
from protocols.find_hopf import absolute

_NARROWEST = 0.008
_LOOKS = 3


@protocol(check_first=True, report=search_report)
def search_clusters(
    bench: Bench,
    clusters: Annotated[int, Parameter(min=1, max=12, help="How many clusters are wanted")] = 4,
    lowest: Annotated[Potential, Parameter(help="The search stays above this")] = 1.0,
    highest: Annotated[Potential, Parameter(help="And below this")] = 1.14,
    couplings: Annotated[
        steps.Couplings, Parameter(help="Tried in turn. Default: -0.88,-0.92,-0.8; for one cluster 0.05,0.2")
    ] = (),
    trials: Annotated[int, Parameter(min=1, max=200, help="Give up after this many settings")] = 12,
    duration: steps.Dwell = 600,
    settle: steps.Settle = 0,
    confirm: Annotated[Duration, Parameter(help="How long the clusters must then hold")] = 300,
    total_ohms: steps.TotalOhms = None,
    relative_to: steps.RelativeTo = "",
) -> dict[str, Any] | None:
    """Search potential and coupling, in a closed loop, until a requested number of clusters holds.

    The number grows with the potential, so each trial halves the range that is left. The next coupling is
    taken when the number is right but does not hold, or when the range is used up. As a step, it returns the
    last observation and leaves the array in that state, or returns None.
    """
    if lowest >= highest:
        raise InputError(f"lowest ({lowest:g} V) must be below highest ({highest:g} V).")
    low, high = lowest, highest = absolute(bench, [lowest, highest], relative_to, total_ohms)
    couplings = couplings or ((0.05, 0.2) if clusters == 1 else (-0.88, -0.92, -0.8))
    for coupling in couplings:
        for potential in (lowest, highest):
            bench.check(potential=potential, coupling=coupling, total_ohms=total_ohms)
    turns, found = cycle(couplings), None
    coupling = next(turns)
    for trial in bench.attempts(range(1, trials + 1)):
        potential = round((low + high) / 2, 3)
        seen = steps.observe(
            bench, potential, coupling, duration, settle=settle, total_ohms=total_ohms, trial=trial
        )
        if bench.dry_run or steps.persistent_clusters(seen) == clusters:
            found = _confirm(bench, clusters, confirm)
        if found:
            break
        if seen["n_clusters"] == clusters:
            coupling = next(turns)
        elif _too_low(seen, clusters):
            low = potential
        elif seen["state"] != "unknown":
            high = potential
        if high - low < _NARROWEST:
            low, high, coupling = lowest, highest, next(turns)
    bench.result("search", {"clusters": clusters, "trials": trial, "found": found})
    if found:
        bench.note(
            f"Found at {potential:g} V, K = {coupling:g}: {found['description']}, held for {confirm:g} s."
        )
    else:
        bench.note(f"Not found: no {clusters}-cluster state held in {trials} trials. Widen the range.")
    return found


def _too_low(seen: dict[str, Any], clusters: int) -> bool:
    """With K < 0, desynchronization and then one cluster lie above all the multi-cluster states."""
    return bool(seen["state"] == "steady" or 2 <= seen["n_clusters"] < clusters)


def _confirm(bench: Bench, clusters: int, seconds: float) -> dict[str, Any] | None:
    """The last observation, if the clusters persist at every check. Wires may drift between them."""
    with bench.segment("Confirming"):
        for _ in range(_LOOKS):
            bench.wait(seconds / _LOOKS)
            seen = steps.look(bench)
            if not bench.dry_run and steps.persistent_clusters(seen) != clusters:
                bench.note(f"It did not hold: {seen['description']}")
                return None
    return None if bench.dry_run else seen
