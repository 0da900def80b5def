"""When each value was measured: from time columns and headers to one even rate for all wires."""
