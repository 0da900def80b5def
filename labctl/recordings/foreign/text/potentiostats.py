"""The text files of Gamry and Bio-Logic potentiostats: plain tables, among lines of settings.

The settings are replaced by empty lines, so that messages still give the file's own line numbers.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.errors import listed
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.text.lines import Lines, lines_of_texts

_GAMRY_TABLE = re.compile(r"(\w+)\tTABLE\b")
_SPECTRUM = "It is an impedance spectrum, not a recording in time."


def is_gamry(head: list[str]) -> bool:
    return len(head) > 1 and head[0].strip() in ("EXPLAIN", "VFP600") and head[1].startswith("TAG\t")


def is_ec_lab(head: list[str]) -> bool:
    return bool(head) and " ".join(head[0].upper().split()) in ("EC-LAB ASCII FILE", "BT-LAB ASCII FILE")


def ec_lab_lines(lines: Lines) -> Lines:
    """An .mpt file's second line gives the length of its header, which ends with the columns' names."""
    found = re.search(r"header\slines\s*:\s*(\d{1,5})\b", "".join(lines.head[1:2]))
    if not found or not 2 < int(found[1]) <= len(lines.head):
        raise InputError("Its EC-Lab header is damaged or cut off. Export it again.")
    # An editor may have added or removed a line.
    named = (
        at for at, line in enumerate(lines.head[: int(found[1]) + 9]) if "time/" in line and "\t" in line
    )
    names = next(named, int(found[1]) - 1)
    if "freq/Hz" in lines.head[names] and "Im(Z)" in lines.head[names]:
        raise InputError(_SPECTRUM)
    lines.head[:names] = [""] * names
    return lines


@dataclass
class _GamryTable:
    name: str
    is_read: bool


def gamry_lines(lines: Lines, options: Options) -> Lines:
    """A .DTA file's curve. A voltammogram has one for each cycle, and their times run on."""
    tables: list[_GamryTable] = []

    def is_wanted(name: str) -> bool:
        if options.table is None:
            return bool(re.fullmatch(r"(CURVE|VFPCURVE)\d*", name))
        return name.casefold() in str(options.table).casefold().replace(" ", "").split(",")

    def curve() -> Iterator[str]:
        table, row, headed = None, 0, False
        for line in lines:
            if found := _GAMRY_TABLE.match(line):
                tables.append(table := _GamryTable(found[1], is_wanted(found[1])))
                row = 0
            elif line.strip() and not line.startswith(("\t", " ")):
                table = None
            # After its title, a table has a line of names and a line of units.
            is_kept = table is not None and table.is_read and row > (2 if headed else 0)
            headed, row = headed or (is_kept and row == 2), row + 1
            yield line if is_kept else ""
        _account_for(tables, lines.notes)

    return lines_of_texts(curve(), lines.notes, is_cut=lambda: bool(lines.unended))


def _account_for(tables: list[_GamryTable], notes: list[str]) -> None:
    read, others = ([table.name for table in tables if table.is_read == kept] for kept in (True, False))
    if not tables:
        raise InputError("It has a Gamry header but no table. It may be cut off.")
    if "ZCURVE" in (read or others):
        raise InputError(_SPECTRUM)
    if not read:
        raise OptionNeeded(f"Its tables are {listed(others)}. Choose one with --table.", "table", others)
    if others:
        notes.append(f"Of its tables, {listed(read)} was read, and not {listed(others)}; --table chooses.")
    elif len(read) > 1:
        notes.append(f"Its {len(read):,} curves are joined.")
