from typing import Any

from labctl import Bench, Potential, protocol
from labctl.reports.experiments import coupling_sweep_report
from protocols import steps
from protocols.find_hopf import absolute


@protocol(check_first=True, report=coupling_sweep_report)
def coupling_sweep(
    bench: Bench,
    couplings: steps.Couplings = (-0.88, -0.7, -0.5, -0.3, -0.1, 0, 0.05, 0.2),
    potential: Potential = 1.05,
    duration: steps.Dwell = 600,
    settle: steps.Settle = 0,
    restart: steps.Restart = True,
    back: steps.Back = False,
    repeats: steps.Repeats = 1,
    rest: steps.Rest = steps.REST,
    total_ohms: steps.TotalOhms = None,
    relative_to: steps.RelativeTo = "",
) -> list[dict[str, Any]]:
    """Find the state at each of several couplings, at one potential and a constant R_tot.

    Resistors switch only with the cell off. So even with restart=false, the cell is off for that moment.

    The result "observations" has the settings and the state of each step. Called from another protocol,
    it returns that list.
    """
    (potential,) = absolute(bench, [potential], relative_to, total_ohms)
    settings = [(potential, coupling) for coupling in couplings]
    timing = {"duration": duration, "settle": settle, "rest": rest}
    return steps.sweep(
        bench, settings, restart=restart, back=back, repeats=repeats, total_ohms=total_ohms, **timing
    )
