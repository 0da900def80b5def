"""Which clusters count, in an observation and in a prediction alike.

This is not in `analysis.signals`, whose imports would slow down a dry run.
"""

from collections.abc import Mapping
from typing import Any


def persistent_clusters(seen: Mapping[str, Any]) -> int | None:
    """The number of clusters, if it is certain and they hold most of the working wires at one frequency.

    Wires may drift between them. `seen` is an observation, or the `as_dict()` of a `Clusters`.
    """
    if seen["state"] not in ("clustered", "partial") or seen.get("doubt"):
        return None
    if seen["state"] == "clustered":
        return int(seen["n_clusters"])
    labels = seen["labels"]
    with_clusters = [group for group in seen.get("locked_groups", ()) if any(labels[w] >= 0 for w in group)]
    holds_most = 2 * sum(seen["sizes"]) > len(labels) - len(seen["excluded"])
    return int(seen["n_clusters"]) if holds_most and len(with_clusters) <= 1 else None
