"""Commission the output of random benches whose sign, gain, offset and lag the bench file does not know."""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from labctl.bench.file import BenchFile
from labctl.bench.loading import as_text, bench_from, load_bench, save_simulated_bench, with_changes
from labctl.bench.simulation import SimulatedBench, Simulation, default_bench
from labctl.commissioning.dialogue import Unattended
from labctl.commissioning.findings import OUTPUT_TESTS
from labctl.commissioning.sequence import check_bench

_LACKING = {
    "E MONITOR": (),
    "I MONITOR": ("potential_monitor",),
    "the converter": ("potential_monitor", "current_monitor"),
}
_UNKNOWN = {"output.gain": 1.0, "output.offset": 0.0, "output.lag": 0.0}
_STARTING_SECONDS = 120


class _Operator(Unattended):
    """Accepts the measured values, and skips the known resistors."""

    def ask(self, request: str) -> bool:
        return "measured values" in request


def true_bench(seed: int, meter: str) -> BenchFile:
    dice, table = random.Random(seed), default_bench().as_table()
    table["daq"] |= {"rate_hz": dice.choice([100, 200, 250]), "reads_per_second": dice.choice([10, 50])}
    for key in _LACKING[meter]:
        del table["daq"][key]
    table["output"] |= {
        "gain": dice.choice([-1, 1]) * 10 ** dice.uniform(-1.4, 0.5),
        "offset": dice.uniform(-0.03, 0.03),
        "lag": dice.randrange(25) / table["daq"]["rate_hz"],
    }
    return bench_from(table, "the true bench")


@contextmanager
def served(bench: BenchFile, seed: int, path: Path, *, real_time: bool) -> Iterator[None]:
    """Writes a file that reaches the simulators, whose switch is on the dummy cell."""
    if not real_time:
        with closing(SimulatedBench(bench, Simulation(faults=["dummy-cell"]), seed)) as simulated:
            save_simulated_bench(simulated.bench, path)
            yield
        return
    truth = path.with_name("truth.toml")
    truth.write_text(as_text(bench), encoding="utf-8")
    options = [
        "--bench",
        str(truth),
        "--write-bench",
        str(path),
        "--fault",
        "dummy-cell",
        "--seed",
        str(seed),
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "labctl", "simulate", *options], stdout=subprocess.DEVNULL
    ) as server:
        try:
            deadline = time.monotonic() + _STARTING_SECONDS
            while not path.exists() and server.poll() is None and time.monotonic() < deadline:
                time.sleep(0.1)
            yield
        finally:
            server.terminate()


def errors_of(seed: int, meter: str, *, real_time: bool) -> dict[str, Any]:
    """What the bench file is still wrong by afterwards, and the findings that are not proven."""
    bench = true_bench(seed, meter)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lab.toml")
        with served(bench, seed, path, real_time=real_time):
            path.write_text(with_changes(path.read_text(encoding="utf-8"), _UNKNOWN), encoding="utf-8")
            findings = check_bench(load_bench(path), _Operator(), "known resistors")
        true, found = bench.output, load_bench(path).output
    assert true is not None and found is not None
    return {
        "gain": abs(found.gain / true.gain - 1),
        "offset": abs((found.offset - true.offset) * true.gain),
        "lag": abs(round((found.lag - true.lag) * bench.daq.rate_hz)),
        "unproven": [each for each in findings if each.name in OUTPUT_TESTS and each.state != "proven"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--benches", type=int, default=20, help="for each way of reading the potential")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--real-time", action="store_true", help="against `labctl simulate`")
    options = parser.parse_args()
    for place, meter in enumerate(_LACKING):
        first = options.first_seed + place * options.benches
        seeds = range(first, first + options.benches)
        runs = [errors_of(seed, meter, real_time=options.real_time) for seed in seeds]
        gain, offset, lag = (max(run[key] for run in runs) for key in ("gain", "offset", "lag"))
        print(f"By {meter}, the largest errors in {len(runs)} benches:")
        print(f"  gain, with its sign, {100 * gain:.2f} %; offset {1e3 * offset:.2f} mV of potential")
        if meter != "the converter":
            print(f"  lag {lag} samples")
        for seed, run in zip(seeds, runs, strict=True):
            for finding in run["unproven"]:
                if meter != "the converter" or finding.name != "Output lag":
                    print(f"  seed {seed}, {finding.state}: {finding.name}: {finding.text}")


if __name__ == "__main__":
    main()
