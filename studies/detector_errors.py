"""How often the cluster detector errs on synthetic arrays: the error rates in docs/analysis.md.

python -m studies.detector_errors CASES [FIRST_SEED]
"""

import sys
from collections.abc import Callable, Iterable

from tests.analysis.signals import hard_arrays, known_arrays, real_arrays


def report(names: Iterable[str], mistake: Callable[[str, int], str | None], seeds: range) -> None:
    for name in names:
        wrong = {seed: text for seed in seeds if (text := mistake(name, seed))}
        print(f"{name}: {len(wrong)} of {len(seeds)}", wrong or "", flush=True)


def main(cases: int, first: int = 0) -> None:
    seeds = range(first, first + cases)
    report(hard_arrays.HARDSHIPS, hard_arrays.mistake, seeds)
    report(known_arrays.FAMILIES, known_arrays.mistake, seeds)
    report(real_arrays.IMITATIONS, real_arrays.mistake, seeds)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
