"""The picture that a run ends in."""

from __future__ import annotations

from pathlib import Path

from labctl.engine.job import free_names
from labctl.engine.stopping import StopReason
from labctl.recordings import read
from labctl.reports.page import page
from labctl.scripting.declaration import Protocol


def draw_run_report(path: Path, protocol: Protocol, warnings: list[str]) -> Path:
    """The protocol's own report or, if it has none or that cannot be drawn, the general one."""
    from labctl.reports.recording import draw_report

    out = next(free_names(path.with_suffix(".png")))
    with read(path) as recording:
        if protocol.report is not None:
            try:
                with page(out) as figure:
                    protocol.report(recording, figure)
                return out
            except Exception as error:
                # A run that was cut short may lack what its report needs, and that is no news.
                if recording.outcome == "completed":
                    reason = StopReason.because_of(error, protocol.report.__code__.co_filename).message
                    warnings.append(f"The protocol's own report could not be drawn: {reason}")
        draw_report(recording, out)
    return out
