"""The numbers, and so the colours, of the clusters on the live map."""

from __future__ import annotations

from analysis.signals import Clusters, ClusterTracker


class Numbering:
    """By size, as in reports and exports; but a new order of sizes must last a whole window to be shown.

    Until then each cluster keeps its number, so that colours do not flicker between clusters of like size.
    """

    def __init__(self) -> None:
        self._tracker = ClusterTracker()
        self._order: set[tuple[int, int]] = set()
        self._since = 0

    def update(self, clusters: Clusters) -> tuple[int, ...]:
        labels = self._tracker.update(clusters)
        order = {pair for pair in zip(labels, clusters.labels, strict=True) if pair[0] != pair[1]}
        if order != self._order:
            self._order, self._since = order, clusters.stop
        if order and clusters.start >= self._since:
            self._tracker = ClusterTracker()
            return self._tracker.update(clusters)
        return labels
