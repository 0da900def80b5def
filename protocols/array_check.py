from functools import partial
from typing import Annotated, Any

from labctl import Bench, Parameter, Potential, Recording, protocol
from labctl.reports.experiments import array_check_report
from protocols import steps
from protocols.find_hopf import absolute

_OFFSET_SECONDS = 5
_NOISE_RATIO = 5


@protocol(check_first=True, report=array_check_report)
def array_check(
    bench: Bench,
    potential: Potential = 1.05,
    duration: steps.Dwell = 120,
    exclude: Annotated[
        bool, Parameter(help="Leave the bad wires out of the rest of the run's analysis")
    ] = False,
    total_ohms: steps.TotalOhms = None,
    relative_to: steps.RelativeTo = "",
) -> list[int]:
    """Check each wire, and mark the bad ones.

    It measures each wire's offset and noise with the cell off. Then it measures the mean current, the
    frequency and the amplitude with the wires uncoupled.

    The result "wires" has these values and the problems of each wire. If the analysis fails, the result
    "array_check" has the error. Called from another protocol, it returns the bad wires, counted from 0.
    """
    (potential,) = absolute(bench, [potential], relative_to, total_ohms)
    label = f"Array check at {potential:g} V"
    return bench.step(label, partial(_measure, bench, potential, duration, exclude, total_ohms))


def _measure(
    bench: Bench, potential: float, duration: float, exclude: bool, total_ohms: float | None
) -> list[int]:
    bench.cell_off()
    bench.wait(steps.REST)
    with bench.segment("Offsets, cell off") as off:
        bench.wait(_OFFSET_SECONDS)
    with bench.segment(f"Uncoupled, {potential:g} V") as on:
        steps.go_to(bench, potential, 0, total_ohms, restart=False)
        bench.wait(duration)
    try:
        wires: list[dict[str, Any]] = bench.analyze(
            partial(_check, off=(off.start, off.stop), on=(on.start, on.stop)), in_dry_run=[]
        )
    except Exception as error:  # The samples are recorded, and other steps may be waiting.
        bench.note(f"The array could not be checked: {error}")
        bench.result("array_check", {"error": str(error)})
        return []
    bench.result("wires", wires)
    bad = {wire["wire"]: "; ".join(wire["problems"]) for wire in wires if wire["problems"]}
    if len(bad) == len(wires) and not any(wire["frequency_hz"] for wire in wires):
        bench.note(f"No wire oscillates at {potential:g} V, so none can be judged. Try another potential.")
        return []
    for wire, problems in bad.items():
        bench.note(f"Wire {wire + 1}: {problems}")
        if exclude:
            bench.exclude(wire, problems)
    bench.note(f"{len(wires) - len(bad)} of {len(wires)} wires are good.")
    return list(bad)


def _check(recording: Recording, off: tuple[int, Any], on: tuple[int, Any]) -> list[dict[str, Any]]:
    """From the samples with the cell off, and those with it on."""
    import numpy as np

    from analysis.signals import check_wires

    at_rest = np.ma.masked_invalid(recording.currents(*off))
    offsets, noises = at_rest.mean(axis=0).filled(np.nan), at_rest.std(axis=0).filled(np.nan)
    wires = [wire.as_dict() for wire in check_wires(recording.last_clusters(*on), offsets)]
    usual = np.nanmedian(noises)
    for wire, noise in zip(wires, noises, strict=True):
        wire["noise"] = float(noise)
        if noise > _NOISE_RATIO * usual > 0:
            wire["problems"].append(f"noise is {noise / usual:.0f} times the median")
    return wires
