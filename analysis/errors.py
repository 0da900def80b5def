"""Failures that a user can understand from their message alone."""

__all__ = ["AnalysisError", "InputError"]


class AnalysisError(Exception):
    """The computation has no answer: there is no cycle, say, or it did not converge."""


class InputError(AnalysisError, ValueError):
    """A model, a signal or an argument is not usable as given."""
