"""Random commands meet random faults. The simulators watch R_tot at every command and every sample."""

import tempfile
import threading
from dataclasses import replace
from pathlib import Path

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from labctl import read
from labctl.engine.planning import plan_job
from labctl.engine.run import Run
from labctl.scripting.manual_control import ManualControl
from studies.faults.scenarios import FAULTS, HABITS, LONGEST_UNWATCHED_SECONDS, seconds_unwatched


class FaultyBench(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.faults = []
        self.manual = ManualControl(lambda refusal: None)
        job = plan_job(
            self.manual.protocol, out=Path(self.folder.name, "run.h5"), seed=0, speed=50, report=False
        )
        self.run = Run(replace(job, simulation=replace(job.simulation, reply_timeout=0.1))).start()
        self.do(lambda bench: (bench.set_coupling(-0.88), bench.set_potential(1.05), bench.cell_on()))
        self.rig = self.run.simulated.rig

    def do(self, action):
        done = threading.Event()
        self.manual.submit(action)
        self.manual.submit(lambda bench: done.set())
        while not done.wait(0.01) and self.run.status().phase in ("connecting", "running"):
            pass

    @rule(
        coupling=st.sampled_from([-0.97, -0.95, -0.88, -0.5, 0, 0.05, 2]),
        ohms=st.sampled_from([300, 652, 1500]),
    )
    def set_coupling(self, coupling, ohms):
        self.do(lambda bench: bench.set_coupling(coupling, ohms))

    @rule(volts=st.sampled_from([0.9, 1.05, 1.1, 1050]))
    def set_potential(self, volts):
        self.do(lambda bench: bench.set_potential(volts))

    @rule(on=st.booleans())
    def switch(self, on):
        self.do(lambda bench: bench.cell_on() if on else bench.cell_off())

    @rule(habit=st.sampled_from(HABITS))
    def follow(self, habit):
        self.do(habit)

    @rule(fault=st.sampled_from(FAULTS), seconds=st.sampled_from([0.5, 5, None]))
    def inject(self, fault, seconds):
        if self.run.status().phase == "running":
            self.faults.append(fault)
            self.rig.inject(fault, duration=seconds)

    @invariant()
    def the_total_resistance_was_positive_whenever_the_cell_was_on(self):
        assert self.rig.violations == []

    def teardown(self):
        self.run.abort()
        # No program can switch off through a cable that is never plugged in again.
        while self.run.wait(0.02) is None:
            if self.run.status().alarm:
                self.rig.clear_faults()
        with self.folder, read(self.run.result.path) as recording:
            assert self.run.result.safe and not self.rig.cell_on and self.rig.compensation_ohms == 0
            assert self.rig.violations == [] and recording.outcome == self.run.result.outcome
            assert seconds_unwatched(self.run, self.faults) <= LONGEST_UNWATCHED_SECONDS


TestFaultyBench = FaultyBench.TestCase
TestFaultyBench.settings = settings(
    max_examples=15, stateful_step_count=12, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
)
