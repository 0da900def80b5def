"""The reports that the bundled protocols end in, for `@protocol(report=...)`, and the results behind them."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from labctl.reports.experiments.findings import coupled_states, phase_models

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from labctl.recordings import Recording
    from labctl.scripting.declaration import Drawing

__all__ = [
    "array_check_report",
    "coupled_states",
    "coupling_sweep_report",
    "feedback_report",
    "forcing_report",
    "hopf_report",
    "phase_models",
    "potential_sweep_report",
    "prediction_report",
    "pretreatment_report",
    "response_report",
    "search_report",
    "state_map_report",
]


def _drawn_by(module: str, function: str = "draw") -> Drawing:
    """Imported only when it is drawn, so that listing the protocols does not wait for matplotlib."""

    def report(recording: Recording, figure: Figure) -> None:
        getattr(import_module(f"{__name__}.{module}"), function)(recording, figure)

    return report


array_check_report = _drawn_by("array_check")
coupling_sweep_report = _drawn_by("sweep", "draw_against_coupling")
feedback_report = _drawn_by("feedback")
forcing_report = _drawn_by("forcing")
hopf_report = _drawn_by("hopf")
potential_sweep_report = _drawn_by("sweep", "draw_against_potential")
prediction_report = _drawn_by("prediction")
pretreatment_report = _drawn_by("pretreatment")
response_report = _drawn_by("response")
search_report = _drawn_by("search")
state_map_report = _drawn_by("state_map")
