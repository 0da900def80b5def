"""What the paper, and recordings of real wires, ask of the cell."""

WIRES = 64
TOTAL_OHMS = 652.0
COUPLING = -0.88
HOPF_VOLTS = 1.00
HOMOCLINIC_VOLTS = 1.31
CLUSTERS = {1.015: 2, 1.05: 3, 1.09: 4, 1.11: 5}  # by potential; the paper gives none for two clusters
FREQUENCY_HZ = 0.45
LOWEST_AMPERES = 0.09e-3  # of one wire
OVERLOAD_AMPERES = 20e-3  # of all wires, on the only range of the 273A that can give this coupling
METER_NOISE_AMPERES = 1e-6
SECONDS = 600
