from functools import partial
from itertools import cycle, pairwise
from typing import Annotated, Any

from labctl import Bench, Duration, InputError, Parameter, Potential, protocol
from labctl.reports.experiments import search_report
from protocols import steps
from protocols.find_hopf import absolute

_NARROWEST = 0.008
_CHECKS = 3


@protocol(check_first=True, report=search_report)
def search_clusters(
    bench: Bench,
    clusters: Annotated[int, Parameter(min=1, max=12, help="How many clusters are wanted")] = 4,
    lowest: Annotated[Potential, Parameter(help="The search stays above this")] = 1.0,
    highest: Annotated[Potential, Parameter(help="The search stays below this")] = 1.14,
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
    """Search for a potential and a coupling at which a requested number of clusters holds.

    It assumes that the number of clusters grows with the potential, so each trial halves the range that
    is left. Unequal wires can be desynchronized between two cluster states, so after such a trial it
    searches on both sides, the lower first. It takes the next coupling when the range is used up, or when
    the number is right but does not hold at three checks. Wires may drift between the clusters.

    The result "observations" has each trial. In the result "search", "found" is the last observation, or
    None if the search gave up. Called from another protocol, it returns that value and leaves the cell
    on.
    """
    if lowest >= highest:
        raise InputError(f"lowest ({lowest:g} V) must be below highest ({highest:g} V).")
    lowest, highest = absolute(bench, [lowest, highest], relative_to, total_ohms)
    couplings = couplings or ((0.05, 0.2) if clusters == 1 else (-0.88, -0.92, -0.8))
    for coupling in couplings:
        for potential in (lowest, highest):
            bench.check(potential=potential, coupling=coupling, total_ohms=total_ohms)
    turns, found = cycle(couplings), None
    coupling, remaining = next(turns), _Range(lowest, highest)
    for trial in bench.attempts(range(1, trials + 1)):
        potential = remaining.next_potential()
        seen = steps.observe(
            bench, potential, coupling, duration, settle=settle, total_ohms=total_ohms, trial=trial
        )
        is_only_listed = bench.dry_run and seen["state"] == "unknown"
        if is_only_listed or _shows(seen, clusters):
            found = bench.step("Confirming", partial(_confirm, bench, clusters, confirm))
        if found:
            break
        if _large_clusters(seen) == clusters:
            coupling = next(turns)
        else:
            remaining.narrow(potential, seen, clusters)
        if remaining.is_used_up():
            coupling, remaining = next(turns), _Range(lowest, highest)
    bench.result("search", {"clusters": clusters, "trials": trial, "found": found})
    if found:
        bench.note(
            f"Found at {potential:g} V, K = {coupling:g}: {found['description']}, held for {confirm:g} s."
        )
    else:
        bench.note(f"Not found: no {clusters}-cluster state held in {trials} trials. Widen the range.")
    return found


def _large_clusters(seen: dict[str, Any]) -> int:
    """Those with a quarter of an even share or more: 30:28:2 is not the state of three clusters."""
    sizes = seen.get("sizes", ())
    return sum(4 * size * len(sizes) >= sum(sizes) for size in sizes)


def _shows(seen: dict[str, Any], clusters: int) -> bool:
    return steps.persistent_clusters(seen) == _large_clusters(seen) == clusters


class _Range:
    """The potentials at which the clusters may still be found."""

    def __init__(self, low: float, high: float) -> None:
        self._low, self._high = low, high
        self._without_clusters: list[float] = []
        self._saw_more = False

    def narrow(self, potential: float, seen: dict[str, Any], wanted: int) -> None:
        count = _large_clusters(seen)
        if seen["state"] == "steady" or 2 <= count < wanted:
            self._low = potential
        elif count > wanted:
            self._high, self._saw_more = potential, True
        elif count == 1 and seen["state"] == "clustered":
            # With K < 0, one cluster lies above all the other states.
            self._high = potential
        elif seen["state"] != "unknown":
            # Unequal wires are desynchronized above the cluster states, but also between two of them.
            self._without_clusters.append(potential)

    def next_potential(self) -> float:
        _, low, high = max(self._gaps(), key=lambda gap: round(gap[0], 3))
        return round((low + high) / 2, 3)

    def is_used_up(self) -> bool:
        return all(priority < _NARROWEST for priority, _, _ in self._gaps())

    def _gaps(self) -> list[tuple[float, float, float]]:
        """The priority and the two ends of each gap between the potentials that were tried.

        The priority is the gap's width. Until a trial has found too many clusters, it is halved for each
        trial without clusters that lies below the gap.
        """
        inside = sorted(volts for volts in self._without_clusters if self._low < volts < self._high)
        share = 1 if self._saw_more else 0.5
        edges = pairwise([self._low, *inside, self._high])
        return [((high - low) * share**below, low, high) for below, (low, high) in enumerate(edges)]


def _confirm(bench: Bench, clusters: int, seconds: float) -> dict[str, Any] | None:
    """The last observation, if the clusters persist at every check. Wires may drift between them."""
    with bench.segment("Confirming"):
        for _ in range(_CHECKS):
            bench.wait(seconds / _CHECKS)
            seen = steps.look(bench)
            if not bench.dry_run and not _shows(seen, clusters):
                bench.note(f"It did not hold: {seen['description']}")
                return None
    return None if bench.dry_run else seen
