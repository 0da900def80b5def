import numpy as np
import pytest

from labctl.recordings import Recorder
from labctl.recordings.layout import grid_for
from labctl.stream import Block, Event, Header

RATE, STEP_SECONDS = 25, 80


@pytest.fixture(autouse=True)
def own_list_of_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.library.listing.cache_folder", lambda: tmp_path / "cache")


@pytest.fixture
def record(tmp_path):
    """A run in tmp_path/runs with a step for each of `steps`, such as "000111": each wire's cluster."""

    def write(name, /, *steps, events=(), close=True, **metadata):
        (tmp_path / "runs").mkdir(exist_ok=True)
        wires, rows = len(steps[0]), RATE * STEP_SECONDS
        header = Header(RATE, tuple(map(str, range(wires))), *grid_for(wires), metadata=metadata)
        recorder = Recorder(tmp_path / "runs" / name, header)
        for number, step in enumerate(steps):
            lag = np.array(list(step), float) / len(set(step))
            cycles = 0.5 * np.arange(rows)[:, None] / RATE + lag
            noise = np.random.default_rng(number).normal(0, 1e-7, cycles.shape)
            currents = (2e-4 + 5e-5 * np.sin(2 * np.pi * cycles) + noise).astype("f4")
            settings = {"potential": 1 + number / 10, "cell_on": True, "coupling": -0.5}
            recorder.write(Event(number * rows, "settings", settings))
            recorder.write(Block(number * rows, currents, np.empty((rows, 0), "f4")))
        for event in events:
            recorder.write(event)
        return recorder.close("completed") if close else recorder

    return write
