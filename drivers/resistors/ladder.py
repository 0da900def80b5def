"""A chain of resistors, each of which relays can short."""

import bisect
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from drivers.errors import SettingError

RELAYS = 64
_MOST_SECTIONS = 32  # the search holds 2 × 2^(sections / 2) sums


@dataclass(frozen=True)
class Section:
    """One section of a `Ladder`: an equal resistor in the chain of every wire.

    Attributes:
        relays: The relays that short it, numbered from 0 to 63. They move together, and each serves
            some of the wires.
        ohms: Its resistance.

    Raises:
        SettingError: `ohms` is not above 0, or `relays` is empty or has a wrong number.
    """

    relays: tuple[int, ...]
    ohms: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "relays", tuple(self.relays))
        if not 0 < self.ohms < math.inf:
            raise SettingError(f"A ladder section cannot be {self.ohms:g} Ω. Give a value above 0.")
        if not self.relays or any(relay not in range(RELAYS) for relay in self.relays):
            raise SettingError(
                f"The {self.ohms:g} Ω section has relays {list(self.relays)}. "
                f"Give numbers from 0 to {RELAYS - 1}."
            )

    @property
    def mask(self) -> int:
        """The pattern in which only this section's relays are energised."""
        return sum(1 << relay for relay in self.relays)


@dataclass(frozen=True)
class Ladder:
    """The values of R_p that a chain of resistors and relays can give.

    An energised relay shorts its section, so a board without power leaves the largest resistance.
    A *pattern* is an integer whose bit n is set when relay n is energised.

    Attributes:
        base_ohms: The resistance that remains when all sections are shorted.
        sections: From 1 to 32 sections.

    Raises:
        SettingError: `base_ohms` is negative, the number of sections is wrong, or a relay is used twice.
    """

    base_ohms: float
    sections: Sequence[Section]

    def __post_init__(self) -> None:
        object.__setattr__(self, "sections", tuple(self.sections))
        if not 0 <= self.base_ohms < math.inf:
            raise SettingError(f"A ladder's base cannot be {self.base_ohms:g} Ω. Give a value of 0 or more.")
        if not 1 <= len(self.sections) <= _MOST_SECTIONS:
            raise SettingError(f"The ladder has {len(self.sections)} sections. Give 1 to {_MOST_SECTIONS}.")
        ((relay, uses),) = Counter(relay for each in self.sections for relay in each.relays).most_common(1)
        if uses > 1:
            raise SettingError(
                f"Relay {relay} is named {uses} times in the ladder. Give it to one section, once."
            )

    @property
    def minimum(self) -> float:
        """The smallest value, in ohms."""
        return self.ohms_of(self.mask)

    @property
    def maximum(self) -> float:
        """The largest value, in ohms."""
        return self.ohms_of(0)

    @property
    def mask(self) -> int:
        """The pattern in which all the ladder's relays are energised."""
        return sum(section.mask for section in self.sections)

    def nearest(self, ohms: float) -> float:
        """The nearest value that it can take, in ohms.

        Args:
            ohms: The value wanted. A value beyond `minimum` or `maximum` gives that end.
        """
        return self.ohms_of(self.pattern_for(ohms))

    def ohms_of(self, pattern: int) -> float:
        """The resistance that a pattern gives, in ohms.

        Args:
            pattern: The energised relays, one bit for each.
        """
        return round(self.base_ohms + sum(each.ohms for each in self.sections if not pattern & each.mask), 9)

    def pattern_for(self, ohms: float) -> int:
        """The pattern that comes nearest to a resistance.

        Args:
            ohms: The value wanted.
        """
        # An exact search: each sum of half the sections is paired with its best match in the other half.
        # tests/drivers/test_resistor_transcripts.py compares it with trying every pattern.
        wanted = min(max(ohms, self.minimum), self.maximum) - self.base_ohms
        first, second = self._half_sums
        candidates = []
        for partial, pattern in first:
            place = bisect.bisect(second, (wanted - partial, 0))
            for rest, more in second[max(place - 1, 0) : place + 1]:
                candidates.append((abs(partial + rest - wanted), pattern | more))
        return min(candidates)[1]

    @cached_property
    def _half_sums(self) -> tuple[list[tuple[float, int]], list[tuple[float, int]]]:
        return _sums(self.sections[::2]), _sums(self.sections[1::2])


def _sums(sections: Sequence[Section]) -> list[tuple[float, int]]:
    """Every resistance of `sections`, with its pattern, in rising order."""
    sums = [(0.0, 0)]
    for section in sections:
        shorted = [(ohms, pattern | section.mask) for ohms, pattern in sums]
        sums = shorted + [(ohms + section.ohms, pattern) for ohms, pattern in sums]
    return sorted(sums)
