from typing import Annotated

from labctl import Bench, Coupling, Duration, Parameter, Potential, protocol
from protocols.find_hopf import absolute
from protocols.steps import REST, RelativeTo, TotalOhms


@protocol(check_first=True)
def hold(
    bench: Bench,
    potential: Potential = 1.05,
    coupling: Coupling = -0.88,
    duration: Annotated[Duration, Parameter(help="Time with the cell on")] = 600,
    total_ohms: TotalOhms = None,
    relative_to: RelativeTo = "",
) -> None:
    """Hold one potential and one coupling, starting from zero current.

    The defaults are the settings of the paper's three clusters. It records the currents, and stores no
    result of its own.
    """
    (potential,) = absolute(bench, [potential], relative_to, total_ohms)
    if bench.is_on:
        bench.cell_off()
        bench.wait(REST)
    bench.set_coupling(coupling, total_ohms)
    bench.set_potential(potential)
    with bench.segment(f"{potential:g} V, K = {coupling:g}"):
        bench.cell_on()
        bench.wait(duration)
