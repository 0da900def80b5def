"""The list of runs, their notes, and two of them side by side."""
