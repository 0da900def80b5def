"""A bench's output between runs: what connecting, `labctl safe` and `labctl check` leave behind."""

from contextlib import ExitStack, closing

import numpy as np
import pytest

import labctl
from drivers.par273a import Par273A
from labctl.bench.assembly import assemble, connect_output, connect_potentiostat
from labctl.bench.loading import bench_from, save_simulated_bench
from labctl.bench.simulation import SimulatedBench, Simulation, default_bench
from labctl.gui.bench.description import describe_bench


def small_bench(**output):
    table = default_bench().as_table()
    table["daq"]["channels"] = "Dev1/ai0:1"
    table["output"] |= output
    return bench_from(table, "two wires")


def without_output(bench):
    return bench_from(bench.as_table() | {"output": None}, "no output")


@pytest.fixture
def serve(tmp_path):
    """Simulators as a killed run leaves them, and their bench file."""
    with ExitStack() as stack:

        def served(*faults, bench=None):
            simulation = Simulation(faults=["leftover-output", *faults], reply_timeout=20)
            simulated = stack.enter_context(closing(SimulatedBench(bench or small_bench(), simulation, 0)))
            save_simulated_bench(simulated.bench, tmp_path / "bench.toml")
            return simulated, tmp_path / "bench.toml"

        yield served


def connected(simulated, stack):
    return assemble(simulated.bench, simulated, stack, lambda name: None, print)


@pytest.mark.parametrize("has_output", [True, False])
@pytest.mark.parametrize("faults", [[], ["unknown-command:command=EXT"]])
def test_a_leftover_voltage_never_reaches_the_next_cell(serve, has_output, faults):
    simulated, _ = serve(*faults, bench=None if has_output else without_output(small_bench()))
    rig = simulated.rig
    assert rig.external_input and rig.output_volts == 0.2
    with ExitStack() as stack:
        instruments = connected(simulated, stack)
        instruments.potentiostat.cell_on()
        rig.advance(0.1)
        assert not rig.added_volts().any() and not rig.violations
        assert (rig.output_volts == 0) == has_output == ("output" in instruments.identities())
        assert bool(instruments.output_refusal) == bool(has_output and faults)


def test_a_driver_without_an_external_input_leaves_the_output_unusable(serve, monkeypatch):
    monkeypatch.delattr(Par273A, "has_external_input")
    with ExitStack() as stack:
        assert "stays at zero" in connected(serve()[0], stack).output_refusal


def test_a_twin_is_cabled_as_its_file_says_and_closing_leaves_zero(serve):
    simulated, _ = serve(bench=small_bench(channel="Dev2/ao1", gain=-0.1, offset=0.05, lag=0.01))
    with ExitStack() as stack:
        instruments = connected(simulated, stack)
        instruments.potentiostat.cell_on()
        instruments.potentiostat.set_external_input(True)
        instruments.daq.start()
        instruments.output.start([0.1] * 10)
        instruments.daq.read(4, 20)
    assert simulated.rig.added_volts() == pytest.approx([0, 0, 0.1, 0.1], abs=2e-5)
    assert simulated.rig.output_volts == pytest.approx(0.05, abs=1e-4)


def test_an_output_that_is_not_used_changes_no_sample(tmp_path):
    currents, parameters = [], {"duration": 3, "coupling": -0.3}
    for number, bench in enumerate([small_bench(), without_output(small_bench())]):
        out = tmp_path / f"{number}.h5"
        labctl.run("hold", parameters, bench=bench, rehearse=True, seed=5, out=out, report=False)
        with labctl.read(out) as recording:
            currents.append(recording.currents(0, recording.samples))
    assert np.array_equal(*currents) and currents[0].max() > 1e-4


def test_safe_disconnects_the_input_and_sets_the_output_to_zero(serve, cli):
    simulated, file = serve()
    done = cli("safe", "--bench", file)
    assert done.status == 0 and "EXT INPUT is disconnected" in done.out and "is at zero" in done.out
    assert not simulated.rig.external_input and simulated.rig.output_volts == 0


def test_safe_disconnects_the_input_of_a_bench_without_an_output(serve, cli):
    simulated, file = serve(bench=without_output(small_bench()))
    done = cli("safe", "--bench", file)
    assert (done.status, done.err) == (0, "") and "output" not in done.out
    assert not simulated.rig.external_input


@pytest.mark.parametrize("trouble", ["unplugged", "in use", "misspelt"])
def test_safe_says_when_it_cannot_reach_the_output_and_still_succeeds(serve, cli, trouble):
    simulated, file = serve()
    with closing(connect_output(simulated.bench, 200)) as output:
        if trouble == "unplugged":
            simulated.rig.inject("daq-removed")
        elif trouble == "in use":
            output.start([0.1, 0.1])
        else:
            file.write_text(file.read_text().replace("limit =", "limt ="))
        done = cli("safe", "--bench", file)
    assert done.status == 0 and "may still hold a voltage" in done.err and "at zero" not in done.out
    assert not simulated.rig.external_input


def test_safe_does_not_claim_to_have_disconnected_an_input_that_it_cannot_switch(serve, cli):
    simulated, file = serve("unknown-command:command=EXT")
    done = cli("safe", "--bench", file)
    assert done.status == 0 and "disconnected" not in done.out and "EXT INPUT" in done.err
    assert simulated.rig.output_volts == 0


def test_safe_sets_the_output_to_zero_even_if_the_potentiostat_is_out_of_reach(serve, cli):
    simulated, file = serve()
    with closing(connect_potentiostat(simulated.bench, timeout=20)) as potentiostat:
        potentiostat.cell_on()
    simulated.rig.inject("dropped-link")
    done = cli("safe", "--bench", file, "--patience", 0)
    assert done.status == 1 and "UNKNOWN" in done.err and simulated.rig.output_volts == 0


def test_check_names_the_output_and_leaves_it_disconnected(serve, cli, monkeypatch):
    monkeypatch.setattr("drivers.discovery.discover", lambda visa_library: [])
    monkeypatch.setattr("labctl.terminal.commissioning.TerminalDialogue.ask", lambda *given, **named: True)
    simulated, file = serve("dummy-cell")
    done = cli("check", "--bench", file)
    assert "Dev1/ao0, gain 1, up to ±250 mV" in done.out and "acts correctly" in done.out
    assert not (simulated.rig.external_input or simulated.rig.cell_on or simulated.rig.violations)


def test_the_window_names_the_output():
    assert "Output: Dev1/ao0, gain -0.1, up to ±250 mV" in describe_bench(small_bench(gain=-0.1))
    assert "Output" not in describe_bench(without_output(small_bench()))
