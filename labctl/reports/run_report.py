"""The picture that a run ends in."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from labctl.errors import InputError
from labctl.paths import free_names
from labctl.recordings import Recording, read
from labctl.reports.page import check_picture_path, page
from labctl.scripting.declaration import Protocol
from labctl.scripting.finding import installed_protocols, message_of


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
                    reason = message_of(error, protocol.report.__code__.co_filename)
                    warnings.append(f"The protocol's own report could not be drawn: {reason}")
        draw_report(recording, out)
        earlier = recording.header.metadata.get("resumes")
    if earlier:
        _put_earlier_parts_above(out, Path(earlier), warnings)
    return out


def redraw_run_report(recording: Recording, out: Path) -> Path:
    """As `draw_run_report`, but later. A script is not run again for it, and gets the general report."""
    from labctl.reports.recording import draw_report

    recorded = recording.header.metadata.get("protocol") or {}
    protocol = None if "file" in recorded else installed_protocols().get(recorded.get("name", ""))
    if protocol is not None and protocol.report is not None:
        check_picture_path(out)
        with suppress(LookupError, ValueError, TypeError):  # A run that was cut short lacks what it needs.
            with page(out) as figure:
                protocol.report(recording, figure)
                if recording.later_exclusions:
                    figure.text(0.99, 0.002, "Without the exclusions that were made later", ha="right")
            return out
    return draw_report(recording, out)


def _put_earlier_parts_above(picture: Path, earlier: Path | None, warnings: list[str]) -> None:
    """The general report is of one recording, so a resumed run gets a page for each of its parts."""
    import numpy as np
    from matplotlib.image import imread, imsave

    from labctl.reports.recording import draw_report

    pages, seen = [imread(picture)], set()
    with TemporaryDirectory() as folder:
        while earlier is not None and earlier not in seen:
            seen.add(earlier)
            try:
                with read(earlier) as part:
                    pages.insert(0, imread(draw_report(part, Path(folder, "page.png"))))
                    before = part.header.metadata.get("resumes")
            except InputError as error:
                warnings.append(f"The report lacks an earlier part of the run. {error}")
                break
            earlier = Path(before) if before else None
    imsave(picture, np.vstack(pages))
