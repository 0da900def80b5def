"""Z, Γ and the stability of cluster states, for a model or a measured run."""
