"""Which clusters count, in an observation and in a prediction alike.

This is not in `analysis.signals`, whose imports would slow down a dry run.
"""

from collections.abc import Mapping
from typing import Any


def persistent_clusters(seen: Mapping[str, Any]) -> int | None:
    """Count the clusters, if their number is certain and they hold most working wires at one frequency.

    Wires may drift between the clusters.

    Args:
        seen: An observation, or the `as_dict()` of a `Clusters`.

    Returns:
        The number of clusters, or None if there are no such clusters.
    """
    if seen["state"] not in ("clustered", "partial") or seen.get("doubt"):
        return None
    if seen["state"] == "clustered":
        return int(seen["n_clusters"])
    labels = seen["labels"]
    with_clusters = [group for group in seen.get("locked_groups", ()) if any(labels[w] >= 0 for w in group)]
    holds_most = 2 * sum(seen["sizes"]) > len(labels) - len(seen["excluded"])
    return int(seen["n_clusters"]) if holds_most and len(with_clusters) <= 1 else None
