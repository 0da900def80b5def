"""The sample rate that a file states: in a line of its header, a variable or a property."""

import math
import re
from collections.abc import Iterable

from labctl.units import hertz_in, seconds_in

_RATE_KEY = (
    r"(?:sampl(?:e|ing)|acquisition|acq|data|log(?:ging)?)[ _]?(?:rate|freq(?:uency)?)|rate|f_?s|sr"
    r"|samples[ _]?per[ _]?sec(?:ond)?|abtast(?:rate|frequenz)"
)
_STEP_KEY = r"dt|delta[ _]?[tx]|time[ _]?step|sampl(?:e|ing)[ _]?(?:interval|period)"
# A scan rate may be in mV/s, and an interval may be between pulses: these count only with a fitting unit.
_LOOSE_KEY = r"scan[ _]?rate|(?:time[ _]?|log(?:ging)?[ _]?)interval"
_KEY = (
    rf"(?:(?P<rate>{_RATE_KEY})|(?P<step>{_STEP_KEY})|(?P<loose>{_LOOSE_KEY}))"
    r"(?:[\s_]*[(\[](?:in )?(?P<bracketed>[^()\[\]]{1,24})[)\]]"
    r"|[\s_/]*(?:in[ _])?(?P<suffix>[^\W\d_][\w/]{0,15}))?"
)
_NAME = re.compile(_KEY, re.IGNORECASE)
_FIELD = re.compile(
    rf"(?:^|[,;#%\t])[\s\"]*{_KEY}[\s:=,;\"]+"
    r"(?P<value>\d+(?:[.,'’ \u00a0\u202f]\d{3}(?!\d))*(?:[.,]\d+)?(?:e[-+]?\d+)?)"
    r"[ \u00a0\u202f\"]*(?P<after>[^,;\t\"(]*)(?:[,;\t\"(]+\s*(?P<next>[^,;\t\"()]*))?",
    re.IGNORECASE,
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_LONGEST_BARE_STEP = 2
"""A longer step with no unit is as likely to be in milliseconds as in seconds."""


def rate_in_values(values: Iterable[tuple[str, float]]) -> float | None:
    """From named numbers such as `fs` or `dt_ms`, if all of them agree."""
    rates = []
    for name, value in values:
        if key := _NAME.fullmatch(name.strip()):
            # In a DAQ's file, a scan is one sample of every channel.
            is_daq_scan = (key["loose"] or "").casefold().startswith("scan") and not _unit_of(key)
            rates.append(value if is_daq_scan else _rate(key, value, _unit_of(key)))
    return _agreed(rates, 1e-4)


def rate_in_lines(lines: Iterable[str], separator: str | None, decimal: str) -> tuple[float | None, str]:
    """From fields such as `Sample rate: 200 Hz`, if all of them agree. Otherwise, a field that is unclear."""
    rates, fields = [], []
    for line in lines:
        line = line[:300]
        if separator == "," or re.search(r"\D,\s*\d", line):
            line = _without_separating_commas(line)
        for found in _FIELD.finditer(line):
            if found["suffix"] and not _is_timing(found["suffix"]):
                continue  # such as a rate constant
            unit = _unit_of_field(found)
            value = _number(found["value"], decimal, unit)
            rates.append(None if value is None else _rate(found, value, unit))
            if not found["loose"] or rates[-1]:
                fields.append(found[0].strip(' \t,;#%"'))
    rate = _agreed(rates, 1e-3)
    return rate, "" if rate or not fields else fields[-1]


def _without_separating_commas(line: str) -> str:
    """A comma belongs to a number only if that stands behind a colon, an equals sign or a quote."""
    return re.sub(r'([:="]\s*\d+(?:,\d+)+)|,', lambda part: part[1] or ";", line)


def _is_timing(unit: str) -> bool:
    return bool(hertz_in(unit) or seconds_in(unit))


def _unit_of(key: re.Match[str]) -> str:
    return key["bracketed"] or key["suffix"] or ""


def _unit_of_field(found: re.Match[str]) -> str:
    unit, following = found["after"].strip() or _unit_of(found), (found["next"] or "").strip()
    is_unit = _is_timing(following) or "/" in following or following == "000"
    return following if is_unit and not unit else unit


def _number(text: str, decimal: str, unit: str) -> float | None:
    """None if a mark could be a decimal mark as well as set off thousands."""
    if (either := _EITHER_WAY.fullmatch(text)) and either[1] != decimal:
        # Beside decimal points, 1,000 Hz is a thousand. The other way round, a program may have written it.
        in_hertz = not unit or hertz_in(unit) == 1
        return float(text.replace(",", "")) if either[1] == "," and in_hertz else None
    if " " in text and not unit:
        return None  # several numbers
    text = re.sub(r"['’\s]", "", text)
    marks = re.findall("[.,]", text)
    if len(marks) > 1:
        text = text.replace(marks[0], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _rate(key: re.Match[str], value: float, unit: str) -> float | None:
    """The unit decides, since an interval is often called a rate."""
    if not (value > 0 and math.isfinite(value)):
        return None
    if hertz := hertz_in(unit):
        return value * hertz
    if seconds := seconds_in(unit):
        return 1 / value / seconds
    if unit or key["loose"]:
        return None
    if key["rate"]:
        return value
    return 1 / value if value <= _LONGEST_BARE_STEP else None


def _agreed(rates: list[float | None], tolerance: float) -> float | None:
    known = [rate for rate in rates if rate]
    return known[0] if known and max(known) <= (1 + tolerance) * min(known) else None
