"""Running a protocol against a recording, which cannot respond to it."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, cast

from labctl.engine.controls import Controls
from labctl.engine.job import Job, new_recording_path
from labctl.errors import InputError, LabctlError
from labctl.recordings import Recording
from labctl.recordings.circuit import OUTPUT_EVENTS, UNKNOWN, circuit_events, in_force
from labctl.replay.stand_in import replay_job, replay_output
from labctl.scripting.backend import Backend
from labctl.scripting.bench import Bench
from labctl.scripting.declaration import Protocol
from labctl.scripting.programs import Applied, Program
from labctl.scripting.spelling import refuse_if_output_needed

# The recorded commands took time and the replayed ones take none, so a brief difference means nothing.
_BRIEF_SECONDS = 2.0
_COMPARED = {"potential": "{:g} V", "coupling": "K = {:.3g}", "total_ohms": "R_tot = {:.0f} Ω"}


def job_against(
    recording: Recording,
    protocol: Protocol,
    parameters: Mapping[str, Any] | None = None,
    *,
    speed: float | None = None,
    out: str | Path | None = None,
    report: bool = True,
) -> Job:
    """`protocol` sees the recorded currents, and a notice marks each setting that they did not have."""
    values = protocol.bind(parameters or {})

    def perform(controls: Controls) -> None:
        protocol.call_with_copies(Bench(cast(Backend, _Comparing(controls, recording))), values)

    path = Path(out) if out else new_recording_path(f"{protocol.name}_replayed")
    return replay_job(
        recording,
        protocol,
        values,
        perform,
        speed=speed,
        out=path,
        report=report,
        needs_output=_needs_output(protocol),
    )


def _needs_output(protocol: Protocol) -> bool:
    try:
        refuse_if_output_needed(protocol, "")
    except InputError:
        return True
    return False


class _Comparing:
    """A run's backend, except that each wait is first set beside the recording, and nothing is played."""

    def __init__(self, controls: Controls, recording: Recording) -> None:
        self._controls = controls
        self._recording = recording
        self._changes = [event.sample for event in recording.events_of("settings", *OUTPUT_EVENTS)]
        self._gaps = list(recording.gaps)
        self._last_told: set[str] = set()
        # The potentials follow from the circuit that the samples had, whatever the protocol sets.
        known = circuit_events(recording.header, recording.events) if recording.phase_circuit else [UNKNOWN]
        controls.stream.add_event(0, "circuit", **in_force(known, 0))
        self._circuit = deque(event for event in known if event.sample)
        # So too for the output.
        self._switches = deque(recording.events_of(*OUTPUT_EVENTS))
        self._playing: tuple[Program, Applied] | None = None
        replay_output(controls, recording)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._controls, name)

    def pulse(self, amplitude: float, width: float) -> None:
        self._tell({"it is given pulses that it did not have at those moments"})
        self._controls.pulse(amplitude, width)

    def start_output(self, program: Program) -> Applied:
        self._tell(
            {f"the protocol applies {program.description}, and the potentials follow the recorded output"}
        )
        self._meet_recorded("output_start")
        self._playing = program, Applied(round(self._controls.now()))
        return self._playing[1]

    def await_output(self) -> None:
        assert self._playing is not None
        self.wait((self._playing[0].length or 0) / self._controls.rate_hz)

    def stop_output(self) -> None:
        assert self._playing is not None
        self._meet_recorded("output_stop")
        self._playing[1].stop, self._playing = round(self._controls.now()), None

    def wait(self, seconds: float) -> None:
        self._follow_recording(self._controls.now() / self._controls.rate_hz + seconds)
        self._controls.wait(seconds)

    def wait_until(self, moment: float) -> None:
        self._follow_recording(moment)
        self._controls.wait_until(moment)

    def _meet_recorded(self, kind: str) -> None:
        """Starting and stopping take a moment. If the recording does so now, take just as long."""
        rate, now = self._controls.rate_hz, round(self._controls.now())
        latest = min(now + _BRIEF_SECONDS * rate, self._recording.samples)
        event = self._switches[0] if self._switches else None
        if event is not None and event.kind == kind and now <= event.sample <= latest:
            self._take_over(event.sample)
            self._controls.wait_until(event.sample / rate)

    def _take_over(self, stop: int) -> None:
        """The recording's gaps, circuit and output, up to that sample."""
        stream = self._controls.stream
        while self._gaps and (gap := self._gaps[0]).start < stop:
            stream.add_event(gap.start, "gap", length=gap.length, cause=gap.cause)
            del self._gaps[0]
        while self._circuit and self._circuit[0].sample < stop:
            change = self._circuit.popleft()
            stream.add_event(change.sample, "circuit", **change.data)
        while self._switches and self._switches[0].sample <= stop:
            switch = self._switches.popleft()
            stream.add_event(switch.sample, switch.kind, **switch.data)

    def _follow_recording(self, until: float) -> None:
        """Take it over up to that second. If it ends before, play the rest and raise."""
        controls, recording = self._controls, self._recording
        start = round(controls.now())
        stop = max(start, round(until * controls.rate_hz))
        self._tell(self._differences(start, min(stop, recording.samples)))
        self._take_over(stop)
        if stop > recording.samples:
            controls.wait_until(recording.duration)
            raise LabctlError(
                f"{recording.path.name} ends after {recording.duration:g} s, and the protocol goes on "
                f"to at least {until:g} s. Shorten the protocol."
            )

    def _differences(self, start: int, stop: int) -> set[str]:
        asked = self._controls.settings.as_event()
        brief = round(_BRIEF_SECONDS * self._controls.rate_hz)
        edges = [start, *(sample for sample in self._changes if start < sample < stop), stop]
        lasting = [first for first, last in pairwise(edges) if last - first > brief]
        samples = lasting or [min(stop + brief, self._recording.samples - brief)]
        found = {_difference(asked, self._recording.settings_at(sample)) for sample in samples}
        if self._playing is None:
            recorded = filter(None, map(self._recording.output_at, lasting))
            found |= {
                f"the protocol plays nothing, and it was recorded with {each.description}"
                for each in recorded
            }
        return set(filter(None, found))

    def _tell(self, differences: set[str]) -> None:
        for text in sorted(differences - self._last_told):
            self._controls.mark("notice", text=f"The data cannot respond: {text}.")
        self._last_told |= differences


def _difference(asked: Mapping[str, Any], recorded: Mapping[str, Any] | None) -> str | None:
    if recorded is None or (recorded["cell_on"] and recorded["potential"] is None):
        ours = _in_words(asked, list(_COMPARED))
        return (
            f"the protocol asks for {ours}, and the file does not give its own setting"
            if asked["cell_on"]
            else None
        )
    if asked["cell_on"] != recorded["cell_on"]:
        ours, theirs = ("on", "off") if asked["cell_on"] else ("off", "on")
        return f"the protocol has the cell {ours}, and it was recorded {theirs}"
    names = [name for name in _COMPARED if asked["cell_on"] and asked[name] != recorded[name]]
    if not names:
        return None
    ours, theirs = _in_words(asked, names), _in_words(recorded, names)
    return f"the protocol asks for {ours}, and it was recorded at {theirs}"


def _in_words(settings: Mapping[str, Any], names: list[str]) -> str:
    return ", ".join(_COMPARED[name].format(settings[name]) for name in names if settings[name] is not None)
