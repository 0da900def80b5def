"""The parallel map behind scans, ensembles and batch analysis."""

from analysis.studies.local import stop_if_cancelled
from analysis.studies.study import run_study

__all__ = ["run_study", "stop_if_cancelled"]
