"""A protocol, its parameters and its dry run, with the buttons that start, pause and abort."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QWidget

from labctl.errors import InputError
from labctl.gui.bench.chosen import ChosenBench
from labctl.gui.dialogs import Listing
from labctl.gui.form import Form
from labctl.gui.preferences import Preferences
from labctl.gui.running.options import RunOptions
from labctl.gui.running.protocol_chooser import ProtocolChooser
from labctl.gui.running.queue_view import QueueView
from labctl.gui.running.runner import Request, Runner
from labctl.gui.widgets import button, column, label, replace_widget, row, scrolling, set_role
from labctl.gui.workers import Workers, in_plain_words
from labctl.scripting.declaration import Protocol
from labctl.words import clock_time

if TYPE_CHECKING:
    from labctl.engine.dry_run import DryRun
    from labctl.engine.job import Job

_TYPING_MS = 300
_MOST_STEPS = 2000


class RunPanel(QWidget):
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
        self._name = ""
        self.protocol: Protocol | None = None
        self._expected: float | None = None
        self.chooser = ProtocolChooser(workers, preferences)
        self.description = label(role="faint", wrap=True)
        self.form = Form(())
        self.details = label(role="faint", wrap=True)
        self.duration = label(wrap=True)
        self.steps = button("Dry run", lambda: self._rehearse(listing=True))
        self.steps.setToolTip("List the steps and check the settings, with no instrument")
        self.start = button("Start", self._start, "primary")
        self.enqueue = button("Add to queue", self._enqueue)
        self.pause = button("Pause", lambda: runner.pause(not runner.paused))
        self.pause.setToolTip("The cell holds and recording goes on")
        self.abort = button("Abort", runner.stop)
        self.queue = QueueView(runner)
        self._lay_out()
        self._typing = QTimer(self)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._rehearse)
        self.chooser.chosen.connect(self._show_protocol)
        bench.changed.connect(self._edited)
        options.cell.changed.connect(self._edited)
        runner.changed.connect(self._enable)
        self.chooser.restore()

    def _lay_out(self) -> None:
        parameters = scrolling(column(self.description, self.form, self.details, None, spacing=8))
        self.setLayout(
            column(
                self.chooser,
                (parameters, 1),
                row((self.duration, 1), self.steps),
                row((self.start, 1), (self.enqueue, 1)),
                row((self.pause, 1), (self.abort, 1)),
                self.queue,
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

    def _show_protocol(
        self, name: str, protocol: Protocol | None, texts: dict[str, str] | None = None
    ) -> None:
        self._name, self.protocol = name, protocol
        paragraphs = protocol.description.split("\n\n") if protocol else []
        self.description.setText(" ".join(paragraphs[0].split()) if paragraphs else "")
        self.details.setText("\n\n".join(" ".join(each.split()) for each in paragraphs[1:]))
        remembered = self._preferences.get(f"parameters of {name}", {}) if texts is None else texts
        form = Form(protocol.fields if protocol else (), remembered)
        replace_widget(self.form, form, self.chooser.script)
        self.form = form
        form.edited.connect(lambda: self._preferences.set(f"parameters of {name}", form.changes()))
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
        return Request(f"{self.protocol.name} ({changes or 'defaults'})", plan, self._expected)

    def _rehearse(self, *, listing: bool = False) -> None:
        def refused(error: BaseException) -> None:
            self._say(in_plain_words(error)[:400], "error")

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
