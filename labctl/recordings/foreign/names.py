"""What the name of a column or a variable suggests. The numbers have the last word."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from string import ascii_lowercase

from labctl.units import seconds_in

_TIME = re.compile(
    r"t|ts|x[_ ]?value|((elapsed|rel(ative)?|abs(olute)?|run|date|unix|epoch)[_ .]?)?"
    r"(times?([_ ]?stamps?)?|zeit|temps|tiempo|tempo|idő|czas|время)\*?|elapsed|epoch|seconds|secs?|ms",
    re.IGNORECASE,
)
_INDEX = re.compile(r"(sample|row|point)s?([_ ]?(index|number|no\.?|#))?|index|idx|no\.?|#", re.IGNORECASE)
_TIME_WORDS = {"t", "x", "time", "times", "timestamp", "elapsed", "zeit", "temps", "tiempo", "tempo"}
_ORIGINS = re.compile(r"corrected|step|cycle|test|total|run|elapsed|abs(olute)?|rel(ative)?|unix|epoch|utc")
_TOTAL = re.compile(r"[ie]?(totale?|tot|sum|summe|gesamt)|iges|(total|sum)current")
_AVERAGE = re.compile(r"[ie]?(mean|average|avg)|ave")
_STATISTIC = re.compile(r"min(imum)?|max(imum)?|std|stdev|rms|raw|filt(ered)?|smooth(ed)?")
_NO_MEASUREMENT = re.compile(r"[ievu]?(setpoint|applied)|[ievu](set|app)|temp(erature)?|date|comments?")
_SETTING = re.compile(r"set|app|control|command|target|trigger|ttl|marker|flag|status")
_CURRENT = re.compile(r"i[mw]?|iwe|curr?|currents?|strom|courant")
_POTENTIAL = re.compile(r"[eu]|e[wc]e|potentials?")


def words_in(name: str) -> list[str]:
    """Of `TotalCurrent_2`: total, current."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def numbers_in(name: str) -> tuple[int, ...]:
    return tuple(int(digits) for digits in re.findall(r"[0-9]{1,9}", name))


def families(names: Sequence[str]) -> list[str]:
    """What is left of each name without its numbers, or its letter in a series A, B, C: I1 and I2 give i."""
    stems = [words_in(re.sub(r"(?<=\S)\s*[(\[][^\d()\[\]]*[)\]]$", "", name)) for name in names]
    endings = {(tuple(stem[:-1]), stem[-1]) for stem in stems if stem}

    def without_letter(stem: list[str]) -> list[str]:
        if not stem or len(stem[-1]) > 1 or stem[-1] not in ascii_lowercase:
            return stem
        series = ascii_lowercase[: max(2, ascii_lowercase.index(stem[-1]) + 1)]
        return stem[:-1] if all((tuple(stem[:-1]), letter) in endings for letter in series) else stem

    return [" ".join(without_letter(stem)) for stem in stems]


def by_family(names: Mapping[int, str]) -> list[list[int]]:
    """The keys, in a list for each family of their names."""
    members = defaultdict(list)
    for key, family in zip(names, families(list(names.values())), strict=True):
        members[family].append(key)
    return list(members.values())


def is_time_name(name: str) -> bool:
    return bool(_TIME.fullmatch(name))


def is_index_name(name: str) -> bool:
    return bool(_INDEX.fullmatch(name))


def mentions_time(name: str) -> bool:
    """As t2 and `Time - Plot 0` do. T2 may be a temperature, though."""
    return bool(_TIME_WORDS & set(words_in(name)))


def names_an_origin(name: str) -> bool:
    """`Corrected time` and `step time` are the same clock as `time`, counted from another moment."""
    return _has(_ORIGINS, name)


def seconds_named(name: str) -> float | None:
    """The unit in the name of a time, such as Minutes or ElapsedMs."""
    words = [word.removeprefix("time") for word in words_in(name)]
    sizes = {seconds_in(word) for word in words if len(word) > 1} - {None}
    return sizes.pop() if len(sizes) == 1 else None


def names_current(name: str) -> bool:
    return _has(_CURRENT, name) and len(words_in(name)) == 1


def mentions_current(name: str) -> bool:
    return _has(_CURRENT, name)


def names_potential(name: str) -> bool:
    return _has(_POTENTIAL, name) and len(words_in(name)) == 1


def mentions_potential(name: str) -> bool:
    return any(word.startswith("potential") for word in words_in(name))


def mentions_voltage(name: str) -> bool:
    """Which an ammeter gives as well as a reference electrode."""
    return "voltage" in words_in(name) or words_in(name) == ["v"]


def names_total(name: str) -> bool:
    """Of all the wires. `Channel 1 average` is of one."""
    return _has(_TOTAL, name) or (_has(_AVERAGE, name) and not numbers_in(name))


def names_version(name: str) -> bool:
    """One of several versions of a signal, such as its raw values or its average. EC-Lab writes <I>."""
    return _has(_AVERAGE, name) or _has(_STATISTIC, name) or name.startswith("<")


def names_no_measurement(name: str) -> bool:
    return _has(_NO_MEASUREMENT, name) or "set point" in " ".join(words_in(name))


def may_name_setting(name: str) -> bool:
    return _has(_SETTING, name)


def _has(pattern: re.Pattern[str], name: str) -> bool:
    return any(map(pattern.fullmatch, words_in(name)))
