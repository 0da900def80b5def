import re
from contextlib import ExitStack
from dataclasses import replace

import pytest

from drivers.discovery import Listing
from labctl.bench import simulation
from labctl.bench.loading import bench_from, save_simulated_bench
from labctl.commissioning.dialogue import Unattended
from labctl.commissioning.sequence import commission_bench


@pytest.fixture(autouse=True)
def no_devices(monkeypatch):
    """This computer's own devices are left alone, and nothing waits for a simulator to settle."""
    monkeypatch.setattr("drivers.discovery.discover", lambda **_: [Listing("serial", {"COM3": "a port"})])
    monkeypatch.setattr("labctl.commissioning.dummy_cell._SETTLE_SECONDS", 0.0)


class NoWatchdog:
    """Starting the real one takes most of a test's time. tests/labctl/engine/test_check.py has it."""

    on_duty = True

    def __init__(self, bench):
        self.wait_until_ready = self.arm = self.disarm = self.close = lambda: None


class Laboratory(Unattended):
    """Simulators behind a file that does not say so, and an operator who does as told, or `skips`."""

    def __init__(self, rig, path):
        self.rig, self.path = rig, path
        self.skips, self.true_ohms, self.heard = [], 4700.0, []

    def commission(self):
        findings = commission_bench(self.path, self)
        assert not self.rig.cell_on and self.rig.compensation_ohms == 0 and not self.rig.violations
        assert not self.rig.external_input
        return {finding.name: finding for finding in findings}

    def states(self):
        return {name: finding.state for name, finding in self.commission().items()}

    def say(self, text):
        self.heard.append(text)

    def ask(self, request):
        self.heard.append(request)
        if any(word in request for word in ("repeat the reading", *self.skips)):
            return False
        number = re.search(r"([\d.]+) Ω", request)
        if "switch to dummy" in request:
            self.rig.inject("dummy-cell")
        elif "external cell" in request:
            self.rig.clear_faults("dummy-cell")
        elif "front panel, enter" in request:
            self.rig.set_by_hand(compensation_ohms=float(number[1]))
        elif "(R_p)" in request:
            self.rig.set_by_hand(parallel_ohms=float(number[1]))
        elif "Connect resistors" in request:
            spans = re.findall(r"(\d+)(?:-(\d+))?", request.partition("only:")[2])
            wires = [wire - 1 for first, last in spans for wire in range(int(first), int(last or first) + 1)]
            self.rig.replace_wires(dict.fromkeys(wires, self.true_ohms))
        return True

    def fill(self, request, fields):
        self.heard.append(request)
        if any(word in request for word in self.skips):
            return None
        if "display" in request:
            return {"current": round(1e6 * self.rig._apparatus.potentiostat.current, 2)}
        return {field.name: field.default for field in fields}


@pytest.fixture
def laboratory(tmp_path, monkeypatch):
    """A 2 × 3 array. `tables` change its file, and `wiring` makes the truth differ from the file.

    It has an output only if `output` is among the tables.
    """
    monkeypatch.setattr("labctl.commissioning.under_test.Watchdog", NoWatchdog)
    as_described = simulation._wiring

    def build(*faults, wiring=None, **tables):
        table = simulation.default_bench().as_table()
        table["array"] |= {"rows": 2, "columns": 3}
        table["daq"]["channels"] = "Dev1/ai0:5"
        if "output" not in tables:
            del table["output"]
        for name, keys in tables.items():
            table[name] = keys if "kind" in keys else table[name] | keys
        with monkeypatch.context() as patch:
            patch.setattr(
                simulation, "_wiring", lambda *a, **k: replace(as_described(*a, **k), **wiring or {})
            )
            simulated = simulation.SimulatedBench(
                bench_from(table, "lab"), simulation.Simulation(faults=faults), 0
            )
        opened.callback(simulated.close)
        path = tmp_path / "lab.toml"
        path.unlink(missing_ok=True)
        save_simulated_bench(simulated.bench, path)
        path.write_text(path.read_text(encoding="utf-8").replace("simulated = true", "# Our own bench."))
        return Laboratory(simulated.rig, path)

    with ExitStack() as opened:
        yield build
