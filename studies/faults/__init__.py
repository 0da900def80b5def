"""The long test of the two safety promises: `python -m studies.faults`."""
