"""Z and Γ measured through the drivers, against the adjoint of the simulated cell's own equations.

labctl reproduce many-clusters --out figures
python studies/response_accuracy.py figures/many-clusters.json

Or at 1.05 V on new seeds, with the pulses played by the analog output and given as commands:

python studies/response_accuracy.py --cell ideal --seeds 101 102 103
"""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import labctl
from analysis.signals.response import GRID
from analysis.theory import reduce_phase
from labctl.bench.loading import bench_from
from labctl.bench.simulation import default_bench
from simulators.nickel import Calibration, potential_response, wire_model


def true_curves(potential: float, calibration: Calibration | None = None) -> tuple[Any, Any, Any]:
    """Z, the waveform and Γ of the simulated wire, on the phases of a measured response."""
    truth = reduce_phase(wire_model(potential, calibration=calibration))
    # Measured phases count from the crest of the current's fundamental, and the current falls as E rises.
    crest = np.angle(np.mean(-truth.cycle[:, 0] * np.exp(1j * truth.phases)))
    Z = np.interp(GRID + crest, truth.phases, potential_response(truth), period=2 * np.pi)
    return Z, truth.cycle_at(GRID + crest)[:, 0], truth.interaction(GRID)


def errors(measured: dict[str, Any], calibration: Calibration | None = None) -> dict[str, float]:
    """The rms error of a stored phase model's Z, waveform and Γ, each over the true curve's rms.

    Nothing is fitted: the two are aligned by the definition of phase zero alone.
    """
    Z, E, gamma = true_curves(measured["potential"], calibration)
    return {
        "Z": _relative(measured["response"]["Z"]["value"], Z),
        "waveform": _relative(measured["response"]["waveform"]["value"] - E.mean(), E - E.mean()),
        "Γ": _relative(measured["prediction"]["gamma"]["value"], gamma),
    }


def _relative(found: Any, true: Any) -> float:
    return float(np.linalg.norm(found - true) / np.linalg.norm(true))


def _in_words(model: dict[str, Any]) -> str:
    found = errors(model) if model["prediction"] else {}
    figures = ", ".join(f"{name} {error:.1%}" for name, error in found.items())
    return f"{model['potential']:g} V, {model['amplitude'] * 1e3:g} mV: {figures or model['verdict']}"


def _measure_both_ways(cell: str, seed: int) -> None:
    with_output = default_bench().as_table()
    without = {name: part for name, part in with_output.items() if name != "output"}
    for way, table in (("output", with_output), ("commands", without)):
        with TemporaryDirectory() as folder:
            out, bench = Path(folder, "run.h5"), bench_from(table, way)
            labctl.run(
                "response_curve", bench=bench, rehearse=True, cell=cell, seed=seed, out=out, report=False
            )
            with labctl.read(out) as recording:
                print(
                    f"{cell}, seed {seed}, {way}: {_in_words(recording.results['phase_models'][0])}",
                    flush=True,
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", nargs="?", type=Path)
    parser.add_argument("--cell", choices=("ideal", "realistic"), default="ideal")
    parser.add_argument("--seeds", nargs="+", type=int, default=[101, 102, 103])
    arguments = parser.parse_args()
    if arguments.figure:
        for model in json.loads(arguments.figure.read_text(encoding="utf-8"))["models"]:
            print(_in_words(model))
        return
    for seed in arguments.seeds:
        _measure_both_ways(arguments.cell, seed)


if __name__ == "__main__":
    main()
