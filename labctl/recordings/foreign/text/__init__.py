"""Tables of text, as people, spreadsheets, LabVIEW and potentiostats save them.

Columns may be separated by tabs, commas, semicolons, bars or spaces, with or without a header. Titles,
comments (#, %, //), a row or a column of units, empty rows and columns, stray separators and a row of totals
are accepted. A cut-off last line is left out.

An empty cell, NaN, inf, #N/A or a word is a missing value, and a row with the wrong number of cells is a gap
of one sample. It is an error if over a tenth of a column is words, or over a tenth of the rows are such rows.

A LabVIEW file may have any number of segments, with no X column, one, or one for each channel. An X that
starts again in each block is continued. Without its header, such a file is an ordinary table.
"""

from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import FileTable
from labctl.recordings.foreign.text.delimited import delimited_table
from labctl.recordings.foreign.text.labview import is_labview, labview_table
from labctl.recordings.foreign.text.lines import Lines
from labctl.recordings.foreign.text.potentiostats import ec_lab_lines, gamry_lines, is_ec_lab, is_gamry

__all__ = ["text_table"]


def text_table(lines: Lines, options: Options) -> FileTable:
    if is_labview(lines.head):
        return labview_table(lines, options)
    if is_gamry(lines.head):
        return delimited_table(gamry_lines(lines, options), options)
    if is_ec_lab(lines.head):
        return delimited_table(ec_lab_lines(lines), options)
    return delimited_table(lines, options)
