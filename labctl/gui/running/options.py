"""What every run shares: its name, sample, operator and folder; and a simulation's cell, speed and seed."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt5.QtWidgets import QLineEdit, QWidget

from labctl.bench import SIMULATED
from labctl.errors import InputError
from labctl.gui.bench.chosen import ChosenBench
from labctl.gui.dialogs import choose_folder
from labctl.gui.preferences import Preferences
from labctl.gui.runner import Runner
from labctl.gui.running.cell_box import CellBox
from labctl.gui.running.speed_box import SpeedBox
from labctl.gui.widgets import button, column, label, row
from labctl.run_details import RunDetails
from labctl.scripting.declaration import Protocol
from labctl.scripting.finding import find_protocol

if TYPE_CHECKING:
    from labctl.engine.job import Job
    from labctl.engine.run import Run


class RunOptions(QWidget):
    def __init__(self, runner: Runner, bench: ChosenBench, preferences: Preferences) -> None:
        super().__init__()
        self._runner, self._bench, self._preferences = runner, bench, preferences
        self.folder = self._entry("folder", "Folder for recordings", "runs")
        self.name = self._entry("name", "Name of the run")
        self.sample, self.operator = self._entry("sample", "Sample"), self._entry("operator", "Operator")
        self.name.setPlaceholderText("to find the run again")
        self.speed = SpeedBox()
        self.speed.setCurrentText(preferences.get("speed", "5×"))
        self.speed.activated.connect(self._change_speed)
        self.seed = QLineEdit()
        self.seed.setAccessibleName("Seed")
        self.seed.setPlaceholderText("random")
        self.seed.setToolTip("The same seed gives the same simulated wires and the same noise")
        self._simulation = QWidget()
        self.cell = CellBox(preferences)
        self.cell.setFixedWidth(self.fontMetrics().horizontalAdvance("published") + 30)
        self.speed.setFixedWidth(self.fontMetrics().horizontalAdvance("0.25×") + 30)
        pace = (label("Speed"), self.speed, label("Seed"), (self.seed, 1))
        names = [label(text) for text in ("Name", "Sample", "Save in", "Cell")]
        for name in names:
            name.setFixedWidth(max(each.sizeHint().width() for each in names))
        self._simulation.setLayout(row(names[3], self.cell, *pace, spacing=4))
        self.setLayout(
            column(
                row(names[0], (self.name, 1), spacing=4),
                row(names[1], (self.sample, 1), label("Operator"), (self.operator, 1), spacing=4),
                row(names[2], (self.folder, 1), button("Browse…", self._browse), spacing=4),
                self._simulation,
                spacing=4,
            )
        )
        bench.changed.connect(lambda: self._simulation.setVisible(bench.name == SIMULATED))
        runner.started.connect(self._show_simulation_of)

    def _entry(self, key: str, title: str, default: str = "") -> QLineEdit:
        entry = QLineEdit(self._preferences.get(key, default))
        entry.setAccessibleName(title)
        entry.textChanged.connect(lambda text: self._preferences.set(key, text))
        return entry

    @property
    def details(self) -> RunDetails:
        entries = {"name": self.name, "sample": self.sample, "operator": self.operator}
        return RunDetails.of({key: entry.text() for key, entry in entries.items()})

    def planner(self, protocol: Protocol | str, values: Mapping[str, Any]) -> Callable[[], Job]:
        """Takes the options as they are now. Files are read, and the recording named, when it is called."""
        bench, shown_kind = self._bench.name, self._bench.kind
        folder, details = folder_of_runs(self.folder.text()), self.details
        simulation: dict[str, Any] = {}
        if bench == SIMULATED:
            simulation = {"speed": self.speed.speed, "seed": self._seed(), "cell": self.cell.chosen}
        loaded = self._bench.file is not None

        def plan() -> Job:
            from labctl.engine.job import new_recording_path
            from labctl.engine.planning import plan_job

            self._check_alarm()
            found = protocol if isinstance(protocol, Protocol) else find_protocol(protocol)
            out = new_recording_path(found.name, folder, details.name)
            job = plan_job(found, values, bench=bench, out=out, details=details, **simulation)
            if loaded and job.kind != shown_kind:
                raise InputError(f"{Path(bench).name} has changed, and is now {job.kind}. Choose it again.")
            return job

        return plan

    def resuming_planner(self, recording: Path) -> Callable[[], Job]:
        """As `planner`, for going on with an unfinished run. A real one goes on only on the chosen bench."""
        bench, speed = self._bench.name, self.speed.speed

        def plan() -> Job:
            from labctl.engine.planning import plan_resumed_job

            self._check_alarm()
            if bench != SIMULATED:
                return plan_resumed_job(recording, bench=bench)
            job = plan_resumed_job(recording)
            if job.simulation is None:
                raise InputError(f"{recording.name} ran on {job.bench.name}. Choose that bench first.")
            return replace(job, simulation=replace(job.simulation, speed=speed))

        return plan

    def _check_alarm(self) -> None:
        if self._bench.alarm:
            raise InputError("No run can start while the cell's state is unknown. Answer the alarm first.")

    def _seed(self) -> int | None:
        text = self.seed.text().strip()
        if text and not (text.isdecimal() and len(text) < 19):
            raise InputError(
                f"The seed cannot be {text!r}. Give a whole number, 0 or more, or leave it empty."
            )
        return int(text) if text else None

    def _browse(self) -> None:
        choose_folder(self, "Save runs in", self.folder.text(), lambda path: self.folder.setText(str(path)))

    def _change_speed(self) -> None:
        self._preferences.set("speed", self.speed.currentText())
        if self._runner.run is not None and self._runner.running and not self._runner.replaying:
            self._runner.run.set_speed(self.speed.speed)

    def _show_simulation_of(self, run: Run) -> None:
        if run.job.simulation is not None and run.job.kind == "simulated":
            self.speed.show_speed(run.job.simulation.speed)
            self.cell.show_cell(run.job.simulation.cell.source)


def folder_of_runs(typed: str) -> Path:
    return Path(os.path.expanduser(typed.strip() or "runs"))  # noqa: PTH111 (it never raises)
