"""Feedback of the electrode potentials to V: the law, and its design for a chosen cluster state.

    law.py       the delayed polynomial, and its evaluation as samples arrive
    wires.py     what a design knows of the wires: Z, the waveform and their frequencies
    search.py    the gains and delays that best meet the conditions on Γ
    trials.py    the phase model under a law, from the rival states
    verdict.py   the result, and why the clusters may not form
    design.py    these steps in order

See docs/feedback.md. The design is imported on first use, so that a dry run does not wait for SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from analysis.feedback.law import FeedbackLaw

if TYPE_CHECKING:
    from analysis.feedback.design import design_feedback
    from analysis.feedback.verdict import Design
    from analysis.feedback.wires import Wires

__all__ = ["Design", "FeedbackLaw", "Wires", "design_feedback"]

_HOMES = {"Design": "verdict", "design_feedback": "design", "Wires": "wires"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
