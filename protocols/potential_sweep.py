from typing import Any

from labctl import Bench, Coupling, protocol
from labctl.reports.experiments import potential_sweep_report
from protocols import steps
from protocols.find_hopf import absolute


@protocol(check_first=True, report=potential_sweep_report)
def potential_sweep(
    bench: Bench,
    potentials: steps.Potentials = (1.01, 1.03, 1.05, 1.07, 1.09, 1.11, 1.13, 1.15),
    coupling: Coupling = -0.88,
    duration: steps.Dwell = 600,
    settle: steps.Settle = 0,
    restart: steps.Restart = True,
    back: steps.Back = False,
    repeats: steps.Repeats = 1,
    rest: steps.Rest = steps.REST,
    total_ohms: steps.TotalOhms = None,
    relative_to: steps.RelativeTo = "",
) -> list[dict[str, Any]]:
    """Find the state at each of several potentials, at one coupling.

    By default each step starts from zero current, as in the paper. To look for hysteresis, set
    restart=false and back=true.

    The result "observations" has the settings and the state of each step. Called from another protocol,
    it returns that list.
    """
    potentials = absolute(bench, potentials, relative_to, total_ohms)
    settings = [(potential, coupling) for potential in potentials]
    timing = {"duration": duration, "settle": settle, "rest": rest}
    return steps.sweep(
        bench, settings, restart=restart, back=back, repeats=repeats, total_ohms=total_ohms, **timing
    )
