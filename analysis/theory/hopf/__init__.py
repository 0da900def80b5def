"""The amplitude equation at a Hopf point, and the Γ that it gives."""
