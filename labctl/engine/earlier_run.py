"""What an unfinished run had done, read from its recording."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labctl.errors import InputError
from labctl.recordings import Recording, read
from labctl.recordings.timeline import excluded_before
from labctl.stream import Event

# Release 1.0 marked no steps. In these protocols, each ends with one of the results below.
_SWEEPS = ("potential_sweep", "coupling_sweep", "state_map", "predict_and_observe")
_LAST_RESULTS = ("hopf", "phase_models", "observations")


@dataclass
class FinishedStep:
    label: str | None
    """None if the recording does not say."""
    value: Any
    settings: Mapping[str, Any]
    """The `potential`, `coupling`, `total_ohms` and `cell_on` that it left."""
    results: list[Mapping[str, Any]]
    """The data of the "result" events from its start to the next step's."""


@dataclass
class EarlierRun:
    path: Path
    metadata: Mapping[str, Any]
    wires: int
    excluded: Mapping[int, str]
    first_results: list[Mapping[str, Any]] = field(default_factory=list)
    """Those from before the first step."""
    steps: list[FinishedStep] = field(default_factory=list)
    next_had_begun: bool = False
    """If so, whatever the protocol does between the last finished step and that one was done too."""

    @property
    def name(self) -> str:
        """The file's name or, if an earlier part has that name too, its whole path."""
        return str(self.path) if self.path.name in self.metadata.get("earlier_parts", ()) else self.path.name


def read_earlier_run(path: str | Path) -> EarlierRun:
    with read(path) as recording:
        _check_resumable(recording)
        excluded = excluded_before(recording.events, recording.samples)
        earlier = EarlierRun(Path(path).absolute(), recording.header.metadata, recording.channels, excluded)
        _collect_steps(earlier, recording)
    if not (earlier.steps or earlier.next_had_begun):
        raise InputError(
            f"{earlier.path.name} cannot be resumed, since its protocol had not begun any step. "
            "Run it again. To give your own protocol such steps, use bench.step or protocols.steps.observe."
        )
    return earlier


def _check_resumable(recording: Recording) -> None:
    metadata, name = recording.header.metadata, recording.path.name
    if "protocol" not in metadata or metadata.get("bench_kind") not in ("real", "simulated"):
        raise InputError(f"{name} is not the recording of a protocol on a bench, so it cannot be resumed.")
    if recording.outcome == "running":
        raise InputError(f"{name} is still being recorded. Stop that run first.")
    if recording.outcome == "completed":
        raise InputError(f"{name} completed, so there is nothing to resume.")


def _collect_steps(earlier: EarlierRun, recording: Recording) -> None:
    results: list[Mapping[str, Any]] = []
    for event in _steps_and_results(recording):
        data = _naming_its_recording(event.data, earlier.name)
        if event.kind == "result":
            results.append(data)
        elif event.kind == "step_end":
            earlier.steps.append(FinishedStep(data["label"], data["value"], data["settings"], results))
            earlier.next_had_begun, results = False, []
        elif earlier.next_had_begun:  # It ended in an error that the protocol caught.
            return
        else:
            before = earlier.steps[-1].results if earlier.steps else earlier.first_results
            before += results
            earlier.next_had_begun, results = True, []


def _steps_and_results(recording: Recording) -> Iterator[Event]:
    is_unmarked = not recording.events_of("step_start")
    is_old_sweep = is_unmarked and recording.header.metadata["protocol"]["name"] in _SWEEPS
    for event in recording.events_of("step_start", "step_end", "result"):
        if not (is_old_sweep and event.data["name"] in _LAST_RESULTS):
            yield event
            continue
        value = event.data["value"]
        settings = {**(recording.settings_at(event.sample) or {})["requested"], "cell_on": False}
        step = {"label": None, "value": value["potential"] if event.data["name"] == "hopf" else value}
        yield Event(event.sample, "step_start")
        yield event
        yield Event(event.sample, "step_end", step | {"settings": settings})


def _naming_its_recording(data: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    """A result's `start` and `stop` are samples of the recording in which it was measured."""
    value = data.get("value")
    if isinstance(value, dict) and "start" in value and "recording" not in value:
        return {**data, "value": value | {"recording": name}}
    return data
