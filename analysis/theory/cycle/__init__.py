"""The limit cycle of one oscillator, and its response to a kick."""
