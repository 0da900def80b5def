"""Recording a run, and reading ours and other programs' files."""

from labctl.recordings.recording import Recording
from labctl.recordings.timeline import Gap, Segment

__all__ = ["Gap", "Recording", "Segment"]
