"""The EG&G PAR Model 273A potentiostat, as seen from its RS-232 and GPIB connectors."""
