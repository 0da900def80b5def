"""Recordings made by other software: text tables, Excel, LabVIEW, TDMS, NumPy and MATLAB files.

A file is parsed once, in pieces, into a temporary file of 4 bytes a value, so memory does not grow with its
length. An archive or a compressed MAT file is unpacked into a temporary file too. The system removes these
files on closing, even after a crash. Only these are held whole: an .xls file, a TDMS file that was written in
one piece, and a text table with a row for each wire (up to 2**26 numbers). limits.py has the other limits.
"""
