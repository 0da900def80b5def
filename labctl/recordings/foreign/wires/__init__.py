"""Which columns are the wires, and what their numbers are in."""
