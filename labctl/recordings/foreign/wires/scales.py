"""The unit of each column, and the amperes or volts in one of its numbers."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.names import by_family
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import FileTable
from labctl.units import CURRENT_UNITS, amperes_in, is_unit, parse_current_unit, volts_in


class Scales:
    """For the columns that may be wires."""

    def __init__(self, table: FileTable, columns: Sequence[int], options: Options, potentials: bool) -> None:
        self._table, self._options, self.potentials = table, options, potentials
        self.units = {index: _unit_of(table, index) for index in columns}
        self.borrowed = self._borrow_units(columns)
        """The columns whose unit is that of the others in their family, since they give none that we know."""
        self.units |= self.borrowed
        self._given, self.is_gain = None, False
        if options.unit is not None and not potentials:
            self._given, self.is_gain = parse_current_unit(options.unit)
        volts = Counter(filter(None, map(volts_in, self.units.values())))
        self._usual_volts = volts.most_common(1)[0][0] if volts else 1.0

    def size(self, index: int) -> float:
        unit = self.units[index]
        if self.potentials:
            return volts_in(self._options.unit or unit) or 1.0
        if self._given and self.is_gain:
            return self._given * (volts_in(unit) or 1)
        # Whatever volts stand for, a millivolt stands for a thousandth of that.
        share = (volts_in(unit) or self._usual_volts) / self._usual_volts
        return (self._given or amperes_in(unit) or 1e-3) * share

    def settle(self, wires: list[int], need_unit: bool) -> bool:
        """Note what was assumed about these wires. Returns whether their unit is known."""
        if self.potentials:
            return self._settle_potentials(wires)
        notes, units = self._table.notes, [self.units[index] for index in wires]
        if len(set(filter(None, map(volts_in, units)))) > 1:
            notes.append("Its channels are in different units of voltage, and are brought to one scale.")
        if self._given:
            size = self._given
            if any(
                unit and (not volts_in(unit) if self.is_gain else amperes_in(unit) != size) for unit in units
            ):
                stated = ", ".join(dict.fromkeys(filter(None, units)))
                notes.append(
                    f"The file gives its unit as {stated}; --unit {self._options.unit} is used instead."
                )
            return True
        doubtful = [index for index in wires if not amperes_in(self.units[index])]
        assumption = "The numbers are taken as mA"
        if not doubtful:
            doubtful = [index for index in wires if index in self.borrowed]
            assumption = "The unit of the other wires is taken"
        if doubtful:
            finding = self._finding(doubtful, everywhere=doubtful == wires)
            if need_unit:
                raise OptionNeeded(f"{finding} Give --unit, such as --unit mA.", "unit", CURRENT_UNITS)
            notes.append(f"{finding} {assumption}. The clusters do not depend on it; --unit changes it.")
        return not doubtful

    def _borrow_units(self, columns: Sequence[int]) -> dict[int, str]:
        names = {index: self._table.columns[index].name for index in columns}
        borrowed = {}
        for family in by_family(names):
            known = [
                index for index in family if amperes_in(self.units[index]) or volts_in(self.units[index])
            ]
            units, taken = {self.units[index] for index in known}, Counter(names[index] for index in known)
            for index in family:
                # I1 (mA) beside I1 (counts) is one wire twice. Origin calls every wire's column Current.
                is_another = taken[names[index].partition(" (")[0]] != 1
                if len(units) == 1 and not is_unit(self.units[index]) and is_another:
                    borrowed[index] = self.units[known[0]]
        return borrowed

    def _settle_potentials(self, wires: list[int]) -> bool:
        table, given = self._table, self._options.unit
        if currents := [index for index in wires if amperes_in(self.units[index])]:
            raise InputError(
                f"The unit of {table.labels(currents)} is that of a current, not of a potential. "
                "Leave out --holds potentials, or choose the wires with --columns."
            )
        stated = [self.units[index] for index in wires if volts_in(self.units[index])]
        if given and (others := [unit for unit in stated if volts_in(unit) != volts_in(given)]):
            table.notes.append(f"The file gives its unit as {others[0]}; --unit {given} is used instead.")
        is_known = bool(given) or (len(stated) == len(wires) and not set(wires) & set(self.borrowed))
        if not is_known:
            table.notes.append(
                f"The potentials have no unit. They are taken as {stated[0] if stated else 'V'}. "
                "The clusters do not depend on it; --unit changes it."
            )
        return is_known

    def _finding(self, doubtful: list[int], everywhere: bool) -> str:
        table = self._table
        units = list(
            dict.fromkeys(filter(None, (table.columns[index].unit or table.unit for index in doubtful)))
        )
        which = "the channels" if everywhere else table.labels(doubtful)
        if not units:
            return f"No unit is given for {which}."
        hint = ""
        if any(map(volts_in, units)):
            hint = " (--unit takes a gain such as 0.5mA/V; for electrode potentials, give --holds potentials)"
        return f"The unit of {which} is {', '.join(units[:4])}, which is not a current{hint}."


def _unit_of(table: FileTable, index: int) -> str:
    """ADC means amperes DC on a Keysight meter, and a converter's whole counts elsewhere."""
    column = table.columns[index]
    if re.search(r"[(\[]adc[)\]]$", f"({column.unit})" if column.unit else column.name, re.IGNORECASE):
        values = table.first_values(index)
        if (values % 1).any() and np.median(np.abs(values)) < 1:
            return "A"
    return column.unit or table.unit
