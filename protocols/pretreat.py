from collections.abc import Sequence
from functools import partial
from typing import Annotated

from labctl import Bench, InputError, Parameter, Recording, protocol
from labctl.reports.experiments import pretreatment_report
from protocols import steps

Holds = Annotated[
    Sequence[tuple[float, float]], Parameter(help="Volts and seconds of each hold, as 1.1,60; 0.95,30")
]


@protocol(check_first=True, report=pretreatment_report)
def pretreat(
    bench: Bench,
    holds: Holds = ((1.1, 120), (0.95, 60), (1.05, 300)),
    rate: Annotated[float, Parameter("V/s", min=0.001, help="Speed of the ramps between holds")] = 0.01,
    total_ohms: steps.TotalOhms = None,
) -> None:
    """Pre-treat the uncoupled wires by holding a list of potentials, and report the charge passed.

    The default list is only an example. Give the one that your laboratory uses.

    The result "holds" has the potential, time, mean total current and charge of each hold. The time and
    the charge include pauses.
    """
    shortest = min(seconds for _, seconds in holds)
    if shortest <= 0:
        raise InputError(f"A hold cannot last {shortest:g} s. Give each as volts, then seconds above 0.")
    for potential, _ in holds:
        bench.check(potential=potential)
    bench.set_coupling(0, total_ohms)
    for number, (potential, seconds) in enumerate(holds, 1):
        name = f"Hold {number}, {potential:g} V"
        bench.step(f"{name}, {seconds:g} s", partial(_hold, bench, name, potential, seconds, rate))


def _hold(bench: Bench, name: str, potential: float, seconds: float, rate: float) -> None:
    steps.ramp(bench, potential, rate)
    bench.cell_on()
    with bench.segment(name) as span:
        paused_before = bench.paused_time
        bench.wait(seconds)
    # The current flows during a pause too.
    seconds += bench.paused_time - paused_before
    hold = {"potential": bench.potential, "seconds": seconds, "start": span.start, "stop": span.stop}
    try:
        current = bench.analyze(partial(_mean_total, start=span.start, stop=span.stop), in_dry_run=0.0)
    except Exception as error:  # The treatment matters more than its figures.
        bench.append("holds", hold | {"current": None, "charge": None})
        bench.note(f"{name}: the current could not be read back ({error}).")
    else:
        bench.append("holds", hold | {"current": current, "charge": current * seconds})
        bench.note(f"{name}: {current * 1e3:.2f} mA on average, {current * seconds:.3g} C")


def _mean_total(recording: Recording, start: int, stop: int | None) -> float:
    """The array's mean current, read in pieces, since a hold may last hours."""
    import numpy as np

    stop = stop or recording.samples
    pieces = (recording.currents(first, min(first + 50_000, stop)) for first in range(start, stop, 50_000))
    return float(np.nanmean(np.concatenate([piece.sum(axis=1, dtype=float) for piece in pieces])))
