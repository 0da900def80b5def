from labctl import Bench, Coupling, Duration, Potential, protocol
from protocols.find_hopf import absolute
from protocols.steps import REST, RelativeTo, TotalOhms


@protocol(check_first=True)
def hold(
    bench: Bench,
    potential: Potential = 1.05,
    coupling: Coupling = -0.88,
    duration: Duration = 600,
    total_ohms: TotalOhms = None,
    relative_to: RelativeTo = "",
) -> None:
    """Hold one potential and one coupling, starting from zero current.

    The defaults give the paper's three clusters.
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
