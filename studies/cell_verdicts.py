"""The detector's verdicts beside the realistic cell's own state: the table in docs/analysis.md.

python -m studies.cell_verdicts SEEDS [FIRST_SEED]
"""

import sys
from collections import Counter

from analysis.signals import CircuitSettings, find_clusters
from simulators.nickel import load_calibration
from tests.analysis.signals import cell_truth

_COUPLING = -0.88
_POTENTIALS = (1.015, 1.05, 1.09, 1.11)
_SHIFT_SECONDS = 7
"""About three cycles."""


def report(potential: float, seeds: range) -> None:
    circuit = CircuitSettings(_COUPLING, cell_truth.TOTAL_OHMS, potential)
    rate_hz, tally, counts = cell_truth.RATE_HZ, Counter[str](), Counter[str]()
    for seed in seeds:
        currents, potentials = cell_truth.held(load_calibration("realistic"), potential, _COUPLING, seed)
        true = cell_truth.truth(potentials)
        found = find_clusters(currents, rate_hz, circuit=circuit)
        earlier = find_clusters(currents[: -_SHIFT_SECONDS * rate_hz], rate_hz, circuit=circuit)
        counts["uncertain" if found.doubt else f"{found.n_clusters} clusters"] += 1
        tally["truly settled"] += true.settled
        tally["agree"] += cell_truth.agrees(found, true)
        tally["same count 3 cycles earlier"] += earlier.n_clusters == found.n_clusters
        if true.settled:
            tally["wires that kept their place"] += len(true.kept)
            tally["of those, called drifting"] += len(true.kept & set(found.drifting))
            tally["wires that slipped"] += len(true.slipped)
            tally["of those, given a cluster"] += len(true.slipped - set(found.drifting))
        if not cell_truth.agrees(found, true):
            print(f"  seed {seed}: {found.describe()}, but R{true.leading} = {true.order:.2f} leads")
    print(f"{potential:g} V, {len(seeds)} seeds: {dict(counts)} {dict(tally)}", flush=True)


def main(count: int, first: int = 0) -> None:
    for potential in _POTENTIALS:
        report(potential, range(first, first + count))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
