"""The columns that an option names."""

import re

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import FileTable


def listed_columns(table: FileTable, options: Options) -> list[int]:
    if options.columns is None:
        return []
    items = options.columns.split(",") if isinstance(options.columns, str) else options.columns
    chosen: list[int] = []
    for item in (str(item).strip() for item in items):
        if span := re.fullmatch(r"(\d{1,9})\s*[-–:]\s*(\d{1,9})", item):
            first, last = (look_up(table, end, "columns") for end in span.groups())
            between = [index for index in table.numbered if min(first, last) <= index <= max(first, last)]
            chosen += between if first <= last else reversed(between)
        else:
            chosen.append(look_up(table, item, "columns"))
    if len(set(chosen)) < len(chosen) or not chosen:
        raise OptionNeeded("--columns must give each wire once, as in 2-9,12.", "columns")
    return [numeric_column(table, index) for index in chosen]


def look_up(table: FileTable, item: str, option: str) -> int:
    count = len(table.numbered)
    if re.fullmatch(r"\d{1,9}", item):
        matches = [table.numbered[int(item) - 1]] if 1 <= int(item) <= count else []
    else:
        spellings = [(_squeezed(c.name), _squeezed(c.name + c.unit)) for c in table.columns]
        matches = [index for index in table.numbered if item and _squeezed(item) in spellings[index]]
    if len(matches) != 1:
        raise OptionNeeded(
            f"{item!r} is not one of its columns, which are {table.labels(table.numbered, 24)}. "
            f"Give --{option.replace('_', '-')} names, or numbers from 1 to {count}.",
            option,
        )
    return matches[0]


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_/()\[\]]", "", name.casefold())


def numeric_column(table: FileTable, index: int) -> int:
    if (text := table.columns[index].text) is not None:
        raise InputError(
            f"There is text, {text!r}, in {table.label(index)}. "
            "Save it as plain numbers, or leave it out with --columns."
        )
    return index
