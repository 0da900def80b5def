"""Playing a recording as it happened: its settings and marks, each at its own sample."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from analysis.signals import Clusters, TooShortError
from drivers.coupling import Plan
from labctl.engine.clocks import SimulatedClock
from labctl.engine.controls import Controls
from labctl.recordings import Recording
from labctl.recordings.circuit import OUTPUT_EVENTS, UNKNOWN, in_force, stated_circuit
from labctl.recordings.output import start_in_force
from labctl.replay.stand_in import replay_job, replay_output
from labctl.scripting.bench import Bench
from labctl.scripting.declaration import Protocol
from labctl.stream import Event

_COPIED = ("segment_start", "segment_end", "pulse", "gap", "note", "notice", "result", "pause", "resume")
_REST_SECONDS = 0.02
# So little time after the output has started or stopped shows no state of its own.
_BRIEF_SECONDS = 2


def replay(bench: Bench) -> None:
    """A recording stands in for the cell, and its own settings are repeated."""


class Replay:
    """Give `job` to a `Run`, whose pause, resume and speed then act on the replay.

    With `hold_at_end` the run stays open at the last sample, so that one can seek back.
    The recording must stay open until the run has ended.
    """

    def __init__(
        self,
        recording: Recording,
        *,
        speed: float | None = 1.0,
        out: str | Path | None = None,
        hold_at_end: bool = False,
        report: bool = True,
    ) -> None:
        self.recording = recording
        self.duration = recording.duration
        self.last_clusters: Clusters | None = None
        """What the live analysis found when the cell was last on."""
        self.job = replay_job(
            recording,
            Protocol(replay),
            {},
            self._play,
            speed=speed,
            out=Path(out) if out else None,
            report=report,
        )
        self._hold_at_end = hold_at_end
        self._has_settings = recording.settings_at(recording.samples) is not None
        self._circuit = stated_circuit(recording.header, recording.events)
        if recording.phases_from_currents:
            self._circuit = [UNKNOWN]
        self._sample = self._next_event = self._hurry_until = 0
        self._seeks: list[tuple[int, int]] = []

    @property
    def position(self) -> float:
        """Seconds into the recording."""
        return self._sample / self.recording.rate_hz

    def seek(self, seconds: float, *, lead_in: float = 0.0) -> None:
        """Go on from there. The `lead_in` seconds before it are played at full speed, even when paused."""
        start, target = (
            min(max(round(time * self.recording.rate_hz), 0), self.recording.samples)
            for time in (seconds - lead_in, seconds)
        )
        self._seeks.append((start, target))

    def _play(self, controls: Controls) -> None:
        # A paused run holds the cell and records on. A paused replay stands still, which is done here.
        pause_requested, controls.pause_requested = controls.pause_requested, lambda: False
        if not self._has_settings:
            controls.cell_on()
        self._repeat_circuit(controls, 0)
        replay_output(controls, self.recording)
        self._repeat_exclusions(controls, -1)
        while True:
            if self._seeks:
                self._jump(controls)
            self._repeat_events(controls)
            at_end = self._sample >= self.recording.samples
            if at_end and not self._hold_at_end:
                self._keep_clusters(controls)
                return
            hurrying = self._sample < self._hurry_until
            controls.paused = not hurrying and (at_end or pause_requested())
            if controls.paused:
                controls.stop.wait(_REST_SECONDS)
            else:
                self._step(controls, hurrying)
            controls.stop.check()

    def _step(self, controls: Controls, hurrying: bool) -> None:
        events = self.recording.events
        until = self._hurry_until if hurrying else self.recording.samples
        if self._next_event < len(events):
            until = min(until, events[self._next_event].sample)
        before = controls.stream.samples
        if hurrying:
            assert isinstance(controls.clock, SimulatedClock)
            controls.clock.skip(until - self._sample)
        else:
            controls.clock.advance_towards(before + until - self._sample)
        self._sample += controls.stream.samples - before

    def _repeat_events(self, controls: Controls) -> None:
        events, at_end = self.recording.events, self._sample >= self.recording.samples
        while self._next_event < len(events) and (at_end or events[self._next_event].sample <= self._sample):
            self._repeat(controls, events[self._next_event])
            self._next_event += 1

    def _repeat(self, controls: Controls, event: Event) -> None:
        data = event.data
        if event.kind == "settings":
            self._restore(controls, data)
        elif event.kind == "circuit" and event.sample:
            self._repeat_circuit(controls, event.sample)
        elif event.kind == "exclude" and data["wire"] not in self.recording.later_exclusions:
            controls.exclude(data["wire"], data.get("excluded", True), data.get("reason", ""))
        elif event.kind == "interlock":
            controls.mark("notice", text=f"An interlock stopped the recorded run here. {data['message']}")
        elif event.kind in OUTPUT_EVENTS:
            if event.kind == "output_stop":
                self._keep_clusters(controls)
            controls.mark(event.kind, **data)
        elif event.kind in _COPIED:
            controls.mark(event.kind, **data)

    def _repeat_circuit(self, controls: Controls, sample: int) -> None:
        """Needed only where the settings do not give the circuit."""
        if self._circuit:
            controls.stream.add_event(controls.stream.samples, "circuit", **in_force(self._circuit, sample))

    def _restore(self, controls: Controls, recorded: Mapping[str, Any]) -> None:
        """Bring the simulated instruments to a recorded state, in the order that a run would."""
        before = controls.settings
        requested = recorded.get("requested") or recorded
        known = recorded.get("parallel_ohms") is not None
        plan = Plan(**{each.name: recorded[each.name] for each in fields(Plan)}) if known else before.plan
        if before.cell_on and (not recorded.get("cell_on") or plan != before.plan):
            self._keep_clusters(controls)
            controls.cell_off()
        if plan is not None and plan != before.plan:
            controls.set_coupling(plan, requested["coupling"], requested["total_ohms"])
        if recorded.get("potential") not in (None, before.potential):
            controls.set_potential(requested["potential"])
        if recorded.get("cell_on") and not controls.settings.cell_on:
            controls.cell_on()

    def _jump(self, controls: Controls) -> None:
        start, self._hurry_until = self._seeks[-1]
        self._seeks.clear()
        recording = self.recording
        assert controls.simulated is not None
        for name in reversed(controls.segments):
            controls.mark("segment_end", name=name)
        if controls.stream.playing is not None:
            controls.mark("output_stop", reason="done", message="", clamped=0)
        if controls.stream.samples:
            # No sample is missing, but the two sides must never be analysed as one signal.
            controls.mark("gap", length=0, cause=f"the replay jumped to {start / recording.rate_hz:g} s")
        controls.simulated.seek(start)
        replay_output(controls, recording, start - controls.stream.samples)
        self._sample, controls.steady_since = start, controls.stream.samples
        self._next_event = bisect_right(recording.events, start, key=lambda event: event.sample)
        if self._has_settings:
            self._restore(controls, recording.settings_at(start) or {})
        self._repeat_circuit(controls, start)
        if (
            playing := start_in_force(recording.events_of(*OUTPUT_EVENTS), start, recording.rate_hz)
        ) is not None:
            controls.mark("output_start", **playing)
        for segment in recording.segments:
            if segment.start <= start < segment.stop:
                controls.mark("segment_start", name=segment.name, tags=dict(segment.tags))
        self._repeat_exclusions(controls, start)

    def _repeat_exclusions(self, controls: Controls, sample: int) -> None:
        excluded = self.recording.excluded_at(sample)
        for wire in sorted(controls.excluded ^ excluded.keys()):
            controls.exclude(wire, wire in excluded, excluded.get(wire, ""))

    def _keep_clusters(self, controls: Controls) -> None:
        switches = controls.stream.circuit.switches
        if switches and controls.stream.samples - switches[-1] < _BRIEF_SECONDS * self.recording.rate_hz:
            return
        with suppress(TooShortError):
            if controls.settings.cell_on:
                self.last_clusters = controls.recent_clusters()
