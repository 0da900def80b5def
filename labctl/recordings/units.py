"""Units as people write them in column names, header fields and options."""

import math
import re
import unicodedata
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
_BRACKETED = re.compile(r"(.*?)[\s_/]*[(\[{]\s*(?:in )?([^()\[\]{}]+?)\s*[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|_in_|\s*[_/,]\s*|\s+)([^\s_/,]+(?:/[cm]?m\^?2)?(?: vs\b.*)?)")
_ATTACHED = re.compile(r".*[\da-z]([munµμ]A)")


@lru_cache(maxsize=1024)
def _plain(unit: str) -> str:
    """Without case, accents, spaces, or a reference as in "V vs. SCE"."""
    # Case is ignored, since headers get written in capitals and no wire carries megaamperes.
    plain = unicodedata.normalize("NFKD", unit.replace("Âµ", "u")).strip().casefold().replace("μ", "u")
    plain = re.sub(r"\s+(vs\b.*|dc)$|\.$", "", plain)
    return re.sub(r"[\s\u0300-\u036f]|(?<=[a-z])-(?=[a-z])", "", plain)


def amperes_in(unit: str) -> float | None:
    return None if unit.strip() == "Pa" else _AMPERES.get(_plain(unit))


def volts_in(unit: str) -> float | None:
    return _VOLTS.get(_plain(unit))


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(_plain(unit))


def hertz_in(unit: str) -> float | None:
    """For a sample rate, such as kHz, kS/s or samples per minute."""
    found = _PER_TIME.fullmatch(_plain(unit))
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
    return bool(size_of_unit(text) or _OTHER.fullmatch(_plain(text)) or text.strip() == "Pa")


def split_units(labels: list[str]) -> list[tuple[str, str]]:
    """The name and the unit ("" if none) in each of a table's labels, such as `I3_mA` or `wire 3 (mA)`."""
    # Beside "wire B", the A of "wire A" is no ampere.
    lettered = any(re.search(r"[\s_/(\[]B[)\]]?$", label, re.IGNORECASE) for label in labels)
    return [_split(label.strip(), lettered) for label in labels]


def _split(label: str, lettered: bool) -> tuple[str, str]:
    if len(label) > 200:
        return label[:200], ""
    plain = re.sub(r"(?<=\s)([mun]|milli|micro|nano) (A|amp\w*)$", r"\1\2", label, flags=re.IGNORECASE)
    plain = plain.translate(str.maketrans("（）［］", "()[]"))
    found = _BRACKETED.fullmatch(plain) or _SUFFIXED.fullmatch(plain)
    if found and is_unit(found[2]) and not (lettered and len(found[2]) == 1 and found[2] not in "sV"):
        return found[1], found[2]
    if len(label) > 1 and amperes_in(label):
        return "", label
    attached = _ATTACHED.fullmatch(label)
    return label, attached[1] if attached else ""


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
