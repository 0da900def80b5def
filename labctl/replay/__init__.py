"""A recording in the place of the cell, played through the simulated instruments and the real drivers."""

from labctl.replay.player import Replay
from labctl.replay.what_if import job_against

__all__ = ["Replay", "job_against"]
