"""The steps and parameters that the bundled protocols share. Your own scripts may use them too."""

import math
from collections.abc import Sequence
from statistics import median, median_low
from typing import Annotated, Any

from labctl import Bench, Coupling, Duration, InputError, Parameter, Potential, Resistance
from labctl.reports.experiments.findings import persistent_clusters

__all__ = [
    "MOST_STEPS",
    "REST",
    "Back",
    "Couplings",
    "Dwell",
    "Potentials",
    "RelativeTo",
    "Repeats",
    "Rest",
    "Restart",
    "Settle",
    "TotalOhms",
    "check_size",
    "dwell",
    "go_to",
    "look",
    "observe",
    "persistent_clusters",
    "ramp",
    "sweep",
]

Potentials = Annotated[Sequence[Potential], Parameter(help="As 1.05,1.09 or FIRST:LAST:STEP")]
Couplings = Annotated[Sequence[Coupling], Parameter(help="Values of K, as -0.88,0.05 or FIRST:LAST:STEP")]
Dwell = Annotated[Duration, Parameter(min=20, help="Time at each setting before it is judged")]
Settle = Annotated[Duration, Parameter(help="Then wait up to this much longer for the state to settle")]
Rest = Annotated[Duration, Parameter(help="Time with the cell off before a start from zero current")]
Restart = Annotated[bool, Parameter(help="Start each step from zero current; false continues from the last")]
Back = Annotated[bool, Parameter(help="Then go back through the same steps, to show hysteresis")]
Repeats = Annotated[int, Parameter(min=1, max=1000, help="How many times to do it all")]
TotalOhms = Annotated[Resistance | None, Parameter(help="R_tot, if not the bench file's")]
RelativeTo = Annotated[
    str,
    Parameter(
        help="Count potentials from the Hopf point: hopf (find it first), volts, or a find_hopf recording"
    ),
]

REST = 10.0
"""Seconds with the cell off, for the wires to forget their phases."""
MOST_STEPS = 10_000
"""Of one sweep or map, with its repeats."""
_MOST_DAYS = 365


def ramp(bench: Bench, potential: float, rate: float = 0.01) -> None:
    """The same as `bench.ramp`."""
    bench.ramp(potential, rate)


def check_size(count: int, seconds_each: float = 0) -> None:
    """Refuse a plan of more than `MOST_STEPS` steps, or of more than a year. Call it before listing them."""
    if count > MOST_STEPS:
        raise InputError(
            f"The plan has {count:,} steps, and a sweep or a map may have {MOST_STEPS:,} at most. "
            "Take fewer values or fewer repeats."
        )
    if (days := count * seconds_each / 86_400) > _MOST_DAYS:
        raise InputError(
            f"The plan would take {days:,.0f} days, and may last {_MOST_DAYS} at most. "
            "Check its times and the number of its steps."
        )


def go_to(
    bench: Bench,
    potential: float,
    coupling: float,
    total_ohms: float | None = None,
    *,
    restart: bool = True,
    rest: float = REST,
) -> None:
    """Leave the cell on at these settings, having started from zero current or carried on from its state."""
    if restart:
        bench.cell_off()
    bench.set_coupling(coupling, total_ohms)
    ramp(bench, potential)
    if restart:
        bench.wait(rest)
    bench.cell_on()


def dwell(bench: Bench, duration: float, settle: float = 0) -> bool | None:
    """Wait `duration`, and up to `settle` longer. Whether the state settled; None if that was not asked."""
    if settle:
        return bench.wait_until_settled(duration + settle, at_least=duration)
    bench.wait(duration)
    return None


def look(bench: Bench) -> dict[str, Any]:
    """The settings and the state as plain data. The state is "unknown" if it cannot be found."""
    plan = bench.coupling
    seen: dict[str, Any] = {
        "potential": bench.potential,
        "coupling": plan and plan.coupling,
        "total_ohms": plan and plan.total_ohms,
        "state": "unknown",
        "description": "unknown",
        "n_clusters": 0,
    }
    if bench.dry_run and not bench.resuming:
        return seen
    try:
        clusters = bench.clusters()
    except Exception as error:  # The samples are recorded, and hours of other steps may be waiting.
        return seen | {"description": f"unknown ({error})"}
    left_out = dict(clusters.excluded)
    amplitudes = _known([value for wire, value in enumerate(clusters.amplitudes) if wire not in left_out])
    frequencies = _known(clusters.frequencies_hz)
    return {
        **seen,
        **clusters.as_dict(),
        "description": clusters.describe(),
        "frequency_hz": median_low(frequencies) if frequencies else None,
        "amplitude": median(amplitudes) if amplitudes else None,
        "start": clusters.start,
        "stop": clusters.stop,
    }


def observe(
    bench: Bench,
    potential: float,
    coupling: float,
    duration: float,
    *,
    settle: float = 0,
    restart: bool = True,
    rest: float = REST,
    total_ohms: float | None = None,
    **tags: Any,
) -> dict[str, Any]:
    """Hold one setting as a step and a segment, and add what it shows, with the tags, to "observations"."""
    name = f"{potential:g} V, K = {coupling:g}"

    def measure() -> dict[str, Any]:
        restarted = restart or bench.resuming
        if restarted and not restart:
            bench.note(f"{name} starts from zero current: the last step's state ended with the earlier run.")
        with bench.segment(name, **tags):
            go_to(bench, potential, coupling, total_ohms, restart=restarted, rest=rest)
            settled = dwell(bench, duration, settle)
            seen = look(bench) | {"restarted": restarted, "settled": settled} | tags
        bench.append("observations", seen)
        bench.note(f"{name}: {seen['description']}{' (not settled)' if settled is False else ''}")
        return seen

    return bench.step(f"{name}, {duration:g} s", measure)


def sweep(
    bench: Bench,
    settings: list[tuple[float, float]],
    *,
    restart: bool,
    back: bool,
    repeats: int,
    **options: Any,
) -> list[dict[str, Any]]:
    """`observe` each (potential, coupling) in turn. Every repeat begins from zero current."""
    check_size(repeats * (2 * len(settings) - 1 if back else len(settings)))
    route = [(setting, "out") for setting in settings]
    if back:
        route += [(setting, "back") for setting in reversed(settings[:-1])]
    return [
        observe(bench, *setting, restart=restart or step == 0, repeat=repeat, leg=leg, **options)
        for repeat in range(1, repeats + 1)
        for step, (setting, leg) in enumerate(route)
    ]


def _known(values: Sequence[float]) -> list[float]:
    return [value for value in values if math.isfinite(value)]
