"""Failures that a user can understand from their message alone.

They are defined in the lowest package, so that the analysis, the simulators and labctl raise the same ones.
"""

__all__ = ["AnalysisError", "InputError", "LabctlError"]


class LabctlError(Exception):
    """An expected failure. Its message names the cause and the remedy."""


class AnalysisError(LabctlError):
    """The computation has no answer: there is no cycle, say, or it did not converge."""


# Programs catch a bad model or signal as an AnalysisError, so that stays its base.
class InputError(AnalysisError, ValueError):
    """A file, a model, a signal, a parameter or a setting is not usable as given.

    `labctl.InputError` and `analysis.errors.InputError` are this one class.
    """
