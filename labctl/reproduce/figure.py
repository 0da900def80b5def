"""What a figure's module provides, and what it is given."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Data = dict[str, Any]


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, and whether the computed numbers support it.

    Attributes:
        paper: The statement.
        found: What was found, in words and numbers.
        agrees: Whether that supports the statement.
        decided: False if the measurement was not good enough to tell. `agrees` is then False too.
    """

    paper: str
    found: str
    agrees: bool
    decided: bool = True

    @property
    def verdict(self) -> str:
        """The text "agrees", "DISAGREES" or "undecided"."""
        if not self.decided:
            return "undecided"
        return "agrees" if self.agrees else "DISAGREES"


@dataclass(frozen=True)
class Effort:
    """How thoroughly to compute a figure, and on which workers.

    Args:
        quick: Use fewer starts and points.
        workers: The number of workers on this computer. By default there is one for each core.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
        progress: Called with the number of finished points and the number of all points.
    """

    quick: bool = False
    workers: int | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None

    def map(
        self, function: Callable[[Any], Any], points: Iterable[Any], *, threads: bool = True
    ) -> list[Any]:
        """Compute `function` at every point, with `analysis.studies.run_study` on these workers.

        Args:
            function: Takes one point, and returns plain data such as numbers, arrays, lists and dictionaries.
            points: Its arguments.
            threads: Use threads, not processes. That suits the compiled simulations, which release the GIL.

        Returns:
            The results, in the order of the points.
        """
        from analysis.studies import run_study

        where: dict[str, Any] = {"workers": self.workers, "scheduler": self.scheduler}
        return run_study(function, points, progress=self.progress, threads=threads, **where)


class FigureModule(Protocol):
    SIZE: tuple[float, float]  # inches; a journal's page is 7 wide

    def compute(self, effort: Effort) -> Data:
        """Finite numbers, text and arrays, in lists and dicts. The others get them back as JSON has them."""

    def claims(self, data: Data) -> list[Claim]: ...

    def draw(self, figure: Figure, data: Data) -> None: ...


def powers_of_ten(axes: Axes) -> None:
    """Label logarithmic axes in plain text, since the page does not parse the usual formulas."""
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    for axis in axes.xaxis, axes.yaxis:
        if axis.get_scale() == "log":
            axis.set_major_formatter(lambda x, _: "10" + str(round(math.log10(x))).translate(raised))
            axis.set_minor_formatter("")
