"""Run the faulted runs, the kills, the freezes and the output's trials. Fail if a promise was broken."""

import argparse
import os
import sys
from collections import Counter
from functools import partial
from typing import Any

from analysis.studies import run_study
from labctl.cli.terminal import progress_bar
from studies.faults.kills import killed_run
from studies.faults.output_blows import struck_run
from studies.faults.output_scenarios import troubled_run
from studies.faults.scenarios import LONGEST_UNWATCHED_SECONDS, faulted_run

_WATCHDOG_SECONDS = 3.0
_LOSS_SECONDS = 1.0


def summarise_faults(runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    print(f"{len(runs)} faulted runs")
    print(f"  ended with the cell and compensation off: {sum(run['safe'] for run in runs)}")
    print(f"  raised the alarm for a lost potentiostat first: {sum(run['alarmed'] for run in runs)}")
    print(f"  had R_tot <= 0, or a resistor move, while on: {sum(bool(run['violations']) for run in runs)}")
    print(f"  opened whole, with their outcome and gaps: {sum(run['recorded'] for run in runs)}")
    unwatched = [run["unwatched"] for run in runs if run["unwatched"]]
    print(f"  had a wire over its limit: {len(unwatched)}, for at most {max(unwatched, default=0):.2f} s")
    for ending, count in Counter(run["ending"].removesuffix(" NoneType") for run in runs).most_common():
        print(f"  {ending}: {count}")
    return [
        run
        for run in runs
        if run["violations"]
        or run["unwatched"] > LONGEST_UNWATCHED_SECONDS
        or not (run["safe"] and run["recorded"])
    ]


def summarise_blows(runs: list[dict[str, Any]], what: str) -> list[dict[str, Any]]:
    print(f"{len(runs)} {what}, {sum(run['was_on'] for run in runs)} of them with the cell on")
    print(f"  with a pool's worker still alive: {sum(run['orphans'] for run in runs)}")
    print(f"  ended with the cell and compensation off: {sum(run['safe'] for run in runs)}")
    print(f"  longest time to switch off: {max(run['delay'] for run in runs):.2f} s")
    print(f"  most data lost: {max(run['lost'] for run in runs):.2f} s")
    print(f"  opened as: {dict(Counter(run['outcome'] for run in runs))}")
    return [
        run
        for run in runs
        if not run["safe"]
        or run["delay"] > _WATCHDOG_SECONDS
        or run["lost"] > _LOSS_SECONDS
        or run["outcome"] == "running"
    ]


def summarise_output(runs: list[dict[str, Any]], what: str) -> list[dict[str, Any]]:
    print(f"{len(runs)} runs with the output, {what}")
    print("  trouble: runs; cell off, EXT off, output at zero; repeated a buffer;")
    print("  longest outside the window or limit, and wrongly recorded; why the output stopped")
    for trouble in dict.fromkeys(run["trouble"] for run in runs):
        alike = [run for run in runs if run["trouble"] == trouble]
        off, disconnected, zero, repeated = (
            sum(run[key] for run in alike) for key in ("off", "disconnected", "zero", "repeated")
        )
        outside, misrecorded = (max(run[key] for run in alike) for key in ("outside", "misrecorded"))
        reasons = Counter(run["reasons"][0] if run["reasons"] else "no record" for run in alike)
        print(
            f"  {trouble}: {len(alike)}; {off}, {disconnected}, {zero}; {repeated}; "
            f"{outside:.2f} s, {misrecorded:.2f} s; {dict(reasons)}"
        )
    if fatal := [run for run in runs if "leftover" in run]:
        print(f"  blows that left a voltage: {sum(run['leftover'] for run in fatal)} of {len(fatal)}")
        print(f"  longest time to switch off and disconnect: {max(run['delay'] for run in fatal):.2f} s")
    return [run for run in runs if run["broken"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--freezes", type=int, default=0 if os.name == "nt" else 20)
    parser.add_argument("--output-runs", type=int, default=510)
    parser.add_argument("--output-blows", type=int, default=0 if os.name == "nt" else 92, help="in real time")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, help="by default, every core")
    options = parser.parse_args()
    parts: list[tuple[str, int, Any, Any]] = [
        ("faults", options.runs, faulted_run, summarise_faults),
        ("kills", options.kills, killed_run, partial(summarise_blows, what="kills")),
        (
            "freezes",
            options.freezes,
            partial(killed_run, freeze=True),
            partial(summarise_blows, what="freezes"),
        ),
        ("output", options.output_runs, troubled_run, partial(summarise_output, what="in lockstep")),
        (
            "output in real time",
            options.output_blows,
            struck_run,
            partial(summarise_output, what="in real time"),
        ),
    ]
    broken = []
    for label, count, one_run, summarise in parts:
        if count:
            with progress_bar(label) as progress:
                seeds = range(options.first_seed, options.first_seed + count)
                runs = run_study(one_run, seeds, workers=options.workers, progress=progress)
            broken += summarise(runs)
    for run in broken:
        print(f"BROKEN: {run}")
    sys.exit(bool(broken))


if __name__ == "__main__":
    main()
