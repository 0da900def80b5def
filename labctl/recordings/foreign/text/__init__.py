"""Tables of text, as people, spreadsheets and LabVIEW save them."""

from contextlib import ExitStack
from typing import IO

from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import Table
from labctl.recordings.foreign.text.labview import is_labview, labview_table
from labctl.recordings.foreign.text.lines import Lines
from labctl.recordings.foreign.text.plain import plain_table

__all__ = ["text_table"]


def text_table(file: IO[bytes], options: Options, inputs: ExitStack) -> Table:
    lines = Lines(file, options.encoding)
    inputs.callback(lines.close)
    return (labview_table if is_labview(lines.head) else plain_table)(lines, options)
