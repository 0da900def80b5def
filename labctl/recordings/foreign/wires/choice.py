"""Choosing the wires. Where names, units and numbers agree, the file is read; otherwise the user is asked.

The candidates are the columns in a unit of current. If there are none, they are those with no unit, and
otherwise the rest. With a gain such as `--unit 1mA/V`, they are the columns in volts or with no unit.
Their numbers are then checked, in four stretches spread over the file:

- A column is left out if it is named as a total, a set point, a potential, a temperature, or another version
  of a wire, such as `I1 average`.
- Whatever its name, it is left out if it is a sum or a mean of wires, a counter, a sweep, a digital line or
  a stepped set point.
- A copy of a wire, noise included, is left out if it is named differently. Otherwise it is kept, with a note.
- A constant or empty column keeps its place if it is named like the wires, since it may be a dead wire.
- A column unlike the wires in both name and size is left out. If it oscillates, that is an error.
- One current beside several oscillating channels in volts is left out if it is their total. Otherwise that
  is an error.

A wire with another gain keeps its place. Wires keep the file's order, but I2 comes before I10 among
variables, and among columns that were sorted as text. docs/files.md gives the limits of these checks.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from labctl.errors import OptionNeeded
from labctl.recordings.foreign import names
from labctl.recordings.foreign.table import FileTable
from labctl.recordings.foreign.timing.rate import stated_rate
from labctl.recordings.foreign.wires.evidence import (
    CONSTANT,
    COUNTS,
    NAMED_POTENTIAL,
    SPARSE,
    STEPS,
    STRAY,
    Candidate,
)
from labctl.recordings.foreign.wires.relations import Relations
from labctl.recordings.foreign.wires.scales import Scales

_TOTAL = "a sum or a mean of wires"


class Choice:
    def __init__(self, table: FileTable, candidates: Sequence[Candidate], scales: Scales) -> None:
        self.left_out: dict[int, str] = {}
        """Each with the reason."""
        self.doubts: list[str] = []
        self._table, self._scales = table, scales
        self._kept = list(candidates)
        varying = [each for each in candidates if not each.shape]
        rows = np.transpose([each.values for each in varying]) if varying else np.empty((0, 0))
        self._relations = Relations(_indices(varying), rows)
        self._keep_the_right_kind()
        stated_rate(table, _indices(self._kept))  # Channels at different rates cannot be compared.
        self._leave_out_shapes()
        self._leave_out_versions()
        self._leave_out_totals()
        self._leave_out_copies()
        self._leave_out_strangers()
        self.wires = _indices(self._kept)

    def _keep_the_right_kind(self) -> None:
        """By unit and name. A column that is clearly no signal has no say, unless its unit is a current."""
        filled = [each for each in self._kept if each.shape not in (SPARSE, STRAY)] or self._kept
        voters = [each for each in filled if not each.shape or each.quantity == "current"] or filled
        order = self._order_of_quantities(voters)

        def rank(each: Candidate) -> tuple[bool, int, bool]:
            return not each.named_as, order[each.quantity], not names.names_version(each.name)

        best = max(map(rank, voters))
        if rival := self._rival_family([each for each in voters if rank(each) == best]):
            best = rank(rival[0])
        for each in [each for each in self._kept if rank(each) != best]:
            if each.named_as and best[0]:
                self._leave([each], each.named_as)
            elif rank(each)[:2] == best[:2]:
                self._leave([each], "named as another version of a signal")
            else:
                unit = self._scales.units[each.index]
                self._leave([each], each.shape or each.named_as or (f"in {unit}" if unit else "with no unit"))
        versions = _families(self._kept)
        if not best[2] and len(versions) > 1 and len({frozenset(map(_numbers, v)) for v in versions}) == 1:
            raise self._question("It seems to have several versions of each wire", versions)

    def _order_of_quantities(self, voters: list[Candidate]) -> dict[str, int]:
        if self._scales.potentials:
            return {"voltage": 3, "none": 2, "current": 1, "other": 1}
        if not self._scales.is_gain:
            return {"current": 3, "none": 2, "voltage": 1, "other": 1}
        # A gain is for volts, whether or not the file calls them so.
        count = Counter(each.quantity for each in voters if not each.named_as)
        return {"voltage": 3, "none": 4 if count["none"] > count["voltage"] else 2, "current": 1, "other": 1}

    def _rival_family(self, best: list[Candidate]) -> list[Candidate]:
        """A family of oscillating channels does not lose in silence to fewer columns with a better unit."""
        others = [each for each in self._kept if each.index not in _indices(best)]
        rival = max(_families(others), key=len, default=[])
        is_version = rival and names.names_version(rival[0].name)
        if is_version or len(rival) <= len(best) or sum(each.oscillates for each in rival) <= len(best):
            return []
        signals = _indices(each for each in rival if not each.shape)

        def gives_way(each: Candidate) -> bool:
            if each.quantity != "current" and not each.oscillates:
                return True
            return not each.shape and self._relations.is_total(each.index, signals, may_be_a_wire=False)

        if rival[0].named_as != NAMED_POTENTIAL and all(each.named_as or gives_way(each) for each in best):
            return rival
        raise self._question(
            "Its oscillating channels are not those that the names or units point to", [rival, best]
        )

    def _leave_out_shapes(self) -> None:
        """A column that is constant or empty may be a dead wire, if it is named like the others."""
        signals = self._signals()
        if not signals:
            return
        live_families, has_family = {each.family for each in signals}, bool(_families(signals))
        for each in [each for each in self._kept if each.shape]:
            is_named_alike = each.family in live_families and each.index not in self._scales.borrowed
            is_among_wires = signals[0].index < each.index < signals[-1].index
            if each.shape == STEPS and each.name and is_named_alike and is_among_wires:
                finding = f"{self._label([each])} is named like a wire, but is {STEPS}"
                raise self._question(finding, [signals, self._kept])
            if each.shape in (COUNTS, STEPS, STRAY) or (has_family and not is_named_alike):
                self._leave([each], each.shape)
        if constant := self._label(each for each in self._kept if each.shape == CONSTANT):
            self.doubts.append(
                f"Taken for wires, but constant, as a dead wire or a set point is: {constant}."
            )

    def _leave_out_versions(self) -> None:
        """Such as I1_corrected beside I1."""
        signals = self._signals()
        by_name = {(each.family, _numbers(each)): each for each in signals if _numbers(each)}
        for each in signals:
            words = each.family.split()
            shorter = (" ".join(words[:at] + words[at + 1 :]) for at in range(len(words)))
            plain = [
                by_name[family, _numbers(each)] for family in shorter if (family, _numbers(each)) in by_name
            ]
            if plain and self._relations.correlation(each.index, plain[0].index) > 0.9:
                self._leave([each], "another version of a wire")

    def _leave_out_totals(self) -> None:
        for total, parts in self._relations.sums_of_some(_indices(self._signals())).items():
            self._leave_totals([total], parts)
        wires = _indices(self._core())
        for each in self._signals():
            if each.index not in wires and self._relations.is_total(each.index, wires, may_be_a_wire=False):
                self._leave([each], _TOTAL)
        # A potential that is named like the wires must not hide their total.
        oscillating = _indices(each for each in self._core() if each.oscillates)
        for group in [wires] if oscillating == wires else [wires, oscillating]:
            for suspects in self._relations.likely_totals(group):
                rest = [index for index in group if index not in suspects]
                if all(self._relations.is_total(index, rest, may_be_a_wire=True) for index in suspects):
                    self._leave_totals(suspects, rest)
                    return

    def _leave_totals(self, totals: list[int], parts: list[int]) -> None:
        """A total of all that oscillates also shows that a large, steady column outside it is no wire."""
        self._leave([each for each in self._kept if each.index in totals], _TOTAL)
        outside = [each for each in self._signals() if each.index not in parts]
        if len(outside) < len(parts) and not any(each.oscillates for each in outside):
            large = [each for each in outside if self._relations.is_large_and_steady(each.index, parts)]
            self._leave(large, "steady, and no part of the total")

    def _leave_out_copies(self) -> None:
        # Of a voltage and its copy on another scale, a gain is meant for the first and a unit for the second.
        is_gain = self._scales.is_gain
        signals = sorted(self._signals(), key=lambda each: names.mentions_voltage(each.family) != is_gain)
        by_index = {each.index: each for each in signals}
        in_families = {each.index for family in _families(signals) for each in family}
        copies = list(self._relations.copies(_indices(signals)))
        # Wires that were computed without noise are copies of each other too, whatever their names.
        if all(
            share_noise and first in in_families and _is_named_apart(by_index[later], by_index[first])
            for later, first, share_noise in copies
        ):
            self._leave(
                [by_index[later] for later, _, _ in copies], "the same numbers as a wire, apart from scale"
            )
            return
        doubtful = sorted({index for later, first, _ in copies for index in (later, first)})
        self.doubts.append(
            f"Some of {self._table.labels(doubtful)} have identical numbers, apart from their scale. "
            "If they are one wire twice, choose with --columns."
        )

    def _leave_out_strangers(self) -> None:
        """Columns whose names set them apart from the wires, and whose numbers do too."""
        core = self._core()
        wires = _indices(core)
        strangers = [each for each in self._signals() if each.index not in wires]
        for each in [each for each in strangers if each.quantity != core[0].quantity]:
            self._leave([each], f"in {self._scales.units[each.index]}")
            strangers.remove(each)
        if not strangers or not (core[0].oscillates or names.mentions_current(core[0].family)):
            return  # Nothing shows what a wire looks like.
        unlike = [each for each in strangers if self._relations.is_unlike(each.index, wires)]
        quiet = [each for each in strangers if core[0].oscillates and each.quantity != "current"]
        self._leave(
            [each for each in unlike + quiet if not each.oscillates], "unlike the wires in name and numbers"
        )
        in_families = {
            each.index for family in _families(unlike) for each in family if each.quantity == "current"
        }
        if asked := [each for each in unlike if each.oscillates and each.index not in in_families]:
            finding = f"{self._label(asked)} oscillates, but differs from the other columns in name and size"
            raise self._question(
                finding, [[each for each in self._kept if each.index not in _indices(asked)], self._kept]
            )

    def _signals(self) -> list[Candidate]:
        return [each for each in self._kept if not each.shape]

    def _core(self) -> list[Candidate]:
        """The signals that are surest to be wires: the best family and those like it, or else all."""
        signals = [
            each for each in self._signals() if each.index not in self._scales.borrowed
        ] or self._signals()
        families = _families(signals)
        if not families:
            return signals
        best = max(families, key=lambda f: (names.mentions_current(f[0].family), f[0].oscillates, len(f)))
        alike = [
            family
            for family in families
            if not all(self._relations.is_unlike(each.index, _indices(best)) for each in family)
        ]
        return sorted((each for family in alike for each in family), key=lambda each: each.index)

    def _leave(self, candidates: Iterable[Candidate], reason: str) -> None:
        self.left_out |= dict.fromkeys(_indices(candidates), reason)
        self._kept = [each for each in self._kept if each.index not in self.left_out]

    def _label(self, candidates: Iterable[Candidate]) -> str:
        indices = _indices(candidates)
        return self._table.labels(indices) if indices else ""

    def _question(self, finding: str, answers: Sequence[Sequence[Candidate]]) -> OptionNeeded:
        choices = [self._table.ranges(_indices(answer)) for answer in answers[:6]]
        offers = [re.sub("^columns?", "--columns", self._label(answer)) for answer in answers[:6]]
        return OptionNeeded(
            f"{finding[0].upper()}{finding[1:]}. Give {', or '.join(offers)}.", "columns", choices
        )


def _indices(candidates: Iterable[Candidate]) -> list[int]:
    return [each.index for each in candidates]


def _numbers(candidate: Candidate) -> tuple[int, ...]:
    return names.numbers_in(candidate.name)


def _is_named_apart(copy: Candidate, original: Candidate) -> bool:
    """From another family, or with the original's name again, as in I4 and I4.1."""
    is_repeated = bool(_numbers(original) and re.match(rf"{re.escape(original.name)}(?!\d)", copy.name))
    return is_repeated or copy.family != original.family


def _families(candidates: Iterable[Candidate]) -> list[list[Candidate]]:
    """Those with at least two members, whose names differ only in a number and whose units are of a kind."""
    members = defaultdict(list)
    for each in candidates:
        members[each.family, each.quantity].append(each)
    return [family for family in members.values() if len(family) > 1]
