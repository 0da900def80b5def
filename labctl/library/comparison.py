"""Two states of one array side by side, and the wires that changed cluster."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError
from labctl.reports.wording import wire_ranges

if TYPE_CHECKING:
    from labctl.recordings import Recording


@dataclass(frozen=True)
class Comparison:
    """Wires count from 0."""

    first: Mapping[str, Any]
    second: Mapping[str, Any]
    """The two states, each in the form of an observation."""
    matched_labels: list[int]
    """The second state's labels, numbered so that as many wires as possible keep their first number."""
    changed: list[int] | None
    """The wires in another cluster, or that joined or left one. None if the states cannot be compared."""
    description: str


def compare(
    first: Recording, second: Recording, *, first_step: int | None = None, second_step: int | None = None
) -> Comparison:
    """Find the wires that changed cluster between two runs or two steps, as `labctl compare` does.

    Args:
        first, second: Open recordings, from `read`. They may be the same one.
        first_step, second_step: A step of each, from 1. Default: the final state of the run.

    Returns:
        A comparison with these fields. Wires and clusters count from 0.
            first, second: The two states, as dictionaries with `description`, `labels` and more.
            matched_labels: The second state's labels, numbered so that as many wires as possible keep
                their number from the first.
            changed: The wires that moved to another cluster, or joined or left one. It is None if the arrays
                differ, or if a state has no clusters. Wires that either state leaves out are not compared.
            description: The result in words.

    Raises:
        InputError: A recording has no such step.
    """
    states = _state_of(first, first_step), _state_of(second, second_step)
    return compare_states(*states, same_places=first.header.positions == second.header.positions)


def compare_states(first: Mapping[str, Any], second: Mapping[str, Any], *, same_places: bool) -> Comparison:
    import numpy as np

    from analysis.signals.tracking import match_clusters

    for which, state in (("first", first), ("second", second)):
        if "labels" not in state:
            return _refusal(first, second, f"the {which} has no state ({state['description']})")
    old, new = np.array(first["labels"]), np.array(second["labels"])
    if len(old) != len(new):
        return _refusal(first, second, f"one has {len(old)} wires and the other {len(new)}")
    if not same_places:
        return _refusal(first, second, "the two arrays have different layouts")
    for which, state in (("first", first), ("second", second)):
        if not state["n_clusters"]:
            return _refusal(first, second, f"the {which} has no clusters")
    numbers, unused = match_clusters(old, new) | {-1: -1}, count(first["n_clusters"])
    for label in range(second["n_clusters"]):
        if label not in numbers:
            numbers[label] = next(unused)
    matched = [numbers[label] for label in new.tolist()]
    left_out = {wire["channel"] for state in (first, second) for wire in state["excluded"]}
    compared = [wire for wire in range(len(old)) if wire not in left_out]
    changed = [wire for wire in compared if matched[wire] != old[wire]]
    text = f"{len(changed)} of {len(compared)} wires changed cluster"
    text += f": {wire_ranges(changed)}." if changed else "."
    if left_out:
        text += f" Not compared, because they were left out: {wire_ranges(sorted(left_out))}."
    if first.get("doubt") or second.get("doubt"):
        text += " The clusters themselves are not certain."
    return Comparison(first, second, matched, changed, text)


def _refusal(first: Mapping[str, Any], second: Mapping[str, Any], reason: str) -> Comparison:
    text = f"The wires cannot be compared: {reason}."
    return Comparison(first, second, second.get("labels", []), None, text)


def _state_of(recording: Recording, step: int | None) -> Mapping[str, Any]:
    from labctl.recordings.results.states import last_state
    from labctl.recordings.results.tables import step_states

    if step is None:
        return last_state(recording, 0, recording.samples)
    states = step_states(recording)
    if step not in range(1, len(states) + 1):
        raise InputError(f"{recording.path.name} has no step {step}. It has {len(states)}.")
    return states[step - 1]
