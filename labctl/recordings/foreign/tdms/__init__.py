"""NI's TDMS files, through npTDMS, which also applies the scaling of raw DAQmx data."""

from labctl.recordings.foreign.tdms.groups import tdms_table

__all__ = ["tdms_table"]
