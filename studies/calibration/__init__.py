"""Fit the simulated cell to the paper's experiment, and check the fit. `studies.calibrate_cell` runs it."""
