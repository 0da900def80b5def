"""Changing the instruments' settings in a safe order, recording each change, and checking that they hold."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from typing import Any

from drivers.coupling import Plan, apply_plan
from drivers.errors import InstrumentError
from drivers.potentiostat import Overload
from labctl.bench.assembly import Instruments
from labctl.engine.ending import Stop
from labctl.engine.feed import Feed
from labctl.safety.interlocks import Interlocks, Tripped
from labctl.safety.watchdog import Watchdog
from labctl.scripting.settings import Settings

_BUSY_SECONDS = 10.0


class Controls:
    def __init__(
        self,
        instruments: Instruments,
        feed: Feed,
        stop: Stop,
        now: Callable[[], int],
        interlocks: Interlocks | None,
        watchdog: Watchdog | None,
    ) -> None:
        self.settings = Settings()
        self.overload = Overload(current=False, potential=False)
        self._instruments = instruments
        self._potentiostat = instruments.potentiostat
        self._feed = feed
        self._stop = stop
        self._now = now
        self._interlocks = interlocks
        self._watchdog = watchdog
        self._lock = threading.RLock()
        self.changed_at = 0
        self.turns = 0
        """Counts the commands and checks begun, so that one that never ends can be noticed."""

    @contextmanager
    def exclusively(self) -> Iterator[None]:
        """No check comes between the commands given inside, and none is given once the run is stopping."""
        with self._lock:
            self._stop.check()
            self.turns += 1
            yield

    def set_potential(self, volts: float) -> float:
        with self.exclusively():
            achieved = self._potentiostat.set_potential(volts)
            self._record(
                self._now(), potential=achieved, requested=self.settings.requested | {"potential": volts}
            )
            return achieved

    def set_coupling(self, plan: Plan, coupling: float, total_ohms: float) -> None:
        """The cell must be off."""
        instruments = self._instruments
        with self.exclusively():
            previous, self.settings = self.settings.plan, replace(self.settings, plan=None)
            apply_plan(plan, previous, self._potentiostat, instruments.parallel, instruments.series)
            if instruments.simulated:
                instruments.simulated.set_by_hand(plan)
            requested = self.settings.requested | {"coupling": coupling, "total_ohms": total_ohms}
            self._record(self._now(), plan=plan, requested=requested)

    def cell_on(self) -> None:
        with self.exclusively():
            plan = self.settings.plan
            if plan is not None:  # Only the replay of another program's file has none.
                self._check_resistors(plan)
            if self._watchdog:
                self._watchdog.arm()
            try:
                self._potentiostat.cell_on()
                self._record(self._now(), cell_on=True)
                if self._interlocks:
                    self._interlocks.cell_switched(True, self.changed_at)
                if plan and plan.compensation_ohms:
                    self._stop.check()
                    self._potentiostat.set_compensation(plan.compensation_ohms)
            except InstrumentError:
                # A protocol may catch this and go on, and must not find the cell half on.
                with self._stop.on_failure():
                    self.make_safe()
                raise

    def cell_off(self) -> None:
        # If it fails, the cell may be on, and no protocol may go on as if it were not.
        with self.exclusively(), self._stop.on_failure():
            self._switch_off()

    def make_safe(self) -> None:
        """Switch off from any thread, whatever another is doing. Raises unless both were read back as off."""
        if not self._lock.acquire(blocking=False):
            # Off at once; then again when the other thread, which may have been about to switch on, is done.
            with suppress(InstrumentError):
                self._potentiostat.make_safe()
            if not self._lock.acquire(timeout=_BUSY_SECONDS):
                self._potentiostat.make_safe()
                return
        try:
            self._switch_off()
        finally:
            self._lock.release()

    def check_overload(self, sample: int) -> None:
        with self.exclusively():
            overload = self._potentiostat.overload()
            if overload != self.overload:
                self.overload = overload
                self._feed.add_event(sample, "overload", **asdict(overload))
            if self._interlocks:
                names = " and ".join(name for name, on in asdict(overload).items() if on)
                self._interlocks.check_overload(names, sample)

    def check_settings(self) -> None:
        """Trip if a power cut, a button or another program has changed what was set."""
        with self.exclusively():
            status, settings = self._potentiostat.status(), self.settings
            if not (settings.cell_on and settings.plan):
                faults = {"the cell is on": status.cell_on and not settings.cell_on}
            else:
                plan = settings.plan
                faults = {
                    "the cell is off (a power cut, the front panel or `labctl safe`)": not status.cell_on,
                    "CELL ENABLE is off": not status.cell_enabled,
                    "the dummy cell is selected": status.dummy_cell,
                    "it has left potentiostat mode": not status.potentiostatic,
                    f"the potential is {status.potential:g} V": status.potential != settings.potential,
                    "the current range has changed": status.autorange
                    or status.current_range != plan.current_range,
                    f"the compensation is {status.compensation:g} Ω": not math.isclose(
                        status.compensation, plan.compensation_ohms
                    ),
                }
            if fault := next((text for text, present in faults.items() if present), None):
                raise Tripped("instrument", f"The potentiostat is no longer as it was set: {fault}.")
            if settings.cell_on and settings.plan:
                self._check_resistors(settings.plan)

    def _check_resistors(self, plan: Plan) -> None:
        """A relay that moved could take R_p below what the compensation was planned for."""
        ohms = self._instruments.parallel.read()
        if ohms is not None and not math.isclose(ohms, plan.parallel_ohms):
            raise Tripped("instrument", f"R_p is {ohms:g} Ω, not the {plan.parallel_ohms:g} Ω that was set.")

    def _switch_off(self) -> None:
        # The sample before the command, so that none taken with the cell off is marked as on.
        sample = self._now() if self._instruments.stepped else self._feed.samples
        if self._interlocks:  # The monitor shows the open cell's potential long before a slow link answers.
            self._interlocks.cell_switched(False, sample)
        self._potentiostat.make_safe()
        if self._watchdog:
            self._watchdog.disarm()
        if self.settings.cell_on:
            self._record(max(sample, self.changed_at), cell_on=False)

    def _record(self, sample: int, **changes: Any) -> None:
        self.settings = replace(self.settings, **changes)
        self.changed_at = sample
        self._feed.add_event(sample, "settings", **self.settings.as_event())
