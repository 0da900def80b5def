"""The steps that the bundled protocols share. Your own protocols may use them too.

The names such as `Potentials` and `Dwell` are types for a protocol's parameters, with their units and help.
"""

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

Potentials = Annotated[Sequence[Potential], Parameter(help="Potentials, as 1.05,1.09 or FIRST:LAST:STEP")]
Couplings = Annotated[Sequence[Coupling], Parameter(help="Values of K, as -0.88,0.05 or FIRST:LAST:STEP")]
Dwell = Annotated[Duration, Parameter(min=20, help="Time at each setting before the analysis")]
Settle = Annotated[Duration, Parameter(help="Then wait up to this much longer for the state to settle")]
Rest = Annotated[Duration, Parameter(help="Time with the cell off before a start from zero current")]
Restart = Annotated[bool, Parameter(help="Start each step from zero current; false continues from the last")]
Back = Annotated[bool, Parameter(help="Then go back through the same steps, to show hysteresis")]
Repeats = Annotated[int, Parameter(min=1, max=1000, help="How many times to do it all")]
TotalOhms = Annotated[Resistance | None, Parameter(help="R_tot. By default, that of the bench file")]
RelativeTo = Annotated[
    str,
    Parameter(
        help="Count potentials from the Hopf point: hopf (find it first), volts, or a find_hopf recording"
    ),
]

REST = 10.0
"""Seconds with the cell off, for the wires to forget their phases."""
MOST_STEPS = 10_000
"""The most steps that one sweep or map may have, with its repeats."""
_MOST_DAYS = 365


def ramp(bench: Bench, potential: float, rate: float = 0.01) -> None:
    """Move V to a new value in small steps. It is the same as `bench.ramp`.

    Args:
        bench: The protocol's bench.
        potential: The final potential, in volts.
        rate: The speed in V/s, above 0.

    Raises:
        InputError: The bench cannot give the potential, or the rate is not above 0.
    """
    bench.ramp(potential, rate)


def check_size(count: int, seconds_each: float = 0) -> None:
    """Refuse a plan that is too large. Call it before you make the list of steps.

    Args:
        count: The number of steps.
        seconds_each: How long one step lasts, in seconds.

    Raises:
        InputError: There are more than `MOST_STEPS` steps, or they would last more than 365 days.
    """
    if count > MOST_STEPS:
        raise InputError(
            f"The plan has {count:,} steps, and a sweep or a map may have {MOST_STEPS:,} at most. "
            "Take fewer values or fewer repeats."
        )
    days = count * seconds_each / 86_400
    if days > _MOST_DAYS:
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
    """Set the potential and the coupling, and leave the cell on.

    Args:
        bench: The protocol's bench.
        potential: V, in volts.
        coupling: K.
        total_ohms: R_tot, in ohms. By default it stays as it was.
        restart: Start from zero current: the cell is off while the settings change, and for `rest` after.
            If false, V is ramped from its present value, and the cell goes off only to switch resistors.
        rest: The seconds with the cell off, for a restart.

    Raises:
        InputError: The bench cannot give these settings.
    """
    if restart:
        bench.cell_off()
    bench.set_coupling(coupling, total_ohms)
    ramp(bench, potential)
    if restart:
        bench.wait(rest)
    bench.cell_on()


def dwell(bench: Bench, duration: float, settle: float = 0) -> bool | None:
    """Hold the present settings, and then optionally wait until the state has settled.

    Args:
        bench: The protocol's bench.
        duration: The time to wait in any case, in seconds.
        settle: The longest extra time, in seconds. See `Bench.wait_until_settled`.

    Returns:
        Whether the state settled, or None if `settle` is 0.

    Raises:
        InputError: The time to wait is negative, or not a finite number.
    """
    if settle:
        return bench.wait_until_settled(duration + settle, at_least=duration)
    bench.wait(duration)
    return None


def look(bench: Bench) -> dict[str, Any]:
    """Find the present state of the wires, as a dictionary that can be stored. It does not wait.

    Args:
        bench: The protocol's bench.

    Returns:
        The settings `potential` (V), `coupling` and `total_ohms`; the keys of `Clusters.as_dict()`, such as
        `state`, `n_clusters` and `sizes`; a `description` in words; the median `frequency_hz` and `amplitude`
        (A) of the wires; and the samples `start` and `stop` that were judged.

        If the analysis fails, no error is raised. The `state` is then "unknown", as in a dry run, and there
        are only the settings, `description` and `n_clusters`, which is 0.
    """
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
    """Go to one setting, hold it, and find the state. This is one step and one segment of the run.

    Args:
        bench: The protocol's bench.
        potential: V, in volts.
        coupling: K.
        duration, settle: The time to hold and the longest extra time, in seconds, as for `dwell`.
        restart, rest, total_ohms: As for `go_to`. The first step of a resumed run always restarts.
        **tags: More values to store with the segment and the observation.

    Returns:
        The observation: what `look` gives, with `restarted`, `settled` and the tags. It is also added to the
        result "observations".

    Raises:
        InputError: The bench cannot give these settings, or a tag cannot be stored.
    """
    name = f"{potential:g} V, K = {coupling:g}"

    def measure() -> dict[str, Any]:
        restarted = restart or bench.resuming
        if restarted and not restart:
            bench.note(f"{name} starts from zero current: the last step's state ended with the earlier run.")
        with bench.segment(name, **tags):
            go_to(bench, potential, coupling, total_ohms, restart=restarted, rest=rest)
            settled = dwell(bench, duration, settle)
            seen = look(bench)
        seen |= {"restarted": restarted, "settled": settled} | tags
        bench.append("observations", seen)
        remark = " (not settled)" if settled is False else ""
        bench.note(f"{name}: {seen['description']}{remark}")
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
    """Call `observe` for each of several settings. Every repeat starts from zero current.

    Args:
        bench: The protocol's bench.
        settings: Pairs of V, in volts, and K.
        restart: Start every step from zero current. If false, each continues from the one before.
        back: After the last setting, go back through the others in reverse order.
        repeats: How many times to do the whole sweep.
        **options: Passed to `observe`. `duration`, in seconds, is required.

    Returns:
        The observations in order. Each also has `repeat`, from 1, and `leg`, which is "out" or "back".

    Raises:
        InputError: There are more than `MOST_STEPS` steps, or the bench cannot give a setting.
    """
    check_size(repeats * (2 * len(settings) - 1 if back else len(settings)))
    route = [(setting, "out") for setting in settings]
    if back:
        route += [(setting, "back") for setting in reversed(settings[:-1])]
    observations = []
    for repeat in range(1, repeats + 1):
        for step, (setting, leg) in enumerate(route):
            seen = observe(bench, *setting, restart=restart or step == 0, repeat=repeat, leg=leg, **options)
            observations.append(seen)
    return observations


def _known(values: Sequence[float]) -> list[float]:
    return [value for value in values if math.isfinite(value)]
