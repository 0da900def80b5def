"""The top of a report: what was found, and in which run."""

from __future__ import annotations

from matplotlib.figure import Figure

from labctl.recordings import Recording
from labctl.reports.panels import FAINT
from labctl.reports.wording import printable
from labctl.time_text import span_in_words

_HEADING_INCHES = 0.7


def begin(
    figure: Figure, recording: Recording, finding: str, settings: str, size: tuple[float, float]
) -> None:
    """Size the page, in inches, and head it."""
    figure.set_size_inches(size)
    height, metadata = size[1], recording.header.metadata
    figure.set_layout_engine("constrained", rect=(0.005, 0.005, 0.99, 0.995 - _HEADING_INCHES / height))
    figure.text(0.012, 1 - 0.3 / height, printable(finding, 85), size=13, weight="bold")
    parts = [
        printable(recording.path.name, 45),
        f"{recording.channels} wires, {span_in_words(recording.duration)}, {recording.outcome}",
        settings,
        printable(", ".join(recording.details.given().values()), 45),
    ]
    if earlier := metadata.get("earlier_parts"):
        parts.insert(1, f"resumes {printable(earlier[-1], 45)}")
    if (origin := recording.results.get("relative_to")) is not None:
        parts.append(f"Hopf point {origin:.4f} V")
    figure.text(0.012, 1 - 0.53 / height, "  ·  ".join(filter(None, parts)), color=FAINT)
    if metadata.get("bench_kind") in ("simulated", "replayed"):
        draw_badge(figure, metadata["bench_kind"], 1 - 0.3 / height)


def draw_badge(figure: Figure, text: str, height: float) -> None:
    """Say that the data is not from a real cell, at a `height` given as a share of the page's."""
    box = {"boxstyle": "round,pad=0.35", "facecolor": "#FFF3CD", "edgecolor": "#B58900"}
    figure.text(0.985, height, text, ha="right", size=10, weight="bold", bbox=box)
