"""XPPAUT's .ode files, read as the tables of a model and never executed.

statements.py   what each line declares
formulas.py     a formula, by XPPAUT's grammar, in the spelling of our own equations
terms.py        the parts of formulas, and which of the unsupported ones do no harm
tables.py       the model that these make
"""
