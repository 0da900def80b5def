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


_HELP = """Draw {shows}.

Args:
    recording: A run that has the results which the protocol `{protocol}` stores.
    figure: An empty matplotlib figure to draw on.

Raises:
    KeyError: The recording lacks a result that the report needs.
"""


def _report(protocol: str, shows: str, module: str, function: str = "draw") -> Drawing:
    """The module is imported only to draw, so that listing the protocols does not wait for matplotlib."""

    def report(recording: Recording, figure: Figure) -> None:
        getattr(import_module(f"{__name__}.{module}"), function)(recording, figure)

    report.__doc__ = _HELP.format(shows=shows, protocol=protocol)
    return report


array_check_report = _report("array_check", "each wire's measurements, and the bad wires", "array_check")
coupling_sweep_report = _report("coupling_sweep", "the states against K", "sweep", "draw_against_coupling")
feedback_report = _report("engineer_clusters", "each feedback design, and what was observed", "feedback")
forcing_report = _report("forcing", "the entrained wires, and the Arnold tongue", "forcing")
hopf_report = _report("find_hopf", "amplitude² and frequency against potential, with the fit", "hopf")
potential_sweep_report = _report("potential_sweep", "the states against V", "sweep", "draw_against_potential")
prediction_report = _report("predict_and_observe", "the predicted and the observed states", "prediction")
pretreatment_report = _report("pretreat", "the potential, the current and each hold's charge", "pretreatment")
response_report = _report("response_curve", "Z, the waveform, Γ and the predicted clusters", "response")
search_report = _report("search_clusters", "the trials of a search, and its last state", "search")
state_map_report = _report("state_map", "the states over potential and coupling", "state_map")
