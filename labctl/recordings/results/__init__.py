"""What a run found, step by step, the same for the terminal, the window and Python.

tables: a table for each list of results. states: the state of some samples, as a row holds it.
failures: the steps that gave no result. verdict: the whole run in one line.
entrainment: the points of a forcing run.
"""
