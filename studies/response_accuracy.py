"""Z and Γ measured through the drivers, against the adjoint of the simulated cell's own equations.

labctl reproduce many-clusters --out figures
python studies/response_accuracy.py figures/many-clusters.json
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from analysis.theory import reduce_phase
from simulators.nickel import Calibration, potential_response, wire_model


def errors(measured: dict[str, Any], calibration: Calibration | None = None) -> dict[str, float]:
    """The rms error of a stored phase model's Z, waveform and Γ, each over the true curve's rms.

    Nothing is fitted: the two are aligned by the definition of phase zero alone.
    """
    truth = reduce_phase(wire_model(measured["potential"], calibration=calibration))
    phases = np.array(measured["response"]["Z"]["phases"])
    # Measured phases count from the crest of the current's fundamental, and the current falls as E rises.
    crest = np.angle(np.mean(-truth.cycle[:, 0] * np.exp(1j * truth.phases)))
    E = truth.cycle_at(phases + crest)[:, 0]
    Z = np.interp(phases + crest, truth.phases, potential_response(truth), period=2 * np.pi)
    return {
        "Z": _relative(measured["response"]["Z"]["value"], Z),
        "waveform": _relative(measured["response"]["waveform"]["value"] - E.mean(), E - E.mean()),
        "Γ": _relative(measured["prediction"]["gamma"]["value"], truth.interaction(phases)),
    }


def _relative(found: Any, true: Any) -> float:
    return float(np.linalg.norm(found - true) / np.linalg.norm(true))


def main(path: Path) -> None:
    for model in json.loads(path.read_text(encoding="utf-8"))["models"]:
        found = errors(model) if model["prediction"] else {}
        figures = ", ".join(f"{name} {error:.1%}" for name, error in found.items())
        print(f"{model['potential']:g} V, {model['amplitude'] * 1e3:g} mV: {figures or model['verdict']}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
