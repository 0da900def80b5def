"""A bench: the file that describes it, and its instruments, real or simulated, put together."""

SIMULATED = "sim"
"""Stands in the place of a bench file, for the default simulated bench."""
CELLS = ("ideal", "realistic", "published")
"""The simulated cells that have a name. The first is the default."""
