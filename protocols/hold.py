from labctl import Bench, Coupling, Duration, Potential, Resistance, protocol


@protocol(check_first=True)
def hold(
    bench: Bench,
    potential: Potential = 1.05,
    coupling: Coupling = -0.88,
    duration: Duration = 600,
    total_ohms: Resistance | None = None,
) -> None:
    """Hold one potential and one coupling, starting from zero current.

    The defaults give the paper's three clusters. Without total_ohms, R_tot is the bench file's.
    """
    bench.set_coupling(coupling, total_ohms)
    bench.set_potential(potential)
    with bench.segment(f"{potential:g} V, K = {coupling:g}"):
        bench.cell_on()
        bench.wait(duration)
