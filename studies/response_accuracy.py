"""Z and Γ as `response_curve` measures them, against the adjoint of the simulated cell's own equations.

python -m studies.response_accuracy SEEDS FIRST_SEED

It gives the table in docs/analysis.md.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import labctl
from analysis.signals.response import GRID
from analysis.theory import reduce_phase
from labctl.bench.simulation import cell_named
from simulators.nickel import Calibration, potential_response, wire_model

# The cell, the potential and K. The published wires draw too much current for K = −0.88.
CASES = (
    *(("ideal", potential, -0.88) for potential in (1.003, 1.02, 1.05, 1.09, 1.13)),
    *(("realistic", potential, -0.88) for potential in (1.003, 1.05, 1.09)),
    ("published", 1.15, -0.3),
)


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


def without_drift(recording: labctl.Recording, model: dict[str, Any], cell: Calibration) -> dict[str, Any]:
    """The same phase model, at the potential that it would have on a cell whose Hopf point does not drift."""
    hours = (model["start"] + model["stop"]) / 2 / recording.rate_hz / 3600
    return model | {"potential": model["potential"] - cell.hopf_drift * hours}


def true_stability(model: dict[str, Any], cell: Calibration) -> dict[int, float]:
    return reduce_phase(wire_model(model["potential"], calibration=cell)).stability(model["coupling"], 6)


def _measure(cell_name: str, potential: float, coupling: float, seed: int) -> str:
    cell, parameters = cell_named(cell_name).calibration, {"potential": potential, "coupling": coupling}
    with TemporaryDirectory() as folder:
        out = Path(folder, "run.h5")
        labctl.run("response_curve", parameters, cell=cell_name, seed=seed, out=out, report=False)
        with labctl.read(out) as recording:
            model = without_drift(recording, recording.results["phase_models"][0], cell)
    if not model["prediction"]:
        return str(model["verdict"])
    found, true = errors(model, cell), true_stability(model, cell)
    intervals = model["prediction"]["stability"]
    held = sum(intervals[str(n)]["low"] <= true[n] <= intervals[str(n)]["high"] for n in true)
    return (
        f"pulses of {model['amplitude'] * 1e3:g} mV, Z {found['Z']:.1%}, Γ {found['Γ']:.1%}, "
        f"{held} of {len(true)} eigenvalues in their intervals, {model['verdict']}, "
        f"most stable {model['prediction']['most_stable']} (adjoint {min(true, key=true.__getitem__)})"
    )


def main(count: int, first: int) -> None:
    for cell, potential, coupling in CASES:
        for seed in range(first, first + count):
            print(
                f"{cell}, {potential} V, seed {seed}: {_measure(cell, potential, coupling, seed)}", flush=True
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
