"""A protocol, its parameters and its dry run, with the buttons that start, pause and abort."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QWidget

from labctl.errors import InputError
from labctl.gui.bench.chosen import ChosenBench
from labctl.gui.dialogs import Listing, Question
from labctl.gui.form import Form
from labctl.gui.preferences import Preferences
from labctl.gui.runner import Request, Runner
from labctl.gui.running.form_memory import recall, remember
from labctl.gui.running.options import RunOptions
from labctl.gui.running.protocol_chooser import ProtocolChooser
from labctl.gui.running.queue_view import queue_in_words
from labctl.gui.running.run_again import Repeat, repeat_of
from labctl.gui.widgets import ElidedLabel, button, column, label, replace_widget, row, scrolling, set_role
from labctl.gui.workers import Workers, error_message
from labctl.scripting.declaration import Protocol
from labctl.time_text import clock_time

if TYPE_CHECKING:
    from labctl.engine.dry_run import DryRun
    from labctl.engine.job import Job

_TYPING_MS = 300
_MOST_STEPS = 2000


class RunPanel(QWidget):
    told = pyqtSignal(str)

    def __init__(
        self,
        runner: Runner,
        bench: ChosenBench,
        options: RunOptions,
        workers: Workers,
        preferences: Preferences,
    ) -> None:
        super().__init__()
        self._runner, self._options, self._workers, self._preferences = runner, options, workers, preferences
        self._bench = bench
        self._name = ""
        self.protocol: Protocol | None = None
        self._expected: float | None = None
        self.chooser = ProtocolChooser(workers, preferences)
        self.description = label(role="faint", wrap=True)
        self.form = Form(())
        self.details = label(role="faint", wrap=True)
        self.duration = label(wrap=True)
        self.steps = button("Dry run", lambda: self._rehearse(listing=True))
        self.steps.setToolTip("List the steps and check the settings, without using any instrument")
        self.start = button("Start", lambda: self._if_unchanged(self._start), "primary")
        self.enqueue = button("Add to queue", lambda: self._if_unchanged(self._enqueue))
        self.pause = button("Pause", lambda: runner.pause(not runner.paused))
        self.pause.setToolTip("Pause the protocol. The cell keeps its settings, and recording continues.")
        self.abort = button("Abort…", self._ask_to_abort)
        self.queue_state = ElidedLabel("faint")
        self._lay_out()
        self._typing = QTimer(self)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._rehearse)
        self.chooser.chosen.connect(self._show_protocol)
        self.chooser.edited.connect(self._show_edited)
        bench.replaced.connect(lambda: self.form.fill(self._remembered()))
        runner.ended.connect(self._withdraw_question)
        bench.changed.connect(self._edited)
        options.cell.changed.connect(self._edited)
        runner.changed.connect(self._enable)
        self.chooser.restore()

    def _lay_out(self) -> None:
        parameters = scrolling(column(self.description, self.form, self.details, None, spacing=8))
        estimate = row((self.duration, 1), self.steps)
        estimate.setAlignment(self.steps, Qt.AlignmentFlag.AlignBottom)
        self.setLayout(
            column(
                self.chooser,
                (parameters, 1),
                estimate,
                row((self.start, 1), (self.enqueue, 1)),
                row((self.pause, 1), (self.abort, 1)),
                self.queue_state,
                margin=8,
            )
        )
        self.setFocusProxy(self.chooser)

    def show_job(self, job: Job) -> None:
        """Fill the form with a job that was started from the command line."""
        self._workers.forget("protocol")
        self.chooser.show_name(job.protocol.name)
        texts = {field.name: field.format(job.parameters[field.name]) for field in job.protocol.fields}
        self._show_protocol(job.protocol.name, job.protocol, texts)

    def fill_from(self, recording: Path) -> None:
        def fill(repeat: Repeat) -> None:
            self.chooser.show_protocol(repeat.protocol_name, repeat.protocol)
            self.form.fill(repeat.texts)
            self._options.name.setText(repeat.run_name)
            if repeat.cell:
                self._options.cell.show_cell(repeat.cell)
            self.told.emit(repeat.message)

        bench, kind = self._bench.file, self._bench.kind
        self._workers.submit(lambda: repeat_of(recording, bench, kind), fill, topic="again")

    def _remembered(self) -> dict[str, str]:
        fields = self.protocol.fields if self.protocol else ()
        return recall(self._preferences, f"parameters of {self._name}", self._bench.name, fields)

    def _show_edited(self, protocol: Protocol) -> None:
        """The form follows the script, and keeps what the operator has typed."""
        before = self.protocol
        self._show_protocol(self._name, protocol)
        if before is not None and (changes := _changed_defaults(before, protocol, self.form.changes())):
            queued = " Runs in the queue keep their values." if self._runner.queue else ""
            self.told.emit(f"{protocol.name} was edited. {changes}{queued}")

    def _if_unchanged(self, act: Callable[[], None]) -> None:
        """Nobody should start values that the form has not shown."""
        if not self.chooser.is_stale:
            act()
            return
        shown = self.form.texts()
        self.chooser.read_again(lambda protocol: act() if self.form.texts() == shown else None)

    def _show_protocol(
        self, name: str, protocol: Protocol | None, texts: dict[str, str] | None = None
    ) -> None:
        self._name, self.protocol = name, protocol
        paragraphs = protocol.description.split("\n\n") if protocol else []
        self.description.setText(" ".join(paragraphs[0].split()) if paragraphs else "")
        self.details.setText("\n\n".join(" ".join(each.split()) for each in paragraphs[1:]))
        form = Form(protocol.fields if protocol else (), self._remembered() if texts is None else texts)
        replace_widget(self.form, form, self.chooser.script)
        self.form = form
        form.edited.connect(
            lambda: remember(self._preferences, f"parameters of {name}", self._bench.name, form)
        )
        form.edited.connect(self._edited)
        self._edited()

    def _edited(self) -> None:
        self._expected = None
        self._workers.forget("dry run")
        self._say("")
        self._enable()
        # A dry run calls the user's function, so it is automatic only where the protocol has asked for one.
        if self._ready and self.protocol is not None and self.protocol.check_first:
            self._typing.start(_TYPING_MS)
        else:
            self._typing.stop()

    @property
    def _ready(self) -> bool:
        return self.protocol is not None and not self.form.problem.text()

    def _enable(self) -> None:
        runner = self._runner
        self.start.setEnabled(self._ready and not runner.busy)
        self.enqueue.setEnabled(self._ready)
        self.steps.setEnabled(self._ready)
        self.pause.setEnabled(runner.running)
        self.pause.setText("Resume" if runner.paused else "Pause")
        self.abort.setEnabled(runner.request is not None)
        self.queue_state.setText(queue_in_words(runner))

    def _ask_to_abort(self) -> None:
        """A replay, or a run that has not begun, has nothing to lose."""
        runner = self._runner
        if runner.run is None or not runner.running or runner.replaying:
            runner.stop()
        elif not any(question.isVisible() for question in self.findChildren(Question)):
            queued = f" The queue of {len(runner.queue)} is then held." if runner.queue else ""
            text = (
                f"Abort {runner.run.job.protocol.name}? The cell goes off, and the recording is kept.{queued}"
            )
            Question(self, text, "Abort the run", "Keep running", runner.stop)

    def _withdraw_question(self) -> None:
        """It was about the run that has ended, not about the next."""
        for question in self.findChildren(Question):
            question.reject()

    def _say(self, text: str, role: str = "") -> None:
        self.duration.setText(text)
        set_role(self.duration, role)

    def _request(self, refused: Callable[[BaseException], object]) -> Request | None:
        assert self.protocol is not None
        try:
            plan = self._options.planner(self._name, self.form.values())
        except InputError as error:
            refused(error)
            return None
        changes = ", ".join(f"{name} = {text}" for name, text in self.form.changes().items())
        title = ": ".join(filter(None, [self._options.details.name, self.protocol.name]))
        return Request(f"{title} ({changes or 'defaults'})", plan, self._expected)

    def _rehearse(self, *, listing: bool = False) -> None:
        def refused(error: BaseException) -> None:
            self._say(error_message(error)[:400], "error")

        def done(found: DryRun) -> None:
            self._expected = found.longest
            unchecked = "" if found.reached_the_end else f". {found.remark}"
            self._say(f"Duration: {found.duration}{unchecked}")
            if listing:
                Listing(self, "Dry run", _steps_in_words(found))

        self._typing.stop()
        if request := self._request(refused):
            self._say("Working out the steps…", "faint")
            self._workers.submit(lambda: _dry_run(request), done, refused, topic="dry run")

    def _start(self) -> None:
        if request := self._request(self._workers.report):
            self._runner.start(request)

    def _enqueue(self) -> None:
        """A setting that the bench cannot give is refused now, not in the middle of the night."""
        if (request := self._request(self._workers.report)) is None:
            return
        self._runner.enqueue(request)
        if self.protocol is not None and self.protocol.check_first:

            def refused(error: BaseException) -> None:
                self._runner.revise(request, None)
                self._workers.report(error)

            def timed(found: DryRun) -> None:
                self._runner.revise(request, replace(request, expected=found.longest))

            self._workers.submit(lambda: _dry_run(request), timed, refused)


def _changed_defaults(before: Protocol, after: Protocol, typed: Mapping[str, str]) -> str:
    old, new = (
        {field.name: field.format(field.default) for field in each.fields} for each in (before, after)
    )
    lines = [f"{name} is gone." for name in old if name not in new]
    for name, default in new.items():
        if name not in old:
            lines.append(f"{name} is new.")
        elif default != old[name]:
            kept = f", but the form keeps your {typed[name] or 'none'}" if name in typed else ""
            lines.append(f"The default of {name} is now {default or 'none'}{kept}.")
    return " ".join(lines)


def _dry_run(request: Request) -> DryRun:
    from labctl.engine.dry_run import dry_run

    return dry_run(request.plan())


def _steps_in_words(found: DryRun) -> str:
    lines = []
    for step in found.steps[:_MOST_STEPS]:
        aside = " (if needed)" if step.optional else ""
        lines.append(f"{clock_time(step.earliest)}   {'    ' * step.depth}{step.text}{aside}")
    if unlisted := found.step_count - len(lines):
        lines.append(f"… and {unlisted:,} more steps")
    return "\n".join([f"Duration: {found.duration}. {found.remark}", "", *lines])
