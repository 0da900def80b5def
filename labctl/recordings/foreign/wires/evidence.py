"""What is known about each column that may be a wire: from its name, its unit and its numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from labctl.recordings.foreign import names, shapes
from labctl.recordings.foreign.table import FileTable, Rows
from labctl.recordings.foreign.wires.scales import Scales
from labctl.units import amperes_in, volts_in

COUNTS = "rising evenly, as a counter or a sweep does"
CONSTANT = "constant"
STEPS = "changing in steps, as a set point or a digital line does"
SPARSE = "empty, or nearly so"
STRAY = "a few numbers beside the table"
NAMED_POTENTIAL = "named as a potential"

Quantity = Literal["current", "voltage", "other", "none"]


@dataclass(frozen=True, eq=False)
class Candidate:
    index: int
    name: str
    family: str
    quantity: Quantity
    """That of its unit."""
    named_as: str
    """What its name makes it, if that is not a wire."""
    shape: str
    """Why its numbers are not like a measured signal's, if they are not."""
    values: Rows
    """From several places in the file."""

    @cached_property
    def oscillates(self) -> bool:
        return not self.shape and shapes.oscillates(self.values)


def examine(table: FileTable, columns: Sequence[int], sample: Rows, scales: Scales) -> list[Candidate]:
    """`sample` has some rows of these columns."""
    labels = [table.columns[index].name for index in columns]
    families = names.families(labels)
    members = Counter(families)
    quantities = [_quantity(scales.units[index]) for index in columns]
    by_column = np.ascontiguousarray(sample.T)
    has_current = any(map(names.mentions_current, labels))
    return [
        Candidate(
            index,
            name,
            family,
            quantity,
            _named_as(name, family, quantity, scales, has_current, is_alone=members[family] == 1),
            shape,
            values,
        )
        for index, name, family, quantity, shape, values in zip(
            columns, labels, families, quantities, _shapes(table, columns, by_column), by_column, strict=True
        )
    ]


def _quantity(unit: str) -> Quantity:
    if amperes_in(unit):
        return "current"
    if volts_in(unit):
        return "voltage"
    return "other" if unit else "none"


def _named_as(
    name: str, family: str, quantity: Quantity, scales: Scales, has_current: bool, is_alone: bool
) -> str:
    if names.names_total(name):
        return "named as a total or a mean"
    if names.names_no_measurement(name) or (is_alone and has_current and names.may_name_setting(name)):
        return "named as a setting or another quantity"
    if scales.potentials:
        is_applied = family in ("v", "u") and not names.numbers_in(name)
        is_other = (
            is_applied or "current" in names.words_in(name) or (is_alone and names.may_name_setting(name))
        )
        return "named as a setting or another quantity" if is_other else ""
    # E1 may be electrode 1, but not if it is in volts or stands beside a current.
    is_potential = names.names_potential(family) and (quantity == "voltage" or has_current)
    if quantity != "current" and (is_potential or names.mentions_potential(name)):
        return NAMED_POTENTIAL
    if quantity != "current" and names.mentions_voltage(family) and not scales.is_gain:
        return "named as a voltage" if has_current or "voltage" in family else ""
    return ""


def _shapes(table: FileTable, columns: Sequence[int], by_column: Rows) -> list[str]:
    filled = np.isfinite(by_column).sum(axis=1)
    found = []
    for index, values, count in zip(columns, by_column, filled, strict=True):
        column = table.columns[index]
        if count <= 0.1 * filled.max():
            found.append(STRAY if count and column.blank and not (column.name or column.unit) else SPARSE)
        elif not (column.unit or names.numbers_in(column.name)) and shapes.counts_exactly(
            table.first_values(index)
        ):
            found.append(COUNTS)
        else:
            found.append(CONSTANT if count > 3 and shapes.is_constant(values) else "")
    varying = [place for place, shape in enumerate(found) if not shape]
    if varying and filled.max() >= shapes.FEWEST_VALUES:
        made = _made_by_a_program(table, [columns[place] for place in varying], by_column[varying])
        for place, shape in zip(varying, made, strict=True):
            found[place] = shape
    return found


def _made_by_a_program(table: FileTable, columns: Sequence[int], by_column: Rows) -> list[str]:
    """Over less than a few cycles, or beside signals of its own size, a wire may look like that too."""
    means, spreads = np.nanmean(by_column, axis=1), np.nanstd(by_column, axis=1)
    swing = float(np.median(spreads))
    found = []
    for index, values in zip(columns, by_column, strict=True):
        if _counts(table, index, values):
            found.append(COUNTS)
        else:
            found.append(STEPS if shapes.changes_in_steps(values, swing) else "")
    signals = [place for place, shape in enumerate(found) if not shape]
    if not signals or not any(found):
        return found
    if np.median([shapes.swings(by_column[place]) for place in signals]) < shapes.FEWEST_SWINGS:
        return [""] * len(found)
    distances = np.abs(means[:, None] - means[signals]) / 3 + np.abs(spreads[:, None] - spreads[signals])
    has_its_like = (distances < 0.2 * spreads[signals]).any(axis=1)
    return ["" if like else shape for shape, like in zip(found, has_its_like, strict=True)]


def _counts(table: FileTable, index: int, sample: Rows) -> bool:
    """The first rows have all their digits, and the sample shows that they are not part of a slow swing."""
    values = table.first_values(index)
    if amperes_in(table.columns[index].unit) or len(values) < shapes.FEWEST_VALUES:
        return False
    if shapes.restarts(values):
        return True
    if not (shapes.rises_evenly(values) or shapes.sweeps(values)):
        return False
    sample = sample[np.isfinite(sample)]
    return not (np.diff(sample) < 0).any() or shapes.sweeps(sample) or shapes.restarts(sample[: len(values)])
