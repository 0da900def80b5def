"""One look for every figure, and saving it."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError
from labctl.palette import CLUSTER_COLOURS
from labctl.paths import check_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = (".png", ".pdf", ".svg")
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,
    "savefig.dpi": 160,
    # A dollar sign in a user's text is a dollar sign. Formulas pass parse_math=True.
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
}
# Tried in turn for each character, so that notes in Chinese, Japanese or Korean are legible too.
_FALLBACK_FONTS = ("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Hiragino Sans", "Noto Sans CJK JP")
# matplotlib's settings are global, and the window draws reports from worker threads.
_drawing = threading.RLock()


def check_picture_path(path: str | Path) -> Path:
    """Refuse, before any long computation, a name that no picture can be saved under."""
    path = Path(path)
    if path.suffix.lower() not in _ENDINGS:
        raise InputError(f"Cannot save a picture as {path.name!r}. End its name in {', '.join(_ENDINGS)}.")
    return check_writable(path)


@contextmanager
def page(*paths: str | Path, size: tuple[float, float] = (10, 7)) -> Iterator[Figure]:
    """A figure of `size` inches to draw on, saved to each path when the block ends."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.font_manager import get_font_names
    from matplotlib.rcsetup import cycler

    targets = [check_picture_path(path) for path in paths]
    installed = set(get_font_names())
    style: dict[Any, Any] = {
        **_STYLE,
        "axes.prop_cycle": cycler(color=CLUSTER_COLOURS),
        "font.family": ["DejaVu Sans", *(font for font in _FALLBACK_FONTS if font in installed)],
    }
    with _drawing, rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        for target in targets:
            target.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(target, format=target.suffix.lower()[1:])
