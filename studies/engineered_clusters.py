"""How often `engineer_clusters` gives the clusters that are asked for, and whether its design foretells it.

python -m studies.engineered_clusters CELL CLUSTERS SEEDS FIRST_SEED FOLDER [NAME=VALUE ...]

CLUSTERS is a list such as 1,2,3. Each seed is one run through the drivers. It measures Z once, and then makes
these states in an order of its own. So a state starts from scattered phases or from another state.
Finished runs are kept in FOLDER, and are not done again. It gives the table in docs/feedback.md.
"""

import json
import sys
from collections import Counter
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import labctl

Row = dict[str, Any]


def run_once(cell: str, counts: list[int], seed: int, parameters: dict[str, str]) -> list[Row]:
    """A row for each state. Those that a failed run did not reach count as missed."""
    order = np.random.default_rng(seed).permutation(counts).tolist()
    with TemporaryDirectory() as folder:
        out = Path(folder, "run.h5")
        try:
            labctl.run(
                "engineer_clusters",
                {"clusters": order, **parameters},
                cell=cell,
                seed=seed,
                out=out,
                report=False,
            )
        except labctl.LabctlError as error:
            print(f"{cell}, seed {seed}: {error}", flush=True)
        with labctl.read(out) as recording:
            rows = [_row(recording, entry) for entry in recording.results.get("engineered", [])]
    unreached = {"verdict": "run failed", "made": False, "observed": None, "peak": None}
    return rows + [unreached | {"clusters": count} for count in order[len(rows) :]]


def _row(recording: labctl.Recording, entry: Row) -> Row:
    row = {
        name: entry[name]
        for name in ("clusters", "verdict", "reason", "peak", "before", "observed", "achieved")
    }
    seen = entry["seen"] or {}
    row["made"] = seen.get("state") == "clustered" and seen["n_clusters"] == entry["clusters"]
    if "start" in seen:
        row["leading_order"] = _leading_order(recording.potentials(seen["start"], seen["stop"]))
    return row


def _leading_order(potentials: np.ndarray) -> int:
    """The lowest n whose order parameter is near the largest, by a method that is not the detector's."""
    spectra = np.fft.rfft(
        (potentials - potentials.mean(axis=0)) * np.hanning(len(potentials))[:, None], axis=0
    )
    phases = np.angle(spectra[np.abs(spectra).sum(axis=1).argmax()])
    orders = np.abs(np.exp(1j * np.outer(np.arange(1, 9), phases)).mean(axis=1))
    return int(np.argmax(orders > 0.9 * orders.max())) + 1


def summary(rows: list[Row]) -> str:
    made = [row for row in rows if row["made"]]
    verdicts = Counter(row["verdict"] for row in rows)
    foretold = "; ".join(
        f"{verdict}: {sum(row['verdict'] == verdict for row in made)} of {count}"
        for verdict, count in verdicts.most_common()
    )
    text = f"made in {len(made)} of {len(rows)} ({foretold})"
    if made:
        confirmed = sum(row["leading_order"] == row["clusters"] for row in made)
        text += f"; median peak {1e3 * median(row['peak'] for row in made):.0f} mV; Rn leads in {confirmed}"
    return text


def main(cell: str, clusters: str, seeds: str, first: str, folder: str, *settings: str) -> None:
    counts = [int(count) for count in clusters.split(",")]
    parameters = dict(setting.split("=", 1) for setting in settings)
    Path(folder).mkdir(parents=True, exist_ok=True)
    rows = []
    for seed in range(int(first), int(first) + int(seeds)):
        kept = Path(folder, "_".join([Path(cell).stem, clusters, *settings, f"{seed}.json"]))
        if not kept.exists():
            kept.write_text(json.dumps(run_once(cell, counts, seed, parameters), indent=1), "utf-8")
        for row in json.loads(kept.read_text("utf-8")):
            print(f"{cell}, seed {seed}, {row['clusters']}: {row['verdict']}; {row['observed']}", flush=True)
            rows.append(row)
    for count in counts:
        print(f"{cell}, {count}: {summary([row for row in rows if row['clusters'] == count])}")


if __name__ == "__main__":
    main(*sys.argv[1:])
