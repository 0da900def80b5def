"""Signal analysis (`analysis.signals`) and the theory of coupled oscillators (`analysis.theory`)."""
