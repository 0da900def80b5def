"""Recording a run, and reading ours and other programs' files."""

from labctl.recordings.reading import read
from labctl.recordings.recorder import Recorder, check_new, convert_journal
from labctl.recordings.recording import Recording
from labctl.recordings.timeline import Gap, Segment

__all__ = ["Gap", "Recorder", "Recording", "Segment", "check_new", "convert_journal", "read"]
