"""The steady states of one oscillator, and their branches along a parameter."""
