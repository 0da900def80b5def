"""What a single cell says: a number, a clock time, that a value is missing, or none of these."""

import math
import re
import unicodedata
from datetime import date

from analysis.pasted_text import as_typed

_MISSING = re.compile(
    r"|[-?]+|\.{1,3}|[-+]?(nan|inf|infinity|∞|1\.#\w+)|n/?a|n\.a\.|null|none|nat|missing|#n/?a|#[\w/]+[!?]",
    re.IGNORECASE,
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_STAMP = re.compile(
    r"(?:(?P<date>[\w./, -]{6,24}?)[T _,]+)?(?P<hour>\d{1,3}):(?P<minute>\d\d)(?::(?P<second>\d\d))?"
    r"(?P<fraction>[.,]\d+|(?<=:\d\d:\d\d):(?:\d{3}){1,2})? ?"
    r"(?P<half>[AP]M)? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = 86400


def number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for anything else that is no number."""
    if len(cell) > 80:
        return None
    if "_" not in cell and (decimal == "." or "." not in cell):
        try:
            return float(cell.replace(decimal, "."))
        except ValueError:
            pass
    if not cell.isascii():
        cell = as_typed(unicodedata.normalize("NFKC", cell))
    cell = cell.strip()
    if _MISSING.fullmatch(cell):
        return math.nan
    if grouped := _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(grouped[1][0], "")
    if "_" in cell or (decimal == "," and "." in cell):
        return None
    try:
        return float(cell.replace(decimal, ".").replace("D", "e"))
    except ValueError:
        return None


def is_stamp(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell.strip()))


class StampReader:
    """Turns the clock times of one column, in order, into seconds from its first midnight.

    01/02/2024 needs no option. Only the days between rows matter, and those are counted in whichever order
    of day and month makes them fewest.
    """

    def __init__(self) -> None:
        self._date: str | None = None
        self._days = 0
        self._previous = 0.0

    def __call__(self, cell: str) -> float | None:
        stamp = _STAMP.fullmatch(cell.strip())
        if not stamp:
            return math.nan if _MISSING.fullmatch(cell.strip()) else None
        hour, minute, period = int(stamp["hour"]), int(stamp["minute"]), _DAY
        if stamp["half"]:
            hour = hour % 12 + 12 * (stamp["half"].upper() == "PM")
        seconds: float = 3600 * hour + 60 * minute + int(stamp["second"] or 0)
        if stamp["fraction"] and not stamp["second"]:  # 59:58.7, as Excel shows minutes and seconds
            seconds, period = 60 * hour + minute, 3600
        seconds += float("0." + (stamp["fraction"] or ".")[1:])
        if stamp["zone"]:
            offset = 3600 * abs(int(stamp["zone"])) + 60 * int(stamp["zone_minutes"] or 0)
            seconds += offset if stamp["zone"][0] == "-" else -offset
        if not stamp["date"]:
            self._days += seconds < self._previous - 0.9 * period
        elif stamp["date"] != self._date:
            days = [
                new - old
                for new, old in zip(
                    _ordinals(stamp["date"]), _ordinals(self._date or stamp["date"]), strict=True
                )
                if new and old
            ]
            if not days:
                return None
            self._date, self._days = stamp["date"], self._days + min(days, key=abs)
        self._previous = seconds
        return self._days * period + seconds


def _ordinals(text: str) -> list[int | None]:
    """The day's number when read as year-month-day, day-month-year and month-day-year."""
    words = re.findall(r"\d+|[^\W\d_]+", text.casefold())
    parts = [
        int(w) if w.isdecimal() else _MONTHS.index(w[:3]) + 1
        for w in words
        if w.isdecimal() or w[:3] in _MONTHS
    ]
    if len(parts) == 1:
        parts = [parts[0] // 10000, parts[0] // 100 % 100, parts[0] % 100]
    if len(parts) != 3:
        return [None] * 3
    a, b, c = parts
    return [_ordinal(a, b, c), _ordinal(c, b, a), _ordinal(c, a, b)]


def _ordinal(year: int, month: int, day: int) -> int | None:
    try:
        return date(year + 2000 if year < 100 else year, month, day).toordinal()
    except (ValueError, OverflowError):
        return None
