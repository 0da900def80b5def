"""What a recording says about states and phase models, as plain data."""

from __future__ import annotations

from math import isclose
from typing import TYPE_CHECKING, Any

from analysis.persistence import persistent_clusters as persistent_clusters

if TYPE_CHECKING:
    from labctl.recordings import Recording

Finding = dict[str, Any]

# The instruments' steps move R_tot by up to about 1 % at strong coupling.
_SAME_OHMS = 0.03


def is_carried_over(finding: Finding) -> bool:
    """It was measured before the run was resumed, so its `start` and `stop` are in another `recording`."""
    return "recording" in finding


def total_ohms_of(recording: Recording, finding: Finding) -> float | None:
    """R_tot while it was measured. For one that is carried over, that of the part which went on with it."""
    sample = recording.samples if is_carried_over(finding) else finding["start"]
    return (recording.settings_at(sample) or {}).get("total_ohms")


def coupled_states(recording: Recording) -> list[Finding]:
    """Find the state at the end of each period of constant settings, in a recording of any protocol.

    Periods with K = 0, and those too short to judge, are left out. Where the protocol stored an observation,
    that is used.

    Args:
        recording: A recording from `labctl.read`.

    Returns:
        A dictionary for each state, in order, with `potential` (V), `coupling`, `description`, the samples
        `start` and `stop`, and the keys of `Clusters.as_dict()`. In another program's file, `potential` and
        `coupling` may be None. In a resumed run, the observations of the earlier parts come first.
    """
    from labctl.recordings.windows import lasting_stretches

    observations = [seen for seen in recording.results.get("observations", []) if "stop" in seen]
    stored = [seen for seen in observations if not is_carried_over(seen)]
    states = [seen for seen in observations if is_carried_over(seen) and seen["coupling"] != 0]
    for start, stop in lasting_stretches(
        recording.events_of("settings"), recording.samples, recording.rate_hz, recording.output_switches
    ):
        settings = recording.settings_at(start) or {}
        if settings.get("coupling") == 0:
            continue
        own = [seen for seen in stored if start <= (seen["start"] + seen["stop"]) / 2 < stop]
        if seen := own[-1] if own else _judge(recording, start, stop):
            states.append({name: settings.get(name) for name in ("potential", "coupling")} | seen)
    return states


def phase_models(recording: Recording) -> list[Finding]:
    """List the response curves of a recording, each with its prediction and the state that was observed.

    Args:
        recording: A recording from `labctl.read`.

    Returns:
        The entries of the result "phase_models", or an empty list. Their main keys are:

        potential, amplitude: V, and the height of the pulses, in volts.
        verdict, description: The finding, as a word and as a sentence.
        pulses: The pulses as they were measured.
        response: `Z`, `waveform` and the wires' `frequencies_hz`; or None. A curve has `phases`, `value`,
            and the 95 % interval `low` and `high`.
        prediction: `gamma`, its Fourier coefficients `a` and `b`, `stability`, `most_stable`, and the
            `outcomes` of a simulation with their `description`; or None.
        observed: The next state at the same potential and R_tot and with K of the same sign, as in
            `coupled_states`; or None. This function adds it, and the stored result does not have it.
    """
    models = recording.results.get("phase_models", [])
    states = coupled_states(recording) if models else []
    parts = [*recording.header.metadata.get("earlier_parts", []), None]
    return [
        model | {"observed": _observed_after(model, _alike(recording, model, states), parts)}
        for model in models
    ]


def _alike(recording: Recording, model: Finding, states: list[Finding]) -> list[Finding]:
    """Those that the eigenvalues predict: the size of K only scales them. It does change the `outcomes`."""
    ohms = total_ohms_of(recording, model) or 0
    return [
        seen
        for seen in states
        if seen["potential"] == model["potential"]
        and seen["coupling"] * model["coupling"] > 0
        and (is_carried_over(model) or isclose(total_ohms_of(recording, seen) or 0, ohms, rel_tol=_SAME_OHMS))
    ]


def _observed_after(model: Finding, states: list[Finding], parts: list[str | None]) -> Finding | None:
    """`parts` names the recordings in order, with None for this one."""

    def is_later(seen: Finding) -> bool:
        if seen.get("recording") == model.get("recording"):
            return bool(seen["start"] >= model["stop"])
        return parts.index(seen.get("recording")) > parts.index(model.get("recording"))

    return next(filter(is_later, states), None)


def _judge(recording: Recording, start: int, stop: int) -> Finding | None:
    from analysis.signals import TooShortError

    try:
        clusters = recording.last_clusters(start, stop)
    except TooShortError:
        return None
    return clusters.as_dict() | {
        "description": clusters.describe(),
        "start": clusters.start,
        "stop": clusters.stop,
    }
