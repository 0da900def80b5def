"""Units as people write them: in parameters, options, column names and header fields."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

from labctl.errors import InputError

CURRENT_UNITS = ("A", "mA", "uA", "nA", "pA")
POTENTIAL_UNITS = ("V", "mV")

_PREFIXES = {
    "": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9,
    "p": 1e-12, "pico": 1e-12,
}  # fmt: skip
_AMPERES = {
    prefix + word: size
    for prefix, size in _PREFIXES.items()
    for word in ("a", "amp", "amps", "ampere", "amperes", "amper")
}
_VOLTS = {p + v: size for p, size in _PREFIXES.items() for v in ("v", "volt", "volts")} | {"vdc": 1.0}
_SECONDS = {
    **{
        prefix + word: size
        for prefix, size in _PREFIXES.items()
        for word in ("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes", "segundos")
    },
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten", "minutos"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "stunden", "heures", "horas"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_PER_TIME = re.compile(
    r"(?P<kilo>k|kilo)?(?:hz|hertz|sps|(?:1|sa?|samples?|scans|points)?(?:/|per)(?P<time>\w+))"
)
_OTHER = re.compile(
    r"°[cf]|deg[cf]?|k|[km]?(ohms?|ω)|k?hz|rad|%|[km]pa|m?bar|ml|rpm|m?w|m?c|[mun]?a/?[cm]?m\^?[-−]?2"
)
_OHMS = {prefix + word: size for prefix, size in (("", 1.0), ("k", 1e3)) for word in ("ω", "ohm", "ohms")}
_SYMBOL_PREFIXES = {"k": 1e3, "": 1.0, "m": 1e-3, "µ": 1e-6, "μ": 1e-6, "u": 1e-6}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(\D*)")


@lru_cache(maxsize=1024)
def _simplified(unit: str) -> str:
    """Without case, accents, spaces, or a reference as in "V vs. SCE"."""
    # Case is ignored, since headers get written in capitals and no wire carries megaamperes.
    plain = unicodedata.normalize("NFKD", unit.replace("Âµ", "u")).strip().casefold().replace("μ", "u")
    plain = re.sub(r"\s+(vs\b.*|dc)$|\.$", "", plain)
    return re.sub(r"[\s\u0300-\u036f]|(?<=[a-z])-(?=[a-z])", "", plain)


def amperes_in(unit: str) -> float | None:
    return None if unit.strip() == "Pa" else _AMPERES.get(_simplified(unit))


def volts_in(unit: str) -> float | None:
    return _VOLTS.get(_simplified(unit))


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(_simplified(unit))


def hertz_in(unit: str) -> float | None:
    """For a sample rate, such as kHz, kS/s or samples per minute."""
    found = _PER_TIME.fullmatch(_simplified(unit))
    seconds = found and seconds_in(found["time"] or "s")
    return (1000 if found["kilo"] else 1) / seconds if found and seconds else None


def size_of_unit(unit: str) -> float | None:
    """In amperes, volts or seconds."""
    return amperes_in(unit) or volts_in(unit) or seconds_in(unit)


def ratio_of_units(unit: str, other: str) -> float | None:
    """How many of `other` make one `unit`. None unless both are currents, potentials or times."""
    for size_in in (amperes_in, volts_in, seconds_in):
        if (size := size_in(unit)) and (other_size := size_in(other)):
            return size / other_size
    return None


def is_unit(text: str) -> bool:
    return bool(size_of_unit(text) or _OTHER.fullmatch(_simplified(text)) or text.strip() == "Pa")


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


def parse_quantity(text: str, unit: str) -> Decimal | None:
    """The value in `unit` of a text such as "1050 mV" or "2 h". None if it is no finite value of that kind.

    A number alone is in `unit` already. The result is exact, so that 1050 mV is the same float as 1.05.
    """
    found = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if not found:
        return None
    size = _size_in(found[2], unit) if found[2] else 1.0
    if size is None:
        return None
    value = Decimal(found[1]) * Decimal(f"{size:.12g}")
    return value if math.isfinite(value) else None


def _size_in(typed: str, unit: str) -> float | None:
    """How many of `unit` make one `typed`. A protocol may declare any unit, such as V/s or cycles."""
    for prefix, size in _SYMBOL_PREFIXES.items():
        if unit and typed == prefix + unit:
            return size
    if unit == "Ω":
        return _OHMS.get(_simplified(typed))
    # A potential "vs. SCE" may need an offset that labctl does not know, and M may be meant as mega.
    if re.search(r"\svs\b|^M[AVs]$", typed):
        return None
    return ratio_of_units(typed, unit)
