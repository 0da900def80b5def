import itertools
import subprocess
import sys
import textwrap
import time
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

from labctl import protocol
from labctl.bench.loading import bench_from, save_simulated_bench
from labctl.bench.simulation import SimulatedBench, Simulation, default_bench
from labctl.engine.planning import plan_job
from labctl.engine.run import Run


@pytest.fixture
def bench_with():
    """The default simulated bench with some keys changed, or with whole tables that name a `kind`."""

    def build(**tables):
        table = default_bench().as_table()
        for name, keys in tables.items():
            table[name] = keys if "kind" in keys else table[name] | keys
        return bench_from(table, "the test's bench")

    return build


@pytest.fixture
def start(tmp_path):
    """Start a function, or a bundled protocol, on a bench simulated in this process."""
    runs, numbers = [], itertools.count()

    def start(steps, parameters=None, *, reply_timeout=None, **options):
        options = {
            "out": tmp_path / f"run{next(numbers)}.h5",
            "seed": 1,
            "report": False,
            "rehearse": True,
        } | options
        job = plan_job(steps if isinstance(steps, str) else protocol(steps), parameters, **options)
        if reply_timeout:
            job = replace(job, simulation=replace(job.simulation, reply_timeout=reply_timeout))
        runs.append(Run(job))
        return runs[-1].start()

    yield start
    for run in runs:
        run.abort()
        run.wait()


@pytest.fixture
def eventually():
    def wait_for(condition, patience=90):
        deadline = time.monotonic() + patience
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.005)

    return wait_for


@pytest.fixture
def served(tmp_path):
    """Simulators running in real time, and a way to start `labctl run` on them as another process."""
    children = []
    simulated = SimulatedBench(default_bench(), Simulation(speed=1.0), seed=0, free_running=True)
    bench_file, out = tmp_path / "bench.toml", tmp_path / "run.h5"
    save_simulated_bench(simulated.bench, bench_file)

    def launch(body="bench.wait(600)", python=(sys.executable,), **options):
        script = tmp_path / "experiment.py"
        script.write_text(
            "from labctl import protocol\n@protocol\ndef experiment(bench):\n"
            "    bench.set_coupling(-0.88)\n    bench.set_potential(1.05)\n    bench.cell_on()\n"
            + textwrap.indent(body, "    ")
        )
        command = [
            *python,
            "-m",
            "labctl",
            "run",
            script,
            "--bench",
            bench_file,
            "--out",
            out,
            "--no-report",
        ]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"} | options
        children.append(subprocess.Popen(command, **options))
        return children[-1]

    with closing(simulated):
        yield SimpleNamespace(
            rig=simulated.rig, bench=simulated.bench, file=bench_file, out=out, launch=launch
        )
        for child in children:
            child.kill()
            child.communicate()
