"""The Arnold tongue that `forcing` measures through the drivers, against the one that its Z predicts.

python -m studies.arnold_tongue CELL SEED...

Each run has 64 wires at 1.05 V, and 14 points across the 1:1 tongue. The same wires are also compared with
the tongue of the simulated cell's own adjoint, which owes nothing to the pulses.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import labctl
from analysis.signals import predict_tongue
from analysis.signals.phase import wrapped
from studies.response_accuracy import true_curves

_PARAMETERS = {"frequency": "0.504:0.552:0.008", "amplitude": "0.005,0.01"}


def _against(points: list[dict[str, Any]], Z: Any) -> str:
    """Wire by wire: the verdicts that agree, and the error of the locked phases."""
    agreeing, misses = [], []
    for point in points:
        own, verdicts = np.array(point["own_frequencies_hz"], float), np.array(point["verdicts"])
        predicted = predict_tongue(Z, point["drive"]).locked_phases(point["frequency_hz"], own)
        decided = np.isin(verdicts, ("entrained", "slipping"))
        agreeing += (np.isfinite(predicted) == (verdicts == "entrained"))[decided].tolist()
        misses += wrapped(predicted - np.array(point["phases"], float)).tolist()
    return (
        f"{np.mean(agreeing):.1%} agree, phases within {np.sqrt(np.nanmean(np.square(misses))):.2f} rad rms"
    )


def main(cell: str, *seeds: str) -> None:
    for seed in map(int, seeds):
        with TemporaryDirectory() as folder:
            out = Path(folder, "run.h5")
            labctl.run("forcing", _PARAMETERS, cell=cell, seed=seed, out=out, report=False)
            with labctl.read(out) as recording:
                points, measured = recording.results["entrainment"], recording.results["wires_response"]
        undecided = sum(point["undecided"] for point in points) / sum(
            point["oscillating"] for point in points
        )
        print(
            f"{cell}, seed {seed}: cannot tell for {undecided:.1%}. "
            f"Measured Z: {_against(points, measured['response']['Z']['value'])}. "
            f"Adjoint: {_against(points, true_curves(1.05)[0])}.",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
