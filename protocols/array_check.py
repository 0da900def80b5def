from typing import Annotated

from labctl import Bench, Parameter, Potential, Recording, protocol
from labctl.reports.experiments import array_check_report
from protocols import steps
from protocols.find_hopf import absolute

_OFFSET_SECONDS = 5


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
    """Measure each wire's offset, and its frequency and amplitude when uncoupled, and mark the bad wires.

    As a step, it returns the bad wires, counted from 0.
    """
    (potential,) = absolute(bench, [potential], relative_to, total_ohms)
    bench.cell_off()
    bench.wait(steps.REST)
    with bench.segment("Offsets, cell off") as off:
        bench.wait(_OFFSET_SECONDS)
    with bench.segment(f"Uncoupled, {potential:g} V") as on:
        steps.go_to(bench, potential, 0, total_ohms, restart=False)
        bench.wait(duration)

    def check(recording: Recording) -> list[dict]:
        import numpy as np

        from analysis.signals import check_wires

        offsets = np.ma.masked_invalid(recording.currents(off.start, off.stop)).mean(axis=0).filled(np.nan)
        return [wire.as_dict() for wire in check_wires(recording.last_clusters(on.start, on.stop), offsets)]

    try:
        wires = bench.analyze(check, in_dry_run=[])
    except Exception as error:  # The samples are recorded, and other steps may be waiting.
        bench.note(f"The array could not be checked: {error}")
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
