from typing import Any

from labctl import Bench, protocol
from labctl.reports.experiments import state_map_report
from protocols import steps
from protocols.find_hopf import absolute


@protocol(check_first=True, report=state_map_report)
def state_map(
    bench: Bench,
    potentials: steps.Potentials = (1.01, 1.05, 1.09, 1.11),
    couplings: steps.Couplings = (-0.88, -0.6, -0.3, 0.05),
    duration: steps.Dwell = 600,
    settle: steps.Settle = 0,
    repeats: steps.Repeats = 1,
    rest: steps.Rest = steps.REST,
    total_ohms: steps.TotalOhms = None,
    relative_to: steps.RelativeTo = "",
) -> list[dict[str, Any]]:
    """Find the state at every combination of several potentials and couplings.

    Each step starts from zero current. All the potentials are measured at one coupling before the next.

    The result "observations" has the settings and the state of each step. Called from another protocol,
    it returns that list.
    """
    steps.check_size(len(potentials) * len(couplings) * repeats)
    potentials = absolute(bench, potentials, relative_to, total_ohms)
    # The potential varies fastest, since resistors may have to be set by hand.
    settings = [(potential, coupling) for coupling in couplings for potential in potentials]
    timing = {"duration": duration, "settle": settle, "rest": rest}
    return steps.sweep(
        bench, settings, restart=True, back=False, repeats=repeats, total_ohms=total_ohms, **timing
    )
