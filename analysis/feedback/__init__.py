"""Feedback of the electrode potentials to V: the law, and its design for a chosen cluster state."""

from analysis.feedback.law import FeedbackLaw

__all__ = ["FeedbackLaw"]
