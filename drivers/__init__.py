"""Drivers for the potentiostat, the DAQ and the coupling resistors."""
