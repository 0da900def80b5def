"""The errors of Z and Γ, and the coverage of their intervals: the table in docs/analysis.md.

The simulated cell is pulsed directly, without the drivers, and compared with the adjoint of its equations.

python -m studies.response_errors [SEEDS]
"""

import sys

import numpy as np

from analysis.signals import predict_clusters
from analysis.theory import balanced_stability
from tests.analysis.signals.pulsed_arrays import PHASES, measure_nickel, nickel_adjoint, relative_rms

COUPLING = -0.88
PULSE_HEIGHTS = {1.003: 0.025, 1.02: 0.05, 1.05: 0.035, 1.09: 0.01, 1.11: 0.008}


def report(potential: float, height: float, seeds: range) -> None:
    Z, gamma = nickel_adjoint(potential)
    stability = balanced_stability(gamma, COUPLING, 6)
    for seed in seeds:
        response = measure_nickel(potential, seed, height=height, count=40, spacing=20)
        prediction = predict_clusters(response, COUPLING)
        missed = [n for n, i in prediction.stability.items() if not i.low <= stability[n] <= i.high]
        print(
            f"{potential} V, ±{height * 1e3:g} mV, seed {seed}: nonlinearity {response.nonlinearity:.2f}, "
            f"Z off by {relative_rms(response.Z.value, Z):.1%}, "
            f"Γ by {relative_rms(prediction.gamma.value, gamma(PHASES)):.1%}, "
            f"Z inside its band {np.mean((response.Z.low <= Z) & (response.Z.high >= Z)):.0%}, "
            f"eigenvalues outside their intervals {missed}, "
            f"most stable {prediction.most_stable} (adjoint {min(stability, key=stability.__getitem__)})",
            flush=True,
        )


def main(seeds: int = 2) -> None:
    for potential, height in PULSE_HEIGHTS.items():
        report(potential, height, range(1, seeds + 1))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
