"""The table and figures of Kori, Kuramoto, Jain, Kiss and Hudson, computed afresh. See docs/reproduce.md."""

from __future__ import annotations

import json
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, cast

from labctl.errors import InputError
from labctl.paths import check_writable
from labctl.reports.page import page
from labctl.reproduce.figure import Claim, Data, Effort, FigureModule

if TYPE_CHECKING:
    from labctl.recordings import Recording

__all__ = ["FIGURES", "Claim", "Effort", "reproduce"]

# These can be drawn from recordings too.
EXPERIMENTS = ("three-clusters", "many-clusters")
# Each is a FigureModule beside this file, with _ for -.
FIGURES = (
    "table",
    "phase-diagram",
    "snapshots",
    "histogram",
    "harmonics",
    "switching",
    *EXPERIMENTS,
)


def reproduce(
    name: str,
    folder: str | Path,
    effort: Effort | None = None,
    *,
    recordings: Sequence[Recording | str | Path] = (),
) -> list[Claim]:
    """Compute one of the paper's figures, save it, and check the paper's claims about it.

    It writes NAME.json, NAME.png and NAME.pdf, and replaces earlier files of those names. The picture and the
    verdicts are made from the numbers in the JSON file.

    Args:
        name: One of `FIGURES`.
        folder: Where to write the files. It is created if needed.
        effort: How thoroughly to compute, and on which workers. The default is the full figure.
        recordings: Recordings, or their paths, to use in place of simulated runs. Only for "three-clusters"
            and "many-clusters".

    Returns:
        The claims with their verdicts. A claim for which the recordings have no data is left out.

    Raises:
        InputError: The name is unknown, a file cannot be written, or the recordings cannot be used for this
            figure.
    """
    module, effort, stem = figure_module(name), effort or Effort(), Path(folder) / name
    recorded = _recorded(name, recordings) if recordings else None
    for ending in (".json", ".png", ".pdf"):
        check_writable(stem.with_suffix(ending))
    stem.parent.mkdir(parents=True, exist_ok=True)
    numbers = {"quick": effort.quick, **(recorded or module.compute(effort))}
    text = json.dumps(numbers, default=lambda array: array.tolist(), allow_nan=False)
    stem.with_suffix(".json").write_text(text, encoding="utf-8")
    # The picture and the verdicts are made from what was saved, so the file holds all that they rest on.
    data = json.loads(text)
    with page(stem.with_suffix(".png"), stem.with_suffix(".pdf"), size=module.SIZE) as figure:
        module.draw(figure, data)
    return module.claims(data)


def _recorded(name: str, recordings: Sequence[Recording | str | Path]) -> Data:
    from labctl.reproduce.experiment import gather

    if name not in EXPERIMENTS:
        raise InputError(
            f"{name} uses no recordings. Only {' and '.join(EXPERIMENTS)} can be drawn from them."
        )
    return gather([recordings] if isinstance(recordings, str) else recordings)


def figure_module(name: str) -> FigureModule:
    if name not in FIGURES:
        raise InputError(f"There is no figure {name!r}. Choose from: {', '.join(FIGURES)}.")
    return cast(FigureModule, import_module(f"{__name__}.{name.replace('-', '_')}"))
