"""What the output added to V enters E_k. The currents here are made from known potentials."""

import numpy as np
import pytest

import labctl
from analysis.signals import CircuitSettings, electrode_potentials
from analysis.signals.circuit import potentials_at, shifted
from analysis.signals.sampling import Decimator
from labctl.engine.run_stream import RunStream
from labctl.engine.stopping import Stop
from labctl.recordings.circuit import CircuitLog
from labctl.stream import Block, Event, Header

WIRES, OHMS = 6, 600.0


def settings(potential, coupling):
    return {"potential": potential, "cell_on": True, "coupling": coupling, "total_ohms": OHMS}


def forced(rate, seconds, playing, coupling=0.5):
    """True potentials in two clusters, an output much larger than their swing, and the currents of both."""
    t = np.arange(round(seconds * rate))[:, None] / rate
    noise = np.random.default_rng(1).normal(0, 2e-4, (len(t), WIRES))
    E = 0.9 + 0.03 * np.sin(2 * np.pi * 0.5 * t + np.pi * (np.arange(WIRES) % 2)) + noise
    output = np.where((playing[0] <= t) & (t < playing[1]), 0.2 * np.sin(2 * np.pi * 1.3 * t), 0)
    currents = (1.1 + output - E + coupling * (E.mean(axis=1, keepdims=True) - E)) / OHMS
    return E, output.astype(np.float32), currents.astype(np.float32)


def streamed(path, rate, seconds, playing, coupling=0.5):
    E, output, currents = forced(rate, seconds, playing, coupling)
    names, places = tuple(f"wire {n + 1}" for n in range(WIRES)), tuple((0, n) for n in range(WIRES))
    stream = RunStream(Stop())
    stream.open(path, Header(rate, names, (1, WIRES), places, {"output": "V"}), real_time=False)
    stream.add_event(0, "settings", **settings(1.1, coupling))
    stream.add_event(round(playing[0] * rate), "output_start", source="waveform", description="a sine")
    for start in range(0, len(E), 1000):
        stream.add_block(Block(start, currents[start : start + 1000], output[start : start + 1000]))
    if playing[1] <= seconds:
        stream.add_event(round(playing[1] * rate), "output_stop", reason="done", message="", clamped=0)
    return stream, E, output[:, 0]


def test_the_potentials_are_the_true_ones_in_memory_in_the_journal_and_in_the_file(tmp_path):
    stream, E, output = streamed(tmp_path / "run.h5", 50, 400, (10, 390))
    live = electrode_potentials(stream.latest_currents(400), stream.circuit.history)
    assert np.abs(live - E).max() < 1e-6
    assert np.array_equal(stream.latest_output(395), output[250:])
    with stream.recording() as so_far:
        assert np.abs(so_far.potentials() - E).max() < 1e-6
    with labctl.read(tmp_path / "run.h5") as journal:
        assert np.abs(journal.potentials(400, 900) - E[400:900]).max() < 1e-6
    stream.close("completed")
    with labctl.read(tmp_path / "run.h5") as saved:
        assert np.abs(saved.potentials() - E).max() < 1e-6
        assert np.array_equal(saved.output(), output)


@pytest.mark.parametrize(("rate", "coupling"), [(100, 0.0), (1000, 0.5)])
def test_live_clusters_are_those_of_the_wires_and_not_of_the_drive(rate, coupling):
    stream, _, _ = streamed(None, rate, 40, (0, 99), coupling)
    found = stream.recent.clusters(circuit=stream.circuit.history)
    assert found.sizes == (3, 3)
    assert found.frequencies_hz == pytest.approx([0.5] * WIRES, rel=1e-3)


@pytest.mark.parametrize("step", [2, 5])
def test_the_output_is_filtered_like_the_currents_that_it_is_set_against(step):
    E, output, currents = forced(20, 30, (0, 30))
    circuit = CircuitSettings(0.5, OHMS, 1.1, output=lambda start, stop: output[start:stop, 0])
    rows, expected = Decimator(step).push(currents[7:]), Decimator(step).push(E[7:])
    centres = 7 + Decimator(step).delay + step * np.arange(len(rows))
    assert np.abs(potentials_at(rows, circuit, centres, step) - expected).max() < 1e-6
    assert np.abs(electrode_potentials(rows, shifted(circuit, 7, 600, step)) - expected).max() < 1e-6


def test_the_circuit_does_not_depend_on_whether_the_settings_or_the_output_are_reported_first():
    first, second = Event(0, "settings", settings(1.1, 0)), Event(25, "settings", settings(1.2, 0))
    start, stop = Event(20, "output_start"), Event(30, "output_stop")
    for events in ([first, start, second, stop], [first, second, start, stop], [first, start, stop, second]):
        history = CircuitLog(events, np.arange).history
        assert [(each.start, each.potential, bool(each.output)) for each in history] == [
            (0, 1.1, False), (20, 1.1, True), (25, 1.2, True), (30, 1.2, False),
        ]  # fmt: skip
