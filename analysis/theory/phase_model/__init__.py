"""Γ, and the cluster states that it predicts for weak coupling."""
