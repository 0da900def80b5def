"""What a run with steps found, in one line. Its last state alone would mislead."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from labctl.recordings.results.entrainment import forcing_in_words
from labctl.recordings.results.tables import Table

if TYPE_CHECKING:
    from analysis.signals import Onset

_LONGEST_LIST = 60
_NO_VERDICT = ("switching", "unknown")

Entries = Sequence[Mapping[str, Any]]


def verdict_of(tables: Sequence[Table], results: Mapping[str, Any]) -> str:
    """Nothing for a run that has only one state, or only a script's own results."""
    try:
        return _verdict(tables, results)
    except (LookupError, TypeError, ValueError):  # A script has stored something else under the same keys.
        return ""


def _verdict(tables: Sequence[Table], results: Mapping[str, Any]) -> str:
    search, hopf = results.get("search"), results.get("hopf")
    if isinstance(search, Mapping) and {"clusters", "trials", "found"} <= search.keys():
        return _search(search)
    for table in tables:
        entries = [row.entry for row in table.rows if row.is_bundled]
        if entries and table.name == "hopf_scan":
            onset = stored_onset(hopf)
            return onset.describe() if onset else f"Hopf scan: no fit after step {len(entries)}"
        if entries:
            return _IN_WORDS.get(table.name, _states)(entries)
    return ""


def _search(search: Mapping[str, Any]) -> str:
    if not (found := search["found"]):
        return f"No state of {search['clusters']} clusters was found by trial {search['trials']}"
    return f"Found at {found['potential']:g} V, K = {found['coupling']:.3g}: {found['description']}"


def stored_onset(hopf: Any) -> Onset | None:
    """The fit that `find_hopf` stores as the result "hopf". None for anything else."""
    from analysis.signals import Onset

    if not (isinstance(hopf, Mapping) and "uncertainty" in hopf):
        return None
    return Onset(**{name: value for name, value in hopf.items() if name != "total_ohms"})


def _states(observations: Entries) -> str:
    if len(observations) == 1:
        return ""
    listed = ", ".join(_in_brief(seen) for seen in observations)
    if len(listed) <= _LONGEST_LIST:
        return f"Clusters in {len(observations)} steps: {listed}"
    firm = [seen for seen in observations if not seen.get("doubt") and seen["state"] not in _NO_VERDICT]
    whole = [seen["n_clusters"] for seen in firm if seen["n_clusters"] and seen["state"] != "partial"]
    partial = [seen["n_clusters"] for seen in firm if seen["n_clusters"] and seen["state"] == "partial"]
    kinds = Counter({_cluster_range(whole): len(whole), f"partial ({_cluster_range(partial)})": len(partial)})
    kinds.update(seen["state"] for seen in firm if not seen["n_clusters"])
    kinds["switching or uncertain"] = len(observations) - len(firm)
    counts = ", ".join(f"{kind} in {n}" for kind, n in kinds.items() if n)
    return f"{len(observations)} steps: {counts}"


def _cluster_range(counts: Sequence[int]) -> str:
    fewest, most = min(counts, default=0), max(counts, default=0)
    if fewest < most:
        return f"{fewest} to {most} clusters"
    return "1 cluster" if most == 1 else f"{most} clusters"


def _in_brief(seen: Mapping[str, Any]) -> str:
    text = str(seen["n_clusters"] or seen["state"])
    if seen.get("doubt"):
        return f"perhaps {text}"
    return f"{text} {seen['state']}" if seen["n_clusters"] and seen["state"] != "clustered" else text


def agreement(rows: Entries) -> str:
    verdicts = [row["agrees"] for row in rows if row["agrees"] is not None]
    text = f"Observation agrees with prediction at {sum(verdicts)} of {len(verdicts)} potentials"
    return f"{text}; {len(rows) - len(verdicts)} not compared" if len(verdicts) < len(rows) else text


def outcomes_agreement(rows: Entries) -> str:
    """The same for the most frequent outcome. Nothing if the rows are from a release without outcomes."""
    verdicts = [row["most_frequent_agrees"] for row in rows if "most_frequent_agrees" in row]
    if not verdicts:
        return ""
    compared = len(verdicts) - verdicts.count(None)
    text = f"It agrees with the most frequent outcome at {verdicts.count(True)} of {compared} potentials"
    return f"{text}; {len(rows) - compared} not compared" if compared < len(rows) else text


def _prediction(models: Entries) -> str:
    model = models[-1]
    verdict = model["description"].partition(". ")[0]
    return f"Predicted for {model['potential']:g} V, K = {model['coupling']:g}: {verdict}"


def _engineered(entries: Entries) -> str:
    def outcome(entry: Mapping[str, Any]) -> str:
        if not entry["applied"]:
            return f"{entry['verdict']}, not applied"
        return {True: "achieved", False: "not achieved", None: "cannot tell"}[entry["achieved"]]

    if len(entries) > 1:
        return "; ".join(f"{_cluster_range([each['clusters']])}: {outcome(each)}" for each in entries)
    (entry,) = entries
    observed = f". Observed: {entry['observed']}" if entry["applied"] else ""
    return f"{_cluster_range([entry['clusters']])} asked for: {outcome(entry)}{observed}"


def _response(entries: Entries) -> str:
    return f"Response curve at {entries[0]['potential']:g} V: {entries[0]['verdict']}"


def good_wires(wires: Entries) -> str:
    if not any(wire["frequency_hz"] for wire in wires):
        return "No wire oscillates, so none can be judged"
    return f"{sum(not wire['problems'] for wire in wires)} of {len(wires)} wires are good"


def _holds(holds: Entries) -> str:
    charges = [hold["charge"] for hold in holds if hold["charge"] is not None]
    text = f"Pre-treatment: {sum(charges):.3g} C passed"
    return text if len(charges) == len(holds) else f"{text} in the holds that could be read back"


_IN_WORDS: dict[str, Callable[[Entries], str]] = {
    "comparisons": agreement,
    "engineered": _engineered,
    "entrainment": forcing_in_words,
    "wires_response": _response,
    "phase_models": _prediction,
    "wires": good_wires,
    "holds": _holds,
}
