"""Symbolic equations as NumPy functions and as machine code, which is kept on disk."""
