"""Failures that a user can understand from their message alone."""


class LabctlError(Exception):
    """An expected failure. Its message names the cause and the remedy."""


class InputError(LabctlError, ValueError):
    """A file, a parameter or a setting is not usable as given."""
