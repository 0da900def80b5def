"""A sheet of an Excel workbook, as the lines of a text table.

openpyxl and xlrd are slower than calamine, but that library ends the whole process when a sheet has one
stray cell far from the others, and the window may be running an experiment.
"""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime, time, timedelta
from functools import partial
from itertools import chain, islice
from typing import IO, Any

from labctl.errors import InputError
from labctl.recordings.foreign.errors import listed, reporting_damage
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.text.lines import Lines, lines_of_texts

_FIRST_ROWS = 300
_FEWEST_SAMPLES = 20

_Sheet = Callable[[], Iterator[Sequence[Any]]]


def xlsx_lines(file: IO[bytes], options: Options, inputs: ExitStack, notes: list[str]) -> Lines:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Sequence[Any]]:
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
        return sheet.iter_rows(values_only=True)

    with reporting_damage("workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        inputs.callback(book.close)
        return _chosen_lines({sheet.title: partial(rows, sheet) for sheet in book.worksheets}, options, notes)


def xls_lines(file: IO[bytes], options: Options, notes: list[str]) -> Lines:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return None if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN) else cell.value

    def rows(sheet: Any) -> Iterator[Sequence[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    try:
        book = xlrd.open_workbook(file_contents=file.read(), logfile=io.StringIO(), ragged_rows=True)
    except Exception as error:
        raise InputError(
            "It is an Office file, but has a password, is damaged or is no workbook. Save the sheet as CSV."
        ) from error
    return _chosen_lines({sheet.name: partial(rows, sheet) for sheet in book.sheets()}, options, notes)


def _chosen_lines(sheets: dict[str, _Sheet], options: Options, notes: list[str]) -> Lines:
    """Sheets with only notes or a few figures are passed over, beside one with a recording."""
    filled = {name: _rows_with_numbers(sheet) for name, sheet in sheets.items()}
    names = list(sheets)
    if options.table is None:
        least = min(_FEWEST_SAMPLES, max(filled.values(), default=0))
        if not least:
            raise InputError(
                "No sheet has numbers in it. If they come from formulas, open it in Excel and save it again."
            )
        if len(likely := [name for name in names if filled[name] >= least]) == 1:
            names = likely
    name = options.choose_table(names, "sheets")
    if others := [other for other in sheets if other != name]:
        notes.append(f"Of its sheets, {name!r} was read, and not {listed(others)}; --table chooses another.")
    return lines_of_texts(_lines(sheets[name]()), notes)


def _rows_with_numbers(sheet: _Sheet) -> int:
    def is_number(value: Any) -> bool:
        return isinstance(value, int | float) or (isinstance(value, str) and value.lstrip("-")[:1].isdigit())

    return sum(any(map(is_number, row)) for row in islice(sheet(), _FIRST_ROWS))


def _lines(rows: Iterator[Sequence[Any]]) -> Iterator[str]:
    """A workbook does not store the empty cells at the end of a row."""
    with reporting_damage("workbook"):
        texts = ("\t".join(map(_text, row)).rstrip("\t") for row in rows)
        first = list(islice(texts, _FIRST_ROWS))
        tabs = max((text.count("\t") for text in first), default=0)
        for text in chain(first, texts):
            yield text and text + "\t" * (tabs - text.count("\t"))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, timedelta):
        minutes, milliseconds = divmod(round(1000 * value.total_seconds()), 60_000)
        return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
