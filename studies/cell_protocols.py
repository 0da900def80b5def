"""The bundled protocols, run through the drivers on a simulated cell, beside what is true of that cell.

python -m studies.cell_protocols PROTOCOL CELL SEEDS [FIRST_SEED]

It gives the table in docs/protocols.md.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import labctl
from labctl.bench.simulation import cell_named
from simulators.nickel import Calibration
from studies.calibration.wire import hopf_point
from studies.response_accuracy import true_stability, without_drift
from tests.analysis.signals import cell_truth

# What differs from the defaults. These wires settle slowly, and draw too much current for K = −0.88.
_PUBLISHED: dict[str, dict[str, Any]] = {
    "find_hopf": {"duration": 300},
    "predict_and_observe": {"potentials": [1.15, 1.2], "coupling": -0.3},
}


def _array_check(recording: labctl.Recording, cell: Calibration) -> str:
    bad = [wire for wire in recording.results["wires"] if wire["problems"]]
    return f"{len(bad)} healthy wires marked bad {[wire['problems'] for wire in bad] or ''}"


def _find_hopf(recording: labctl.Recording, cell: Calibration) -> str:
    found = recording.results["hopf"]
    # The onset is scanned at the end of the run.
    true = hopf_point(cell).critical + cell.hopf_drift * recording.duration / 3600
    return f"{1e3 * (found['potential'] - true):+.1f} mV off, given as ± {1e3 * found['uncertainty']:.1f} mV"


def _model(recording: labctl.Recording, model: dict[str, Any], cell: Calibration) -> str:
    if not model["prediction"]:
        return str(model["verdict"])
    stability = true_stability(without_drift(recording, model, cell), cell)
    predicted = model["prediction"]["most_stable"] or model["verdict"]
    return f"predicts {predicted} (adjoint: {min(stability, key=stability.__getitem__)})"


def _predict_and_observe(recording: labctl.Recording, cell: Calibration) -> str:
    results = recording.results
    return "".join(
        f"\n  {seen['potential']:g} V: {_model(recording, model, cell)}; "
        f"{_seen(recording, seen)}; agrees: {row['agrees']}"
        for model, seen, row in zip(
            results["phase_models"], results["observations"], results["comparisons"], strict=True
        )
    )


def _search_clusters(recording: labctl.Recording, cell: Calibration) -> str:
    search = recording.results["search"]
    found = search["found"]
    where = f"at {found['potential']:g} V: {_seen(recording, found)}" if found else "nothing"
    return f"after {search['trials']} trials, {where}"


def _seen(recording: labctl.Recording, seen: dict[str, Any]) -> str:
    """The verdict, and the leading order parameter by a method that shares no code with the detector."""
    if seen["state"] in ("steady", "unknown"):
        return str(seen["description"])
    settings = recording.settings_at(seen["start"]) or {}
    currents = recording.currents(2 * seen["start"] - seen["stop"], seen["stop"]).astype(float)
    drop = settings["parallel_ohms"] * currents + settings["series_ohms"] * currents.sum(axis=1)[:, None]
    smoothed = drop[: len(drop) // 8 * 8].reshape(-1, 8, recording.channels).mean(axis=1)
    true = cell_truth.truth(settings["potential"] - smoothed)
    return f"{seen['description']} (R{true.leading} = {true.order:.2f} leads)"


_CHECKS: dict[str, Callable[[labctl.Recording, Calibration], str]] = {
    "array_check": _array_check,
    "find_hopf": _find_hopf,
    "predict_and_observe": _predict_and_observe,
    "search_clusters": _search_clusters,
}


def main(protocol: str, cell: str, count: str, first: str = "0") -> None:
    calibration = cell_named(cell).calibration
    parameters = _PUBLISHED.get(protocol, {}) if calibration.kinetics == "published" else {}
    if protocol == "search_clusters":
        parameters = {"clusters": 3}
    for seed in range(int(first), int(first) + int(count)):
        with TemporaryDirectory() as folder:
            out = Path(folder, "run.h5")
            labctl.run(protocol, parameters, cell=cell, seed=seed, out=out, report=False)
            with labctl.read(out) as recording:
                print(
                    f"{protocol}, {cell}, seed {seed}: {_CHECKS[protocol](recording, calibration)}",
                    flush=True,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
