"""The questions put to the instruments: overloads once a second; settings and disk space every five."""

from __future__ import annotations

import math
from collections import deque
from pathlib import Path

from drivers.coupling import Plan
from labctl.bench.assembly import Instruments
from labctl.engine.run_stream import RunStream
from labctl.safety.interlocks import Interlocks, Tripped, check_disk
from labctl.scripting.ramp import LARGEST_STEP
from labctl.scripting.settings import Settings
from labctl.time_text import clock_time

CHECK_SECONDS = 1.0
_CHECKS_PER_FULL_CHECK = _CHECKS_OF_A_MOVE = 5


class Checks:
    """The caller keeps commands from coming in between."""

    def __init__(
        self, instruments: Instruments, stream: RunStream, interlocks: Interlocks | None, path: Path | None
    ) -> None:
        self._instruments = instruments
        self._stream = stream
        self._interlocks = interlocks
        self._path = path
        self._rate = instruments.daq.rate_hz
        self._interval = max(1, round(CHECK_SECONDS * self._rate))
        self._count = 0
        self._inrush_until = 0
        self._in_inrush = False
        self._cause = ""
        self._potentials: deque[float] = deque(maxlen=_CHECKS_OF_A_MOVE)
        self._overloads = self._first_overload = 0
        self.next_sample = self._interval
        """When the next check is due."""
        self.external_input = False
        """Whether EXT INPUT should be connected."""
        self.overloaded = {"current": False, "potential": False}
        """What was overloaded at any moment between the last two checks."""

    def cell_switched_on(self, sample: int) -> None:
        self._inrush_until = sample + round(self._instruments.bench.limits.inrush_seconds * self._rate)
        self._in_inrush = self._inrush_until > sample

    def run(self, settings: Settings, sample: int, *, full: bool = False) -> None:
        """Raises `Tripped`."""
        self.next_sample = (sample // self._interval + 1) * self._interval
        self._count += 1
        if settings.cell_on and settings.potential is not None:
            self._potentials.append(settings.potential)
        else:
            self._potentials.clear()
        self._check_overload(sample)
        if full or self._count % _CHECKS_PER_FULL_CHECK == 0:
            self._check_settings(settings)
            if self._path is not None:
                check_disk(self._path.parent, self._instruments.bench.limits)

    def check_resistors(self, plan: Plan) -> None:
        """A relay that moved could take R_p below what the compensation was planned for."""
        ohms = self._instruments.parallel.read()
        if ohms is not None and not math.isclose(ohms, plan.parallel_ohms):
            raise Tripped("instrument", f"R_p is {ohms:g} Ω, not the {plan.parallel_ohms:g} Ω that was set.")

    def overload_warning(self) -> str | None:
        if not self._overloads:
            return None
        return (
            f"The potentiostat was overloaded in {self._overloads} of the run's {self._count} checks, "
            f"first at {clock_time(self._first_overload / self._rate)}. The potential may not have been held "
            "then. Take smaller steps or pulses, or a coarser current range."
        )

    def _check_overload(self, sample: int) -> None:
        flags = self._instruments.potentiostat.overload()
        now = {"current": flags.current, "potential": flags.potential}
        seen = {
            "current": flags.current or flags.current_latched,
            "potential": flags.potential or flags.potential_latched,
        }
        is_overloaded = any(now.values())
        self._cause = (self._cause or self._recent_move()) if is_overloaded else ""
        if any(seen.values()) or seen != self.overloaded:
            self.overloaded = seen
            self._stream.add_event(sample, "overload", **seen, now=is_overloaded, inrush=self._in_inrush)
        if any(seen.values()) and not self._in_inrush:
            self._first_overload = self._first_overload or sample
            self._overloads += 1
        # The overload of switching on is expected, but only until it has ended once.
        self._in_inrush = self._in_inrush and is_overloaded and sample < self._inrush_until
        if self._interlocks:
            self._interlocks.check_overload(
                " and ".join(name for name in now if now[name]), sample, self._cause
            )

    def _recent_move(self) -> str:
        """The likely cause of an overload, if the potential has just moved far."""
        first, last = (self._potentials[0], self._potentials[-1]) if self._potentials else (0, 0)
        if round(abs(last - first), 6) < 2 * LARGEST_STEP:
            return ""
        return (
            f"It began as the potential moved from {first:g} to {last:g} V, which charges the double layers. "
            "Move it more slowly, with bench.ramp, or use a coarser current range."
        )

    def _check_settings(self, settings: Settings) -> None:
        """Trip if a power cut, a button or another program has changed what was set."""
        status, plan = self._instruments.potentiostat.status(), settings.plan
        if not (settings.cell_on and plan):
            faults = {"the cell is on": status.cell_on and not settings.cell_on}
        else:
            faults = {
                "the cell is off (a power cut, the front panel or `labctl safe`)": not status.cell_on,
                "CELL ENABLE is off": not status.cell_enabled,
                "the dummy cell is selected": status.dummy_cell,
                "it has left potentiostat mode": not status.potentiostatic,
                f"the potential is {status.potential:g} V": status.potential != settings.potential,
                "the current range has changed": status.autorange
                or status.current_range != plan.current_range,
            }
            if status.external_input not in (None, self.external_input):
                faults[f"EXT INPUT is {'on' if status.external_input else 'off'}"] = True
            table = self._instruments.bench.potentiostat
            if math.isnan(status.compensation):
                is_expected = plan.compensation_ohms > 0 and (table.on_panel or not table.read_back)
                faults["the compensation is on, with a value that cannot be read"] = not is_expected
            elif not math.isclose(status.compensation, plan.compensation_ohms):
                faults[f"the compensation is {status.compensation:g} Ω"] = True
        if fault := next((text for text, present in faults.items() if present), None):
            raise Tripped("instrument", f"The potentiostat is no longer as it was set: {fault}.")
        if settings.cell_on and plan:
            self.check_resistors(plan)
