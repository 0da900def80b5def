"""What release 1.1 newly stores, as it saved it. The files are never to be made again.

One run on six simulated wires played a waveform, and was killed during a feedback. A second resumed it.
The bench file was commissioned on simulators, which wrote its three records.
"""

import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl.bench.loading import load_bench
from labctl.commissioning.findings import all_findings

SAVED = Path(__file__).parents[1] / "labctl" / "recordings" / "release_1_1"


def checksum(values):
    return zlib.crc32(values.astype("<f4").tobytes())


@pytest.fixture
def copies(tmp_path):
    return Path(shutil.copytree(SAVED, tmp_path / "saved"))


def test_the_bench_file_means_what_it_meant_and_stays_commissioned():
    bench = load_bench(SAVED / "lab.toml")
    assert (bench.output.channel, bench.output.gain, bench.output.limit) == ("Dev1/ao0", 0.1, 0.2)
    assert (bench.potentiostat.form, bench.daq.board, bench.daq.reads_per_second) == (
        "steps",
        "PXIe-6365",
        20,
    )
    assert [each.terminal for each in bench.monitor_inputs.values()] == ["rse", "rse"]
    states = [finding.state for finding in all_findings(bench, None, [])]
    assert states == 14 * ["proven"] + 2 * ["open"]


@pytest.mark.parametrize("converted", [False, True])
def test_the_killed_run_opens_whole(copies, converted):
    if converted:
        labctl.convert_journal(copies / "killed.h5")
    with labctl.read(copies / "killed.h5") as run:
        assert (run.outcome, run.samples, len(run.events), len(list(run.transcript))) == (
            "interrupted",
            356,
            9,
            58,
        )
        assert (checksum(run.currents()), checksum(run.output())) == (2695018933, 872956051)
        assert [(each.source, each.start, each.stop, each.reason) for each in run.outputs] == [
            ("waveform", 56, 156, "done"),
            ("feedback", 206, 356, ""),
        ]
        np.testing.assert_allclose(run.output(56, 156), 5 * (10 * [0.01] + 10 * [-0.01]), atol=2e-5)
        assert run.header.metadata["cell"] == "realistic"
        assert list(run.header.metadata["protocol"]["modules"]) == ["shapes.py"]


def test_the_resumed_run_opens_whole():
    with labctl.read(SAVED / "resumed.h5") as run:
        assert (run.outcome, run.samples, len(run.events), len(list(run.transcript))) == (
            "completed",
            244,
            14,
            62,
        )
        assert (checksum(run.currents()), checksum(run.output())) == (3209594137, 3072344451)
        assert run.header.metadata["earlier_parts"] == ["killed.h5"]
        assert run.results == {"points": [{"potential": 1.05}]}
        (law,) = [event.data["law"] for event in run.events if event.kind == "output_start"]
        assert (law["gains"], law["delays"]) == ([0.1], [0.3])


def test_both_runs_are_listed_with_their_details(copies):
    runs = labctl.list_runs(copies)
    assert [(run.name, run.sample, run.operator, run.error) for run in runs] == 2 * [
        ("Ω test", "Ni-7", "AB", "")
    ]


def test_the_killed_run_can_still_be_resumed(copies):
    with labctl.read(copies / "killed.h5") as run:
        protocol = run.header.metadata["protocol"]
    for name, source in {"drive.py": protocol["source"], **protocol["modules"]}.items():
        (copies / name).write_text(source, encoding="utf-8", newline="")
    result = labctl.resume(copies / "killed.h5", copies / "drive.py", rehearse=True, report=False)
    with labctl.read(result.path) as run:
        assert [each.source for each in run.outputs] == ["feedback"] and "points" in run.results
