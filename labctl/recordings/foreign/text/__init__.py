"""Tables of text, as people, spreadsheets, LabVIEW and potentiostats save them."""

from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import Table
from labctl.recordings.foreign.text.labview import is_labview, labview_table
from labctl.recordings.foreign.text.lines import Lines
from labctl.recordings.foreign.text.plain import plain_table
from labctl.recordings.foreign.text.potentiostats import ec_lab_lines, gamry_lines, is_ec_lab, is_gamry

__all__ = ["text_table"]


def text_table(lines: Lines, options: Options) -> Table:
    if is_labview(lines.head):
        return labview_table(lines, options)
    if is_gamry(lines.head):
        return plain_table(gamry_lines(lines, options), options)
    if is_ec_lab(lines.head):
        return plain_table(ec_lab_lines(lines), options)
    return plain_table(lines, options)
