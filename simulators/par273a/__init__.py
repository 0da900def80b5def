"""The settings and commands of the PAR 273A. `simulators.rs232` and `simulators.gpib` are its connectors."""
