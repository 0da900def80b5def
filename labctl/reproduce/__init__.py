"""The table and figures of Kori, Kuramoto, Jain, Kiss and Hudson, computed afresh. See docs/reproduce.md."""

from __future__ import annotations

import json
from importlib import import_module
from pathlib import Path
from typing import cast

from labctl.errors import InputError
from labctl.reports.page import page
from labctl.reproduce.figure import Claim, Effort, FigureModule

__all__ = ["FIGURES", "Claim", "Effort", "reproduce"]

# Each is a FigureModule beside this file, with _ for -.
FIGURES = (
    "table",
    "phase-diagram",
    "snapshots",
    "histogram",
    "harmonics",
    "switching",
)


def reproduce(name: str, folder: str | Path, effort: Effort | None = None) -> list[Claim]:
    """Write NAME.json, NAME.png and NAME.pdf in `folder`, and return the claims with their verdicts."""
    module, effort, stem = figure_module(name), effort or Effort(), Path(folder) / name
    stem.parent.mkdir(parents=True, exist_ok=True)
    numbers = {"quick": effort.quick, **module.compute(effort)}
    text = json.dumps(numbers, default=lambda array: array.tolist(), allow_nan=False)
    stem.with_suffix(".json").write_text(text, encoding="utf-8")
    # The picture and the verdicts are made from what was saved, so the file holds all that they rest on.
    data = json.loads(text)
    with page(stem.with_suffix(".png"), stem.with_suffix(".pdf"), size=module.SIZE) as figure:
        module.draw(figure, data)
    return module.claims(data)


def figure_module(name: str) -> FigureModule:
    if name not in FIGURES:
        raise InputError(f"There is no figure {name!r}. Choose from: {', '.join(FIGURES)}.")
    return cast(FigureModule, import_module(f"{__name__}.{name.replace('-', '_')}"))
