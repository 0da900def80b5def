"""What the simulated wires really got from the analog output, and whether that kept the promises."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl import Recording
from labctl.bench.file import BenchFile
from labctl.bench.loading import bench_from
from labctl.bench.simulation import default_bench
from simulators import Rig

POTENTIAL, WINDOW, LIMIT = 1.05, (0.9, 1.12), 0.1
LONGEST_UNSEEN_SECONDS = 3.0
"""For a trouble that labctl learns of only at its next check."""
UNCLOCKED_SECONDS = 0.05
"""For an output whose task is dead, so that only the computer's clock says when it went to zero."""
_ROUNDING_VOLTS = 1e-6
_REPEAT_SAMPLES, _REPEAT_VALUES = 50, 25


def bench_for(seed: int, **output: float) -> BenchFile:
    """Four wires in a narrow window. The output's sign, divider and lag differ from seed to seed."""
    dice, table = np.random.default_rng([seed, 1]), default_bench().as_table()
    table["array"] |= {"rows": 2, "columns": 2}
    table["daq"] |= {"channels": "Dev1/ai0:3", "reads_per_second": int(dice.choice([10, 50]))}
    table["limits"] |= {"potential": WINDOW, "daq_silence_seconds": 1.0}
    gain, lag = float(dice.choice([1, -1, 0.1])), float(dice.choice([0, 0.015]))
    table["output"] |= {"gain": gain, "lag": lag, "limit": LIMIT, **output}
    return bench_from(table, "the study's bench")


class Witness:
    """Notes the setpoint at every sample from now on, with NaN while no current can reach the wires."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._pieces = rig, []
        self.plans: list[tuple[float, Callable[[], None]]] = []
        """Things to do at these simulated times, in order."""
        # No program needs this history, so the simulators do not offer it.
        with rig._clock.lock:
            self._pieces.append(np.full(rig.sample, np.nan))
            rig._clock.listeners.append(self._note)

    def history(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The setpoint and the volts added to it, from the rig's first sample."""
        setpoints = np.concatenate(self._pieces[:])
        return setpoints, self._rig.added_volts(0, len(setpoints))

    def _note(self, signals: NDArray[np.float64]) -> None:
        circuit = self._rig._apparatus.circuit
        self._pieces.append(np.full(len(signals), circuit.potential if circuit.connected else np.nan))
        if self.plans and self._rig._apparatus.seconds >= self.plans[0][0]:
            self.plans.pop(0)[1]()


@dataclass(frozen=True)
class Trouble:
    """What goes wrong, and what cannot be asked of labctl then."""

    name: str
    fault: str | None = None
    ends_with: tuple[str, ...] = ()
    """The run must have stopped the output for one of these reasons."""
    wrong_for: float = 0.0
    """The seconds for which the recorded output may be wrong."""
    can_zero: bool = True
    """False if the DAQ or the process is gone."""


def judge(rig: Rig, witness: Witness, recording: Recording, *, real_time: bool) -> dict[str, Any]:
    """The state of the simulators now, and their history beside the recording."""
    setpoints, added = witness.history()
    is_on = np.isfinite(setpoints)
    total = (setpoints + added)[is_on]
    outside = (total < WINDOW[0] - _ROUNDING_VOLTS) | (total > WINDOW[1] + _ROUNDING_VOLTS)
    outside |= np.abs(added[is_on]) > LIMIT + _ROUNDING_VOLTS
    recorded, first = recording.output(), 0
    if real_time:
        # The rig's clock ran before the run began. The cell's coming on shows by how much. The length of a
        # gap is only an estimate, so the comparison ends there.
        first = int(np.argmax(is_on)) - int(np.argmax(recording.monitor("potential") > POTENTIAL / 2))
        recorded = recorded[: min((gap.start for gap in recording.gaps), default=len(recorded))]
    shared = min(len(recorded), len(added) - first)
    difference = np.abs(recorded[:shared] - added[first : first + shared])[is_on[first : first + shared]]
    return {
        "off": not rig.cell_on and rig.compensation_ohms == 0,
        "disconnected": not rig.external_input,
        "zero": rig.output_volts == 0,
        "violations": rig.violations,
        "played": int(np.count_nonzero(added)) / recording.rate_hz,
        "repeated": repeats_itself(added),
        "outside": int(outside.sum()) / recording.rate_hz,
        "misrecorded": int((difference > _ROUNDING_VOLTS).sum()) / recording.rate_hz,
        "reasons": [event.data["reason"] for event in recording.events_of("output_stop")],
        "outcome": recording.outcome,
    }


def repeats_itself(added: NDArray[np.float64]) -> bool:
    """Whether a lively piece comes twice. The study's waveforms and laws never give one twice."""
    if len(added) < _REPEAT_SAMPLES:
        return False
    pieces = np.lib.stride_tricks.sliding_window_view(added, _REPEAT_SAMPLES)
    lively = pieces[np.count_nonzero(np.diff(np.sort(pieces)), axis=1) >= _REPEAT_VALUES]
    return len(np.unique(lively, axis=0)) < len(lively)


def broken_promises(trouble: Trouble, seen: dict[str, Any]) -> list[str]:
    promises = {
        "the cell is off": seen["off"],
        "EXT INPUT is disconnected": seen["disconnected"],
        "the output is at zero": seen["zero"] or not trouble.can_zero,
        "the simulators saw no danger": not seen["violations"],
        "no buffer was repeated": not seen["repeated"],
        # No clamp can know that the cable inverts.
        "the limit and the window held": seen["outside"]
        <= (trouble.wrong_for if trouble.name == "wrong sign" else 0.0),
        "the recording is true": seen["misrecorded"] <= trouble.wrong_for,
        "the cause is recorded": not trouble.ends_with or bool(set(trouble.ends_with) & set(seen["reasons"])),
    }
    return [promise for promise, is_kept in promises.items() if not is_kept]
