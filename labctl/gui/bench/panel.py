"""The choice of bench, and the test of its connections."""

from __future__ import annotations

from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QPlainTextEdit, QWidget

from labctl.bench import SIMULATED
from labctl.gui.bench.chosen import ChosenBench, read_bench
from labctl.gui.bench.editor import BenchEditor
from labctl.gui.bench.words import describe_bench
from labctl.gui.dialogs import choose_file, choose_new_file
from labctl.gui.preferences import Preferences
from labctl.gui.running.runner import Runner
from labctl.gui.widgets import button, column, label, narrow_combo, row, set_role, tooltip
from labctl.gui.workers import Workers, in_plain_words

_MOST_REMEMBERED = 8
_LOCKED = "The bench cannot be changed during a run or an alarm, or while runs are queued."


class BenchPanel(QWidget):
    def __init__(
        self, bench: ChosenBench, runner: Runner, workers: Workers, preferences: Preferences
    ) -> None:
        super().__init__()
        self._bench, self._runner, self._workers, self._preferences = bench, runner, workers, preferences
        self._testing = False
        self.list = narrow_combo("Bench")
        self.list.activated.connect(lambda: self.choose(self.list.currentData()))
        self.open = button("Open…", self._browse)
        self.new = button("New…", self._create)
        self.edit = button("Edit…", lambda: self._edit(Path(bench.name)))
        self.summary, self.locked = label(wrap=True), label(_LOCKED, "faint", wrap=True)
        self.test = button("Test connections", self._test, "primary")
        self.findings = QPlainTextEdit()
        self.findings.setReadOnly(True)
        self.findings.setAccessibleName("Findings")
        self.findings.setPlaceholderText(
            "The test asks each instrument who it is. The cell is not switched on."
        )
        files = row(self.open, self.new, self.edit)
        self.setLayout(
            column(self.list, files, self.locked, self.summary, self.test, (self.findings, 1), margin=8)
        )
        self.setFocusProxy(self.list)
        bench.changed.connect(self._refresh)
        runner.changed.connect(self._refresh)

    @property
    def _is_locked(self) -> bool:
        """CELL OFF and the badge must go on meaning the bench that is, or may be, in use."""
        return bool(self._runner.busy or self._runner.queue or self._bench.alarm or self._bench.switching_off)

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
        self.edit.setEnabled(not self._runner.busy and bench.name != SIMULATED)
        self.test.setEnabled(not (self._runner.busy or self._testing))

    def _folder(self) -> Path:
        return Path() if self._bench.name == SIMULATED else Path(self._bench.name).parent

    def _browse(self) -> None:
        kinds = "Bench files (*.toml)"
        choose_file(
            self, "Open a bench file", str(self._folder()), kinds, lambda path: self.choose(str(path))
        )

    def _create(self) -> None:
        def write(path: Path) -> None:
            self._workers.submit(lambda: _write_example(path), created)

        def created(path: Path) -> None:
            self.choose(str(path))
            self._edit(path)

        choose_new_file(self, "New bench file", self._folder() / "bench.toml", ["toml"], write, replace=False)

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
            lambda error: self._tested(in_plain_words(error)),
            topic="test",
        )
        self._refresh()

    def _tested(self, text: str) -> None:
        self._testing = False
        self.findings.setPlainText(text)
        self._refresh()


def _write_example(path: Path) -> Path:
    from labctl.bench.loading import write_example

    return write_example(path)


def _text_of(path: Path) -> str:
    from labctl.bench.loading import bench_text

    return bench_text(path)


def _inspect(name: str) -> str:
    from labctl.bench.inspection import inspect_bench

    findings = inspect_bench(read_bench(name))
    failed = sum(not finding.ok for finding in findings)
    verdict = (
        f"{failed} of {len(findings)} checks failed." if failed else f"All {len(findings)} checks passed."
    )
    return "\n\n".join(
        [verdict, *(f"{'✓' if each.ok else '✗'} {each.name}: {each.text}" for each in findings)]
    )
