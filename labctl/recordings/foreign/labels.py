"""Finding the unit in a column's label."""

import re

from labctl.units import amperes_in, is_unit

_BRACKETED = re.compile(r"(.*?)[\s_/]*[(\[{]\s*(?:in )?([^()\[\]{}]+?)\s*[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|_in_|\s*[_/,]\s*|\s+)([^\s_/,]+(?:/[cm]?m\^?2)?(?: vs\b.*)?)")
_ATTACHED = re.compile(r".*[\da-z]([munµμ]A)")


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
