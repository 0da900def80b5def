"""The protocol `engineer_clusters`.

Each entry of its result "engineered" is for one number of clusters, with these keys:

    clusters           The number that was asked for.
    verdict, reason    The design's verdict, and why it is not "reachable".
    design             The `as_dict()` of the `analysis.feedback.Design`, or None without a usable Z.
    applied            Whether the feedback was applied.
    before, observed   The state in words, before the feedback and over its last 30 cycles.
    seen               That last state, as `protocols.steps.look` gives it.
    achieved           True only for the state "clustered" with that number of clusters, each with a quarter
                       of an equal share of the wires or more. None if nothing was applied, or if the state
                       is not certain.
    interruptions      How often the output was late, ran empty or met a gap. The feedback continues after
                       up to three of these.

A resumed run keeps the measured Z.
"""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

from analysis.feedback import FeedbackLaw
from labctl import Bench, Duration, OutputStopped, Parameter, Potential, protocol
from labctl.reports.experiments import feedback_report
from protocols import steps
from protocols.find_hopf import absolute
from protocols.pulse_trains import (
    Amplitude,
    Interval,
    Pulses,
    Tries,
    WarmUp,
    Width,
    check_pulses,
    measure_wires,
)

# After these the same law can simply go on. Any other reason would come again.
_TEMPORARY_FAILURES = ("late", "underflow", "gap")
_MOST_INTERRUPTIONS = 3
# Seconds of unbroken feedback at the end: the 30 cycles that are judged, and time to recover before them.
_UNBROKEN = 150.0
# Feedback changes the amplitude a little, which the design cannot foresee.
_CURRENT_SHARE = 0.97

Counts = Annotated[
    Sequence[int], Parameter(min=1, max=8, help="Number of clusters. A list, as 3,2,1, is made in turn")
]
Limit = Annotated[
    Potential, Parameter(min=0.001, max=1, help="The most to add to V. The bench's own limit also applies")
]
Orders = Annotated[
    int | None,
    Parameter(min=1, max=10, help="The highest power in the law. By default, clusters + 2"),
]


@protocol(check_first=True, report=feedback_report)
def engineer_clusters(
    bench: Bench,
    clusters: Counts = (3,),
    potential: Potential = 1.09,
    duration: Annotated[Duration, Parameter(min=60, help="Time under feedback before the analysis")] = 600,
    limit: Limit = 0.1,
    orders: Orders = None,
    pulses: Pulses = 40,
    amplitude: Amplitude = 0.03,
    width: Width = 0.04,
    interval: Interval = 32,
    warm_up: WarmUp = 100,
    tries: Tries = 2,
    total_ohms: steps.TotalOhms = None,
    relative_to: steps.RelativeTo = "",
) -> list[dict[str, Any]]:
    """Make a chosen number of clusters by feedback.

    It needs the analog output. The resistors leave the wires uncoupled. It measures Z once. Then, for
    each number of clusters, it designs a feedback law, applies it and finds the state.

    The result "engineered" has each design, its verdict, and whether the clusters formed.
    "wires_response" has Z, "design" the latest design, and "observations" each state under feedback.
    Called from another protocol, it returns the entries of "engineered".
    """
    limit = min(limit, bench.output_limit)
    bench.check(output=limit)
    steps.check_size(len(clusters), duration)
    (potential,) = absolute(bench, [potential], relative_to, total_ohms)
    bench.check(potential=potential, output=limit)
    check_pulses(bench, potential, amplitude, tries)

    def start() -> None:
        steps.go_to(bench, potential, 0, total_ohms)
        bench.wait(warm_up)

    def measure() -> dict[str, Any]:
        with bench.segment(f"Response at {potential:g} V"):
            start()
            found = measure_wires(bench, pulses, amplitude, width, interval, tries)
        measured = found.as_dict()
        bench.result("wires_response", measured)
        return measured

    def engineer(count: int) -> dict[str, Any]:
        # A resumed run counts as dry until time first passes.
        is_listing = bench.dry_run and not bench.resuming
        design = _design(bench, measured, count, limit, duration, orders)
        bench.result("design", design)
        entry = _unapplied(potential, design)
        if design["verdict"] in ("reachable", "doubtful") or is_listing:
            if bench.resuming:
                start()
            outcome = _apply(bench, design, duration)
            entry |= outcome
        entry["description"] = _in_words(entry)
        bench.append("engineered", entry)
        bench.note(entry["description"])
        return entry

    measured = bench.step(f"Response at {potential:g} V", measure)
    entries = []
    for count in clusters:
        entry = bench.step(f"{_named(count)}, {duration:g} s", partial(engineer, count))
        entries.append(entry)
    return entries


def _design(
    bench: Bench, measured: dict[str, Any], count: int, limit: float, duration: float, orders: int | None
) -> dict[str, Any]:
    if measured["verdict"] != "measured":
        reason = measured["description"].partition(". ")[2]
        return {"clusters": count, "verdict": "not measured", "reason": reason, "law": None}
    from analysis.feedback import Wires, design_feedback

    wires = Wires.from_response(measured["response"])
    most_drop = _CURRENT_SHARE * bench.current_limit * bench.total_ohms / bench.wires
    design = design_feedback(
        wires,
        count,
        limit=limit,
        latency=bench.latency,
        duration=duration,
        orders=orders,
        headroom=most_drop - (measured["potential"] - wires.waveform.mean()),
    )
    bench.note(f"The design for {_named(count)}: {design.describe()}")
    return design.as_dict()


def _unapplied(potential: float, design: dict[str, Any]) -> dict[str, Any]:
    """An entry of "engineered", as it is before any feedback."""
    return {
        "potential": potential,
        **{name: design.get(name) for name in ("clusters", "verdict", "reason", "peak", "support")},
        "design": None if design["verdict"] == "not measured" else design,
        "applied": False,
        **dict.fromkeys(("before", "observed", "achieved", "seen")),
        "interruptions": 0,
        "clamped": 0,
    }


def _apply(bench: Bench, design: dict[str, Any], duration: float) -> dict[str, Any]:
    count = design["clusters"]
    # A dry run has no design, but must list the time under feedback.
    law = FeedbackLaw(**design["law"]) if design["law"] else FeedbackLaw([0.1], [bench.latency])
    before = steps.look(bench)
    with bench.segment(f"Feedback for {_named(count)}", clusters_asked=count):
        interruptions, clamped = _feed_back(bench, law, duration)
        seen = steps.look(bench)
    seen |= {"clusters_asked": count, "output": "the designed feedback"}
    bench.append("observations", seen)
    return {
        "applied": True,
        "before": before["description"],
        "observed": seen["description"],
        "achieved": _is_achieved(seen, count),
        "seen": seen,
        "interruptions": interruptions,
        "clamped": clamped,
    }


def _feed_back(bench: Bench, law: FeedbackLaw, duration: float) -> tuple[int, int]:
    """Returns the number of interruptions, and how many samples were clamped after the last."""
    began, left, interruptions = bench.time - bench.paused_time, duration, 0
    while True:
        try:
            applied = bench.feedback(law, left)
            return interruptions, applied.clamped
        except OutputStopped as stopped:
            if stopped.reason not in _TEMPORARY_FAILURES or interruptions == _MOST_INTERRUPTIONS:
                raise
            interruptions += 1
            done = bench.time - bench.paused_time - began
            left = max(duration - done, min(duration, _UNBROKEN))
            bench.note(f"The feedback stopped ({stopped.reason}). It goes on for {left:.0f} s.")
            if stopped.reason == "gap":
                bench.wait(law.memory)  # The law needs an unbroken past.


def _is_achieved(seen: dict[str, Any], count: int) -> bool | None:
    """None if the state is not certain. A cluster needs a quarter of an even share: 30:28:2 is not three."""
    if seen["state"] == "unknown" or seen.get("doubt"):
        return None
    if seen["state"] != "clustered" or seen["n_clusters"] != count:
        return False
    return bool(4 * count * min(seen["sizes"]) >= sum(seen["sizes"]))


def _in_words(entry: dict[str, Any]) -> str:
    asked = f"Asked for {_named(entry['clusters'])}"
    if entry["verdict"] == "not measured" and not entry["applied"]:
        return f"{asked}: no feedback was applied, because Z was not measured. {entry['reason']}"
    if not entry["applied"]:
        return f"{asked}: out of reach, so no feedback was applied."
    outcome = {True: "achieved", False: "not achieved", None: "cannot tell"}[entry["achieved"]]
    return f"{asked}: {outcome}. Observed: {entry['observed']}"


def _named(count: int) -> str:
    return "1 cluster" if count == 1 else f"{count} clusters"
