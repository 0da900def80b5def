"""The choice of bench, and its tests."""

from __future__ import annotations

from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QPlainTextEdit, QWidget

from labctl.bench import SIMULATED
from labctl.gui.bench.chosen import ChosenBench, read_bench
from labctl.gui.bench.commissioning import CommissioningDialog
from labctl.gui.bench.description import describe_bench, finding_line
from labctl.gui.bench.editor import BenchEditor
from labctl.gui.dialogs import choose_file, choose_new_file
from labctl.gui.preferences import Preferences
from labctl.gui.runner import Runner
from labctl.gui.widgets import button, column, label, narrow_combo, row, scrolling, set_role, tooltip
from labctl.gui.workers import Workers, error_message

_MOST_REMEMBERED = 8
_LOCKED = "The bench cannot be changed during a run, commissioning or an alarm, or while runs are queued."


class BenchPanel(QWidget):
    def __init__(
        self, bench: ChosenBench, runner: Runner, workers: Workers, preferences: Preferences
    ) -> None:
        super().__init__()
        self._bench, self._runner, self._workers, self._preferences = bench, runner, workers, preferences
        self._testing = False
        self.commissioning: CommissioningDialog | None = None
        """While its sequence is running."""
        self.list = narrow_combo("Bench")
        self.list.activated.connect(lambda: self.choose(self.list.currentData()))
        self.open = button("Open…", self._browse)
        self.new = button("New…", self._create)
        self.edit = button("Edit…", lambda: self._edit(Path(bench.name)))
        self.summary, self.locked = label(wrap=True), label(_LOCKED, "faint", wrap=True)
        self.test = button("Test connections", self._test)
        self.commission = button("Commission…", lambda: self._commission(bench.name), "primary")
        self.support = button("Save a support bundle…", self._save_support_bundle)
        self.findings = QPlainTextEdit()
        self.findings.setReadOnly(True)
        self.findings.setAccessibleName("Findings")
        self.findings.setPlaceholderText(
            "Test connections asks each instrument to identify itself. The cell is not switched on."
        )
        files, tests = row(self.open, self.new, self.edit), row(self.commission, self.test)
        about = scrolling(column(self.summary, self.locked, None))
        self.setLayout(
            column(self.list, files, (about, 3), tests, (self.findings, 2), self.support, margin=8)
        )
        self.setFocusProxy(self.list)
        bench.changed.connect(self._refresh)
        runner.changed.connect(self._refresh)

    @property
    def _is_locked(self) -> bool:
        """CELL OFF and the badge must go on meaning the bench that is, or may be, in use."""
        in_use = self._runner.busy or self._runner.queue or self.commissioning
        return bool(in_use or self._bench.alarm or self._bench.switching_off)

    def cancel_commissioning(self, *, then_switch_off: bool = False) -> None:
        if self.commissioning is not None:
            if then_switch_off:  # A new bench is not the chosen one until then.
                self.commissioning.ended.connect(self._bench.switch_off)
            self.commissioning.cancel()

    def choose(self, name: str) -> None:
        if self._is_locked and name != self._bench.name:
            self._workers.failed.emit(_LOCKED)
            return
        self._workers.forget("test")
        self._testing = False
        self.findings.clear()
        self._bench.choose(name)
        name = self._bench.name
        names = list(dict.fromkeys([SIMULATED, name, *self._preferences.texts("benches")]))[:_MOST_REMEMBERED]
        self._preferences.set("benches", names)
        self._preferences.set("bench", name)
        self.list.clear()
        for place, each in enumerate(names):
            self.list.addItem("Simulated bench" if each == SIMULATED else Path(each).name, each)
            self.list.setItemData(place, tooltip(each), Qt.ItemDataRole.ToolTipRole)
        self.list.setCurrentIndex(names.index(name))

    def _refresh(self) -> None:
        bench, locked = self._bench, self._is_locked
        self.summary.setText(bench.problem or (describe_bench(bench.file) if bench.file else "Reading…"))
        set_role(self.summary, "error" if bench.problem else "")
        self.locked.setVisible(locked)
        for widget in (self.list, self.open, self.new):
            widget.setEnabled(not locked)
        is_busy = self._runner.busy or self.commissioning is not None
        self.edit.setEnabled(not is_busy and bench.name != SIMULATED)
        self.test.setEnabled(not (is_busy or self._testing))
        self.commission.setEnabled(not (locked or self._testing))

    def _folder(self) -> Path:
        return Path() if self._bench.name == SIMULATED else Path(self._bench.name).parent

    def _browse(self) -> None:
        kinds = "Bench files (*.toml)"
        choose_file(
            self, "Open a bench file", str(self._folder()), kinds, lambda path: self.choose(str(path))
        )

    def _create(self) -> None:
        def create(path: Path) -> None:
            if path.exists():
                self._workers.failed.emit(f"{path} already exists. Choose another name.")
            else:
                self._commission(str(path))

        choose_new_file(
            self, "New bench file", self._folder() / "bench.toml", ["toml"], create, replace=False
        )

    def _commission(self, name: str) -> None:
        def ended() -> None:
            self.commissioning = None
            self._refresh()
            if name == SIMULATED or Path(name).exists():  # The file may be new, or have been changed.
                self.choose(name)

        if self._is_locked:
            self._workers.failed.emit(_LOCKED)
            return
        self.commissioning = CommissioningDialog(self, name, self._workers)
        self.commissioning.ended.connect(ended)
        self._refresh()

    def _save_support_bundle(self) -> None:
        bench, run = self._bench.name, self._runner.run
        recording = run.result.path if run and run.result else None

        def save(path: Path) -> None:
            self._workers.submit(
                lambda: _support_bundle(path, bench, recording),
                lambda saved: self.findings.setPlainText(f"Saved {saved}."),
            )

        suggested = self._folder() / "labctl-support.zip"
        choose_new_file(self, "Save a support bundle", suggested, ["zip"], save, replace=False)

    def _edit(self, path: Path) -> None:
        def show(text: str) -> None:
            BenchEditor(self, path, text, self._workers).saved.connect(lambda: self.choose(str(path)))

        self._workers.submit(lambda: _text_of(path), show)

    def _test(self) -> None:
        name, self._testing = self._bench.name, True
        self.findings.setPlainText("Testing…")
        self._workers.submit(
            lambda: _inspect(name),
            self._tested,
            lambda error: self._tested(error_message(error)),
            topic="test",
        )
        self._refresh()

    def _tested(self, text: str) -> None:
        self._testing = False
        self.findings.setPlainText(text)
        self._refresh()


def _support_bundle(path: Path, bench: str, recording: Path | None) -> Path:
    from labctl.commissioning.support import save_support_bundle

    return save_support_bundle(path, bench=bench, recording=recording)


def _text_of(path: Path) -> str:
    from labctl.bench.loading import bench_text

    return bench_text(path)


def _inspect(name: str) -> str:
    from labctl.commissioning.dialogue import Unattended
    from labctl.commissioning.findings import tally
    from labctl.commissioning.sequence import check_bench

    bench = read_bench(name)
    findings = check_bench(bench, Unattended(), "connections")
    return "\n\n".join([tally(findings), *bench.cautions(), *map(finding_line, findings)])
