"""Units as people write them in column names, header fields and options."""

import math
import re
import unicodedata

from labctl.errors import InputError

CURRENT_UNITS = ("A", "mA", "uA", "nA", "pA")
POTENTIAL_UNITS = ("V", "mV")

_PREFIXES = {
    "": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9,
    "p": 1e-12, "pico": 1e-12,
}  # fmt: skip
_AMPERES = {p + a: size for p, size in _PREFIXES.items() for a in ("a", "amp", "amps", "ampere", "amperes")}
_VOLTS = {p + v: size for p, size in _PREFIXES.items() for v in ("v", "volt", "volts")}
_SECONDS = {
    **{p + s: size for p, size in _PREFIXES.items() for s in ("s", "sec", "secs", "second", "seconds")},
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_OTHER = re.compile(
    r"°[cf]|deg ?[cf]?|k|[km]?(ohms?|ω)|k?hz|rad|%|[km]pa|m?bar|ml|rpm|m?w|m?c|[mun]?a ?/? ?[cm]?m\^?[-−]?2"
)
_BRACKETED = re.compile(r"(.*?)[\s_/]*[(\[{]\s*(?:in )?([^()\[\]{}]+?)\s*[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[_/,]\s*|\s+)([^\s_/,]+(?:/[cm]?m\^?2)?)")


def _plain(unit: str) -> str:
    # Case is ignored, since headers get written in capitals and no wire carries megaamperes.
    return unicodedata.normalize("NFKC", unit.replace("Âµ", "u")).strip().casefold().replace("μ", "u")


def amperes_in(unit: str) -> float | None:
    return _AMPERES.get(_plain(unit))


def volts_in(unit: str) -> float | None:
    return _VOLTS.get(_plain(unit))


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(_plain(unit))


def is_unit(text: str) -> bool:
    plain = _plain(text)
    return plain in _AMPERES or plain in _VOLTS or plain in _SECONDS or bool(_OTHER.fullmatch(plain))


def split_units(labels: list[str]) -> list[tuple[str, str]]:
    """The name and the unit ("" if none) in each of a table's labels, such as `I3_mA` or `wire 3 (mA)`."""
    # Beside "wire B", the A of "wire A" is no ampere.
    lettered = any(re.search(r"[\s_/(\[]B[)\]]?$", label, re.IGNORECASE) for label in labels)
    return [_split(label.strip(), lettered) for label in labels]


def _split(label: str, lettered: bool) -> tuple[str, str]:
    if len(label) > 200:
        return label[:200], ""
    plain = re.sub(r"(?<=\s)([mun]) (A)$", r"\1\2", label, flags=re.IGNORECASE)
    plain = plain.translate(str.maketrans("（）［］", "()[]"))
    found = _BRACKETED.fullmatch(plain) or _SUFFIXED.fullmatch(plain)
    if found and is_unit(found[2]) and not (lettered and len(found[2]) == 1 and found[2] not in "sV"):
        return found[1], found[2]
    return ("", label) if len(label) > 1 and amperes_in(label) else (label, "")


def parse_current_unit(text: str) -> tuple[float, bool]:
    """The amperes in one of the file's numbers, and whether `text` is a gain such as 0.5mA/V."""
    found = re.fullmatch(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)?\s*([^/\s]+)\s*(/\s*[vV])?\s*", text)
    try:
        amperes = float(found[1] or 1) * (amperes_in(found[2]) or 0) if found else 0
    except ValueError:
        amperes = 0
    if not (found and amperes and math.isfinite(amperes)):
        hint = " If the file holds electrode potentials, add --holds potentials." if volts_in(text) else ""
        raise InputError(
            f"--unit takes {', '.join(CURRENT_UNITS)} or a gain such as 0.5mA/V, not {text!r}.{hint}"
        )
    return amperes, bool(found[3])
