"""How often each rule gives the number of clusters that a simulated cell forms: see docs/protocols.md.

python -m studies.predicted_clusters SEEDS [FIRST_SEED] [FOLDER]

A seed takes about four minutes. With a FOLDER its recordings, about 2 GB, are kept. Those that are there
already are not run again: their pulses are analysed anew, which scores a changed rule on the same data.
"""

import sys
from collections import Counter
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from typing import Any

import labctl
from labctl.recordings.results.columns import outcomes_in_words, outcomes_of
from protocols.predict_and_observe import compare
from protocols.response_curve import measure

# The published wires draw too much current for K = −0.88.
_SETTINGS = (
    ("ideal", -0.88, (1.02, 1.05, 1.07, 1.09, 1.11)),
    ("realistic", -0.88, (1.02, 1.05, 1.07, 1.09, 1.11)),
    ("published", -0.3, (1.05, 1.15, 1.2, 1.25, 1.29)),
)
_WEAKER = (-0.3, 0.15)
"""The first array of the realistic cell is also observed at these K, where a phase model should do better."""

Entry = dict[str, Any]


def steps_of(
    path: Path, cell: str, coupling: float, potentials: tuple[float, ...], seed: int
) -> list[tuple[Entry, Entry]]:
    """The phase model and the observation at each potential of one run."""
    if not path.exists():
        parameters = {"potentials": potentials, "coupling": coupling}
        run = labctl.run("predict_and_observe", parameters, cell=cell, seed=seed, out=path, report=False)
        return list(zip(run.results["phase_models"], run.results["observations"], strict=True))
    with labctl.read(path) as recording:
        return list(zip(_models(recording, coupling), recording.results["observations"], strict=True))


def weaker_steps(path: Path, cell: str, seed: int) -> list[tuple[Entry, Entry]]:
    """The predictions from a recording's pulses for weaker K, and a sweep of the same wires at each."""
    steps: list[tuple[Entry, Entry]] = []
    for coupling in _WEAKER:
        with labctl.read(path) as recording:
            models = _models(recording, coupling)
        parameters = {"potentials": [model["potential"] for model in models], "coupling": coupling}
        with TemporaryDirectory() as temporary:
            out = Path(temporary, "sweep.h5")
            run = labctl.run("potential_sweep", parameters, cell=cell, seed=seed, out=out, report=False)
        steps += zip(models, run.results["observations"], strict=True)
    return steps


def _models(recording: labctl.Recording, coupling: float) -> list[Entry]:
    return [
        model | measure(recording, model["start"], model["stop"], coupling)
        for model in recording.results["phase_models"]
    ]


def score(steps: list[tuple[Entry, Entry]]) -> str:
    """Both rules are scored on the same observations: all those that are certain."""
    rows = [outcomes_of(model) | compare(model, seen) for model, seen in steps]
    certain = [row for row in rows if row["observed_drifting"] is not None]
    lines = [f"{len(certain)} of {len(rows)} observations are certain"]
    for rule, key in (("most stable", "agrees"), ("most frequent", "most_frequent_agrees")):
        tally = Counter(row[key] for row in certain)
        lines.append(f"{rule}: {tally[True]} right, {tally[False]} wrong, {tally[None]} without an answer")
    answered = [row for row in certain if row["most_frequent"] is not None]
    lines.append(f"drifting wires, in all answers: {_drifting(answered)}")
    right = [row for row in answered if row["most_frequent_agrees"] and row["observed"]]
    lines.append(f"drifting wires, where clusters formed as predicted: {_drifting(right)}")
    return "\n  ".join(lines)


def _drifting(rows: list[Entry]) -> str:
    if not rows:
        return "no cases"
    predicted, observed = (
        mean(row[key] for row in rows) for key in ("predicted_drifting", "observed_drifting")
    )
    error = mean(abs(row["predicted_drifting"] - row["observed_drifting"]) for row in rows)
    inside = sum(
        row["drifting_range"][0] <= row["observed_drifting"] <= row["drifting_range"][1] for row in rows
    )
    return (
        f"on average {predicted:.1f} predicted, {observed:.1f} observed and {error:.1f} apart; "
        f"within the predicted range in {inside} of {len(rows)}"
    )


def main(count: str, first: str = "0", folder: str = "") -> None:
    for cell, coupling, potentials in _SETTINGS:
        steps = []
        for seed in range(int(first), int(first) + int(count)):
            with TemporaryDirectory() as temporary:
                path = Path(folder or temporary, f"{cell}-{seed}.h5")
                path.parent.mkdir(parents=True, exist_ok=True)
                steps += steps_of(path, cell, coupling, potentials, seed)
                if cell == "realistic" and seed == int(first):
                    print(f"{cell}, seed {seed}, K = {_WEAKER}: {score(weaker_steps(path, cell, seed))}")
            for model, seen in steps[-len(potentials) :]:
                print(
                    f"{cell}, seed {seed}, {seen['potential']:g} V: {model['description']} | "
                    f"{outcomes_in_words(model)} | observed {seen['description']}",
                    flush=True,
                )
        print(f"{cell}, K = {coupling:g}: {score(steps)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
