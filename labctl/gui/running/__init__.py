"""Choosing, queueing and steering runs."""
