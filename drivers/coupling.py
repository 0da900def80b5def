"""Turns a coupling strength K and a total resistance into settings, and applies them in a safe order.

Each of N wires has its own R_p and all share R_s, which is a series box less the potentiostat's compensation:
R_tot = R_p + N R_s and K = N R_s / R_p. At R_tot ≤ 0 the current runs away.
"""

import math
from dataclasses import dataclass

from drivers.errors import InstrumentError, SettingError
from drivers.potentiostat import CurrentRange, Limits, Potentiostat
from drivers.resistors import Choices, Fixed, Manual, Resistor

__all__ = ["Plan", "apply_plan", "plan_coupling"]

# R_tot must stay positive with R_p this much below its nominal value and the compensation a step too high.
_RESISTOR_ERROR = 0.01
# A weak K cannot be held to a fraction of itself: 0.1 Ω shared by 64 wires at 652 Ω is already 0.01.
_SMALLEST_COUPLING_ERROR = 0.005


@dataclass(frozen=True)
class Plan:
    """Settings for one coupling. The hardware's steps make them differ a little from those asked for.

    Attributes:
        coupling: The K that these settings give.
        total_ohms: R_tot.
        parallel_ohms: R_p.
        series_ohms: R_s, which is `box_ohms` minus `compensation_ohms`.
        box_ohms: The setting of the shared resistor box.
        compensation_ohms: The potentiostat's IR compensation, 0 or more.
        current_range: The full scale of the current range, in amperes.
    """

    coupling: float
    total_ohms: float
    parallel_ohms: float
    series_ohms: float
    box_ohms: float
    compensation_ohms: float
    current_range: float


def plan_coupling(
    coupling: float,
    total_ohms: float,
    *,
    wires: int,
    parallel: Choices,
    series: Choices | None,
    limits: Limits,
    current_range: float,
    tolerance: float = 0.02,
) -> Plan:
    """Find the settings that come nearest to a K and an R_tot. No instrument is needed.

    Args:
        coupling: K, above −1.
        total_ohms: R_tot, in ohms.
        wires: The number of wires.
        parallel: The values that R_p can take.
        series: The values of the shared box, or None if there is no box.
        limits: The potentiostat's limits, from `drivers.potentiostat.limits`.
        current_range: The full scale of the current range, in amperes. It limits the compensation.
        tolerance: The fraction by which K and R_tot may each miss. K may always miss by 0.005.

    Returns:
        The settings, with the K and R_tot that they give.

    Raises:
        SettingError: No settings are near enough, or R_tot would reach zero if R_p were 1 % low and the
            compensation one step high. The message says what is possible instead.
    """
    if not math.isfinite(coupling):
        raise SettingError(f"K cannot be {coupling:g}. Give a number above -1.")
    if not 0 < total_ohms < math.inf:
        raise SettingError(f"R_tot cannot be {total_ohms:g} Ω. Give a finite resistance above 0.")
    if wires < 1 or not 0 < tolerance < 1:
        raise SettingError(
            f"Cannot plan for {wires} wires within {tolerance:g}. "
            f"Give 1 wire or more, and a tolerance between 0 and 1."
        )
    network = _Network(wires, parallel, series or Fixed(0.0), limits.range_for(current_range), limits.name)
    if coupling <= -1:
        raise SettingError(
            f"K = {coupling:g} is impossible: at -1 and below, R_p would be infinite or negative. "
            + network.reach(coupling, total_ohms)
        )

    def miss(plan: Plan) -> float:
        """The worse of the two errors, as a share of what is allowed."""
        return max(
            abs(plan.coupling - coupling) / max(tolerance * abs(coupling), _SMALLEST_COUPLING_ERROR),
            abs(plan.total_ohms - total_ohms) / (tolerance * total_ohms),
        )

    # Near K = -1 a small error in K has a large effect, so the tolerance does not stretch these limits.
    if obstacle := network.shortfall(coupling, total_ohms):
        raise SettingError(f"K = {coupling:g} {obstacle}. {network.reach(coupling, total_ohms)}")
    best = min(filter(network.is_safe, network.candidates(coupling, total_ohms)), key=miss, default=None)
    if best is None or miss(best) > 1:
        raise SettingError(f"K = {coupling:g} {network.explain(coupling, total_ohms, best, tolerance)}")
    return best


def apply_plan(
    plan: Plan, previous: Plan | None, potentiostat: Potentiostat, parallel: Resistor, series: Resistor | None
) -> None:
    """Set the current range and the resistors. The compensation is left off, so R_tot stays positive.

    Afterwards call `cell_on()`, and then `set_compensation(plan.compensation_ohms)`.

    Args:
        plan: The settings, from `plan_coupling`.
        previous: The plan that was applied last. The operator is not asked again for a resistor that
            keeps its value. Give None the first time, and after any failure.
        potentiostat: The potentiostat, with its cell off.
        parallel: The resistors R_p.
        series: The shared box, or None if there is no box.

    Raises:
        SettingError: The cell is on, or the resistors do not have the planned values.
        InstrumentError: An instrument failed, or a resistor went to another value.
    """
    if series is None and plan.box_ohms:
        raise SettingError(
            f"The plan needs {plan.box_ohms:g} Ω in series, and there is no box. Plan without one."
        )
    _require_cell_off(potentiostat)
    potentiostat.set_compensation(0)
    potentiostat.set_current_range(plan.current_range)
    for name, resistor, ohms, before in (
        ("R_p", parallel, plan.parallel_ohms, previous.parallel_ohms if previous else None),
        ("The series box", series, plan.box_ohms, previous.box_ohms if previous else None),
    ):
        if resistor is None or (isinstance(resistor, Manual) and ohms == before):
            continue
        _require_cell_off(potentiostat)  # again, because an operator may have taken minutes over the last one
        achieved = resistor.set(ohms)
        if not math.isclose(achieved, ohms, rel_tol=1e-6):
            raise InstrumentError(
                f"{name} went to {achieved:g} Ω, not the planned {ohms:g} Ω. "
                f"Plan with the values that it really has."
            )


def _require_cell_off(potentiostat: Potentiostat) -> None:
    if potentiostat.status().cell_on:
        raise SettingError(
            "The resistors cannot be switched with the cell on, since they may open or short on the way. "
            "Switch the cell off first."
        )


@dataclass(frozen=True)
class _Network:
    wires: int
    parallel: Choices
    box: Choices
    current_range: CurrentRange
    potentiostat: str

    def candidates(self, coupling: float, total_ohms: float) -> list[Plan]:
        """For the R_p available, the R_s that keeps K and the one that keeps R_tot; then R_p trimmed."""
        parallel_ohms, _ = self._ideal(coupling, total_ohms)
        parallel_ohms = self.parallel.nearest(parallel_ohms)
        wanted = [coupling * parallel_ohms / self.wires]
        if (total_ohms - parallel_ohms) * coupling > 0:  # never trade the sign of K, or K = 0, for R_tot
            wanted.append((total_ohms - parallel_ohms) / self.wires)
        plans = []
        for series_ohms in wanted:
            box = self.box.nearest(series_ohms)
            compensation = self.current_range.nearest_compensation(self.box.minimum - series_ohms)
            trimmed = self.parallel.nearest(total_ohms - self.wires * (box - compensation))
            plans += [self._plan(ohms, box, compensation) for ohms in (trimmed, parallel_ohms) if ohms > 0]
        return plans

    def is_safe(self, plan: Plan) -> bool:
        step = self.current_range.compensation_step if plan.compensation_ohms else 0.0
        return plan.total_ohms > _RESISTOR_ERROR * plan.parallel_ohms + self.wires * step

    def shortfall(self, coupling: float, total_ohms: float) -> str | None:
        """Why the compensation cannot give this K, if it cannot."""
        _, series_ohms = self._ideal(coupling, total_ohms)
        needed = self.box.minimum - series_ohms
        if needed > self.current_range.max_compensation + self.current_range.compensation_step / 2:
            ohms = f"{-needed:.0f}" if needed >= 100 else f"{-needed:.3g}"
            return (
                f"needs {ohms} Ω of compensation; "
                f"the {self.potentiostat} gives "
                f"{self.current_range.max_compensation:g} Ω on the {self.current_range.label} range"
            )
        if needed > 0 and coupling < self._safe_coupling(total_ohms):
            return (
                f"leaves R_tot too near zero: {_RESISTOR_ERROR:.0%} of error in R_p and one "
                f"{self.current_range.compensation_step:g} Ω step of compensation "
                f"could make the current run away"
            )
        return None

    def explain(self, coupling: float, total_ohms: float, best: Plan | None, tolerance: float) -> str:
        """Why the resistors cannot give this K."""
        parallel_ohms, series_ohms = self._ideal(coupling, total_ohms)
        if series_ohms > self.box.maximum:
            offer = (
                f"the box reaches {self.box.maximum:g} Ω"
                if self.box.maximum
                else "this bench has no series box"
            )
            return f"needs R_s = {series_ohms:.4g} Ω; {offer}. {self.reach(coupling, total_ohms)}"
        if not self.parallel.minimum <= parallel_ohms <= self.parallel.maximum:
            offer = f"span {self.parallel.minimum:g} to {self.parallel.maximum:g} Ω"
            if self.parallel.minimum == self.parallel.maximum:
                offer = f"are fixed at {self.parallel.minimum:g} Ω"
            reach = self.reach(coupling, total_ohms)
            return f"needs R_p = {parallel_ohms:.5g} Ω; the resistors {offer}. {reach}"
        nearest = (
            f"The nearest is K = {best.coupling:.4g} at {best.total_ohms:.5g} Ω" if best else "None is safe"
        )
        return (
            f"at {total_ohms:g} Ω falls between the steps of the hardware, "
            f"more than {100 * tolerance:g}% from any "
            f"setting. {nearest}: ask for another value, or use finer resistors or a coarser current range."
        )

    def reach(self, coupling: float, total_ohms: float) -> str:
        """A sentence on the limit of K that lies nearest to `coupling`."""
        lowest = max(
            self._coupling_at(self.box.minimum - self.current_range.max_compensation, total_ohms),
            total_ohms / self.parallel.maximum - 1 if self.parallel.maximum else math.inf,
            min(self._safe_coupling(total_ohms), self._coupling_at(self.box.minimum, total_ohms)),
        )
        highest = min(
            self._coupling_at(self.box.maximum, total_ohms),
            total_ohms / self.parallel.minimum - 1 if self.parallel.minimum else math.inf,
        )
        if lowest > highest or lowest == math.inf:
            return f"No K is within reach at {total_ohms:g} Ω: choose another R_tot."
        # Rounded inwards, so that the figure given can be asked for.
        if coupling < lowest:
            limit = math.ceil(1000 * lowest - 1e-9) / 1000
        else:
            limit = math.floor(1000 * min(highest, coupling) + 1e-9) / 1000
        word = "strongest" if limit * coupling >= 0 and abs(limit) < abs(coupling) else "nearest"
        return f"The {word} K at {total_ohms:g} Ω is {limit:g}."

    def _ideal(self, coupling: float, total_ohms: float) -> tuple[float, float]:
        parallel_ohms = total_ohms / (1 + coupling)
        return parallel_ohms, coupling * parallel_ohms / self.wires

    def _coupling_at(self, series_ohms: float, total_ohms: float) -> float:
        parallel_ohms = total_ohms - self.wires * series_ohms
        return self.wires * series_ohms / parallel_ohms if parallel_ohms > 0 else math.inf

    def _safe_coupling(self, total_ohms: float) -> float:
        """The lowest K that `is_safe` allows under compensation."""
        spare = total_ohms - self.wires * self.current_range.compensation_step
        return _RESISTOR_ERROR * total_ohms / spare - 1 if spare > 0 else math.inf

    def _plan(self, parallel_ohms: float, box_ohms: float, compensation_ohms: float) -> Plan:
        series_ohms = round(box_ohms - compensation_ohms, 9)
        return Plan(
            coupling=self.wires * series_ohms / parallel_ohms,
            total_ohms=round(parallel_ohms + self.wires * series_ohms, 9),
            parallel_ohms=parallel_ohms,
            series_ohms=series_ohms,
            box_ohms=box_ohms,
            compensation_ohms=compensation_ohms,
            current_range=self.current_range.full_scale,
        )
