"""Which columns an entry of a result gives: chosen ones for the bundled protocols, and all for any other."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

Cell = float | int | bool | str | None
Column = tuple[str, str]
"""A name, and an SI unit or nothing."""

_MOST_SPREAD = 8
_DEEPEST = 3
_LONGEST_TEXT = 2000
_USUAL_CLUSTERS = 6

POTENTIAL, COUPLING, STATE = ("potential", "V"), ("coupling", ""), ("state", "")
AMPLITUDE, FREQUENCY = ("amplitude", "A"), ("frequency", "Hz")
# Keys of an observation that are not a script's own tags.
_OF_A_STATE = (
    "potential", "coupling", "total_ohms", "state", "description", "n_clusters", "sizes", "labels", "signal",
    "order_parameters", "frequencies_hz", "excluded", "cycles", "notes", "drifting", "locked_groups", "doubt",
    "frequency_hz", "amplitude", "start", "stop",
)  # fmt: skip
# Keys of a comparison that an older recording lacks.
_OF_THE_OUTCOMES = ("most_frequent", "most_frequent_agrees", "predicted_drifting", "observed_drifting")


@dataclass(frozen=True)
class ResultLayout:
    title: str
    keys: tuple[str, ...]
    """An entry without all of these is a script's own, under the same name."""
    cells: Callable[[Mapping[str, Any]], dict[Column, Any]]


def _state(seen: Mapping[str, Any]) -> dict[Column, Any]:
    if not (isinstance(seen["n_clusters"], int) and isinstance(seen["description"], str)):
        raise TypeError
    is_judged = "labels" in seen
    orders = seen.get("order_parameters") or [None] * 6
    tags = {key: value for key, value in seen.items() if key not in _OF_A_STATE and value is not None}
    return {
        POTENTIAL: seen["potential"],
        COUPLING: seen["coupling"],
        STATE: seen["description"],
        ("clusters", ""): seen["n_clusters"] if is_judged else None,
        FREQUENCY: seen.get("frequency_hz"),
        AMPLITUDE: seen.get("amplitude"),
        **{(f"R{n}", ""): value for n, value in enumerate(orders, 1)},
        ("drifting", ""): len(seen.get("drifting", ())) if is_judged else None,
        ("total_ohms", "ohm"): seen.get("total_ohms"),
        **dict(_flattened("", tags, 0)),
    }


def _scan_point(seen: Mapping[str, Any]) -> dict[Column, Any]:
    return {POTENTIAL: None, AMPLITUDE: None, FREQUENCY: None} | _state(seen)


def outcomes_of(model: Mapping[str, Any]) -> dict[str, Any]:
    """Of a stored phase model. Empty if Γ was not measured, or if an older release made the recording."""
    return (model["prediction"] or {}).get("outcomes") or {}


def outcomes_in_words(model: Mapping[str, Any]) -> str:
    """The outcomes of a stored phase model, or why it has none although Γ was measured; or nothing."""
    if outcomes := outcomes_of(model):
        return str(outcomes["description"])
    if model["verdict"] not in ("stable", "none stable"):
        return ""
    reason = model["prediction"].get("outcomes_reason")
    return f"not simulated. {reason}" if reason else ""


def _outcomes(model: Mapping[str, Any]) -> dict[Column, Any]:
    if not (outcomes := outcomes_of(model)):
        return {}
    # The same columns at every potential, unless still more clusters form.
    shares = dict.fromkeys(map(str, range(_USUAL_CLUSTERS + 1)), 0.0) | outcomes["shares"]
    return {
        ("most_frequent", ""): outcomes["most_frequent"],
        ("predicted_drifting", ""): outcomes["drifting"],
        ("outcomes", ""): outcomes["description"],
        **{(f"share_{n}", ""): share for n, share in shares.items()},
        ("share_uncertain", ""): outcomes["uncertain"],
    }


def _phase_model(model: Mapping[str, Any]) -> dict[Column, Any]:
    response, prediction = model["response"] or {}, model["prediction"] or {}
    stability = prediction.get("stability") or {}
    return {
        POTENTIAL: model["potential"],
        COUPLING: model["coupling"],
        ("prediction", ""): model["description"],
        ("most_stable", ""): prediction.get("most_stable"),
        ("pulse", "V"): model["amplitude"],
        FREQUENCY: response.get("frequency_hz"),
        ("relative_error_of_Z", ""): response.get("relative_error"),
        **{(f"growth_rate_{n}", "1/s"): eigenvalue["value"] for n, eigenvalue in stability.items()},
        **_outcomes(model),
    }


def _comparison(row: Mapping[str, Any]) -> dict[Column, Any]:
    return {
        POTENTIAL: row["potential"],
        ("predicted", ""): row["predicted"],
        ("observed", ""): row["observed"],
        ("agrees", ""): row["agrees"],
        ("stable", ""): " ".join(map(str, row["stable"])),
        ("verdict", ""): row["verdict"],
        STATE: row["state"],
        **{(name, ""): row[name] for name in _OF_THE_OUTCOMES if name in row},
    }


def _entrainment(point: Mapping[str, Any]) -> dict[Column, Any]:
    cells = {
        FREQUENCY: point["frequency_hz"],
        ("amplitude", "V"): point["amplitude"],
        ("result", ""): point["description"],
        ("phase", "rad"): point.get("phase"),
        ("entrained", ""): point.get("entrained"),
        ("undecided", ""): point.get("undecided"),
    }
    if predicted := point.get("predicted"):
        cells[("predicted", "")] = predicted["entrained"]["value"]
        cells[("predicted_phase", "rad")] = predicted["phase"]
    return cells | {
        ("own_frequency", "Hz"): point.get("own_frequency_hz"),
        POTENTIAL: point["potential"],
        ("clamped", ""): point.get("clamped"),
        ("reason", ""): point.get("reason"),
    }


def _engineered(entry: Mapping[str, Any]) -> dict[Column, Any]:
    stability = (entry["design"] or {}).get("stability") or {}
    return {
        ("asked", ""): entry["clusters"],
        ("design", ""): entry["verdict"],
        ("observed", ""): entry["observed"],
        ("achieved", ""): entry["achieved"],
        ("peak", "V"): entry["peak"],
        ("support", ""): entry.get("support"),
        POTENTIAL: entry["potential"],
        ("reason", ""): entry.get("reason"),
        ("caution", ""): (entry["design"] or {}).get("caution"),
        **{(f"growth_rate_{n}", "1/s"): eigenvalue["value"] for n, eigenvalue in stability.items()},
    }


def _wires_response(measured: Mapping[str, Any]) -> dict[Column, Any]:
    response = measured["response"] or {}
    return {
        POTENTIAL: measured["potential"],
        ("result", ""): measured["description"],
        ("pulse", "V"): measured["amplitude"],
        FREQUENCY: response.get("frequency_hz"),
        ("relative_error_of_Z", ""): response.get("relative_error"),
    }


def _wire(wire: Mapping[str, Any]) -> dict[Column, Any]:
    return {
        ("wire", ""): wire["wire"] + 1,
        FREQUENCY: wire["frequency_hz"],
        AMPLITUDE: wire["amplitude"],
        **{(name, "A"): wire.get(name) for name in ("mean", "offset", "noise")},
        ("problems", ""): "; ".join(wire["problems"]),
    }


def _hold(hold: Mapping[str, Any]) -> dict[Column, Any]:
    return {
        POTENTIAL: hold["potential"],
        ("current", "A"): hold["current"],
        ("duration", "s"): hold["seconds"],
        ("charge", "C"): hold["charge"],
    }


_STATE_KEYS = ("potential", "coupling", "state", "description", "n_clusters")
# The order is that of interest: a run opens on the first of these that it has.
LAYOUTS = {
    "comparisons": ResultLayout("Predicted and observed", ("predicted", "observed", "agrees"), _comparison),
    "engineered": ResultLayout("Designed and observed", ("clusters", "design", "achieved"), _engineered),
    "entrainment": ResultLayout("Entrainment", ("frequency_hz", "amplitude", "description"), _entrainment),
    "observations": ResultLayout("States", _STATE_KEYS, _state),
    "phase_models": ResultLayout("Response curves", ("response", "prediction", "verdict"), _phase_model),
    "wires_response": ResultLayout("Response curve", ("response", "verdict", "pulses"), _wires_response),
    "hopf_scan": ResultLayout("Hopf scan", _STATE_KEYS, _scan_point),
    "wires": ResultLayout("Wires", ("wire", "problems"), _wire),
    "holds": ResultLayout("Holds", ("seconds", "charge"), _hold),
    "settings": ResultLayout("Each setting", _STATE_KEYS, _state),
}


def cells_of(name: str, entry: Any) -> tuple[dict[Column, Cell], bool]:
    """The cells, and whether the entry is in the form that a bundled protocol gives under that name."""
    layout = LAYOUTS.get(name)
    if layout and isinstance(entry, Mapping) and all(key in entry for key in layout.keys):
        try:
            return {column: as_cell(value) for column, value in layout.cells(entry).items()}, True
        except (LookupError, TypeError, AttributeError):
            pass  # It only has the same keys.
    return dict(_flattened("", entry, 0)), False


def as_cell(value: Any) -> Cell:
    if isinstance(value, float | int | str | None):
        return None if value != value else value
    text = str(value)
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}… ({len(value):,} entries)"


def _flattened(name: str, value: Any, depth: int) -> Iterator[tuple[Column, Cell]]:
    """A dictionary or a short list gives a column for each of its parts."""
    if isinstance(value, Mapping) and value and depth < _DEEPEST:
        for key, part in value.items():
            yield from _flattened(f"{name}.{key}" if name else str(key), part, depth + 1)
    elif isinstance(value, list) and 0 < len(value) <= _MOST_SPREAD and depth < _DEEPEST:
        for number, part in enumerate(value, 1):
            yield from _flattened(f"{name or 'value'} {number}", part, depth + 1)
    else:
        yield (name or "value", ""), as_cell(value)
