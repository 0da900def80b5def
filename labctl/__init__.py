"""Run, record and analyse experiments on arrays of electrochemical oscillators."""

__version__ = "1.0.0"
