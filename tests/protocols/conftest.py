import itertools
from dataclasses import replace

import pytest

import labctl
from labctl.bench.loading import bench_from
from labctl.bench.simulation import default_bench
from labctl.engine.dry_run import _Listing, dry_run
from labctl.engine.planning import plan_job
from labctl.reports.page import page
from labctl.scripting.finding import find_protocol


@pytest.fixture(scope="session")
def small_bench():
    """Sixteen wires at 100 Hz. Its strongest coupling is about −0.83."""
    table = default_bench().as_table()
    table["array"] |= {"rows": 4, "columns": 4}
    table["daq"] |= {"channels": "Dev1/ai0:7,Dev1/ai16:23", "rate_hz": 100}
    return bench_from(table, "the test's bench")


@pytest.fixture(scope="session")
def bench_without_output(small_bench):
    """Its pulses are commands, which take less time to simulate."""
    table = small_bench.as_table()
    del table["output"]
    return bench_from(table, "the test's bench")


@pytest.fixture
def run(tmp_path, small_bench):
    """Run a protocol through the drivers, and open its recording."""
    numbers, opened = itertools.count(), []

    def run(protocol, faults=(), bench=small_bench, **parameters):
        out = tmp_path / f"run{next(numbers)}.h5"
        options = {"bench": bench, "rehearse": True, "seed": 1, "report": False}
        labctl.run(protocol, parameters, out=out, faults=faults, **options)
        opened.append(labctl.read(out))
        return opened[-1]

    yield run
    for recording in opened:
        recording.close()


@pytest.fixture
def listed():
    return lambda protocol, **parameters: dry_run(plan_job(protocol, parameters))


@pytest.fixture
def report_of():
    """The figure of a recording's own report, and all the text in it."""
    from matplotlib.text import Text

    def draw(recording, protocol=None):
        with page() as figure:
            find_protocol(protocol or recording.header.metadata["protocol"]["name"]).report(recording, figure)
        return figure, "\n".join(text.get_text() for text in figure.findobj(Text))

    return draw


@pytest.fixture
def imagined():
    """Run a protocol, with no instruments, on an array that does what `behaviour` says.

    `behaviour(potential, coupling, seconds since switching on)` gives a number of clusters or a state.
    """

    class Imagined(_Listing):
        dry_run = False

        def cell_on(self):
            super().cell_on()
            self.switched = self.longest

        def clusters(self):
            settings = self.settings
            state = self.behaviour(settings.potential, settings.plan.coupling, self.longest - self.switched)
            if isinstance(state, str):
                return replace(super().clusters(), state=state)
            return replace(super().clusters(), state="clustered", labels=tuple(k % state for k in range(64)))

    def perform(protocol, behaviour, **parameters):
        job = plan_job(protocol, parameters)
        backend = Imagined(job)
        backend.behaviour = behaviour
        bench = labctl.Bench(backend)
        return job.protocol(bench, **job.parameters), bench

    return perform
