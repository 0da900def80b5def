import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.sparse import csr_array

from analysis.errors import AnalysisError, InputError
from analysis.theory import Interaction, Model, find_hopf, load_model
from analysis.theory.ensembles import Population, amplitude_equation, simulate, starts_near_steady_state

BRUSSELATOR = load_model("brusselator").with_parameters(A=1, B=3, d=0.7)
GAMMA = Interaction([0.2, -0.9, 0.1], [0, -0.3, 0.25])
RANDOM = np.random.default_rng(1)
DIRECTED = RANDOM.uniform(-0.5, 1, (5, 5)) * (RANDOM.random((5, 5)) < 0.6)
ALL_TO_ALL = np.full((5, 5), 1 / 5)


def scipy_end(rates, start, duration):
    solution = solve_ivp(
        lambda t, flat: np.ravel(rates(flat.reshape(start.shape))),
        (0, duration),
        start.ravel(),
        method="LSODA",
        rtol=1e-12,
        atol=1e-12,
    )
    return solution.y[:, -1].reshape(start.shape)


@pytest.mark.parametrize("adjacency", [None, csr_array(DIRECTED)])
def test_unequal_brusselators_follow_the_equations_as_scipy_solves_them(adjacency):
    offsets = np.linspace(-0.2, 0.2, 5)
    A, B = (ALL_TO_ALL if adjacency is None else DIRECTED), 3 + offsets

    def rates(state):
        x, y = state.T
        own = np.column_stack([1 - (B + 1) * x + x * x * y, B * x - x * x * y])
        return own + 0.1 * (A @ state - A.sum(axis=1)[:, None] * state) * [1, 0.7]

    run = simulate(Population(BRUSSELATOR, 5, 0.1, adjacency, spread={"B": offsets}), 20, samples=7)
    assert run.states[0, -1] == pytest.approx(scipy_end(rates, run.states[0, 0], 20), abs=2e-5)


@pytest.mark.parametrize("adjacency", [None, DIRECTED])
def test_the_phase_model_equals_the_sum_over_every_pair(adjacency):
    A, omega = (ALL_TO_ALL if adjacency is None else DIRECTED), np.linspace(-1, 1, 5)
    start = np.array([0.1, 2, -40, 3.1, 1000])
    run = simulate(Population(GAMMA, 5, -0.8, adjacency, spread={"omega": omega}), 10, start, samples=1)
    expected = scipy_end(lambda phi: omega - 0.8 * (A * GAMMA(phi[:, None] - phi)).sum(axis=1), start, 10)
    assert run.phases()[0, -1] == pytest.approx(expected, abs=1e-6)


def test_a_large_population_follows_ott_and_antonsen_and_has_all_its_harmonics():
    size, radius = 5000, 0.2
    even = np.exp(2j * np.pi * np.arange(size) / size)
    start = np.angle((even + radius) / (1 + radius * even))
    run = simulate(Population(Interaction([0, 0], [0, -1]), size, 1.0), 4, start, samples=1)
    expected = (1 + (radius**-2 - 1) * np.exp(-4)) ** -0.5
    orders = [abs(np.exp(1j * l * run.phases()[0, -1]).mean()) for l in (1, 2)]
    assert orders == pytest.approx([expected, expected**2], abs=1e-7)


@pytest.mark.parametrize("delta", [True, False])
def test_the_amplitude_equation_is_the_papers_apart_from_a_rotation(delta):
    hopf = find_hopf(BRUSSELATOR, "B")

    def rates(state):
        w = state @ [1, 1j]
        heard = hopf.gamma * (w.mean() - w) + delta * hopf.delta * w.conj() * ((w**2).mean() - w**2)
        dw = 0.3 * hopf.alpha * w - hopf.beta * abs(w) ** 2 * w - 0.05 * heard
        return np.column_stack([dw.real, dw.imag])

    run = simulate(Population(amplitude_equation(hopf, 2.3, delta=delta), 5, -0.05), 60, samples=1)
    found, expected = run.states[0, -1] @ [1, 1j], scipy_end(rates, run.states[0, 0], 60) @ [1, 1j]
    assert found * found[0].conj() == pytest.approx(expected * expected[0].conj(), abs=1e-5)


def test_the_amplitude_equation_needs_the_side_with_a_cycle():
    with pytest.raises(InputError, match=r"no stable cycle at 1\.9"):
        amplitude_equation(find_hopf(BRUSSELATOR, "B"), 1.9)


def test_every_function_of_a_model_file_works_in_the_kernel():
    bounded = "sin(x) + cos(x) + tan(x/9) + tanh(x) + atan(x) + asin(x/9) + acos(x/8)"
    others = "exp(-x) + log(x) + sqrt(x) + sinh(x/9) - cosh(x/7) + abs(x - 9) + x**k + 2**(-x) + exp(k)"
    model = Model({"x": 1, "clock": 0}, {"k": 0.3}, {"x": f"({bounded} + {others})/20 - x", "clock": "1"})
    starts = np.array([[[0.5, 0]], [[2.0, 0]]])
    run = simulate(Population(model, 1, 0.0), 3, starts, samples=1, step=0.1)
    assert run.states[:, -1] == pytest.approx(scipy_end(model.rhs, starts, 3), abs=1e-9)


def test_halving_the_step_shows_the_eighth_order():
    population = Population(BRUSSELATOR.with_parameters(B=2.2), 5, 0.1)
    coarse, fine, exact = (simulate(population, 12, samples=1, step=h).states for h in (0.4, 0.2, 0.02))
    assert 7 < np.log2(abs(coarse - exact).max() / abs(fine - exact).max()) < 10


def test_a_noisy_start_is_the_same_to_the_bit_in_any_batch_and_for_any_workers():
    population = Population(BRUSSELATOR, 7, -0.05, noise=0.01, spread={"A": 0.01}, seed=3)
    many = simulate(population, 30, 11, samples=3, workers=3).states
    assert np.array_equal(simulate(population, 30, 6, samples=3, workers=1).states, many[:6])
    assert not np.array_equal(many[0], many[4])


def test_a_start_does_not_feel_its_lane():
    population = Population(BRUSSELATOR, 7, -0.05)
    starts = starts_near_steady_state(population, 7, 0.05)
    assert 0.04 < abs(starts - [1, 3]).max() <= 0.05
    forwards, backwards = (simulate(population, 200, s, samples=1).states for s in (starts, starts[::-1]))
    assert np.array_equal(forwards, backwards[::-1])


def test_noise_makes_free_phases_diffuse_at_its_stated_strength():
    run = simulate(Population(GAMMA, 1000, 0.0, noise=0.3), 50, 8, samples=5, step=5)
    assert np.diff(run.phases(), axis=1).var() == pytest.approx(0.3**2 * 10, rel=0.03)


def test_noise_against_attraction_gives_the_ornstein_uhlenbeck_variance():
    run = simulate(
        Population(Interaction([0, 0], [0, -1]), 500, 1.0, noise=0.05), 200, np.zeros(500), samples=50
    )
    assert run.phases()[0, 2:].var(axis=1).mean() == pytest.approx(0.05**2 / 2, rel=0.08)


def test_a_spread_is_the_standard_deviation_of_the_frequencies():
    run = simulate(Population(GAMMA, 4000, 0.0, spread={"omega": 0.2}), 1, samples=1)
    assert np.diff(run.phases(), axis=1).std() == pytest.approx(0.2, rel=0.05)


def test_the_phase_of_an_uncoupled_model_advances_evenly():
    run = simulate(Population(BRUSSELATOR, 3, 0.0), 7.15691992, samples=16)
    assert np.diff(np.unwrap(run.phases()[0], axis=0), axis=0) == pytest.approx(2 * np.pi / 16, abs=3e-3)


def test_a_blow_up_names_the_start():
    starts = np.ones((6, 2, 2))
    starts[5] = 1e3
    with pytest.raises(AnalysisError, match="Start 6 blew up"):
        simulate(Population(BRUSSELATOR, 2, 0.0), 10, starts, step=0.1)


def test_unbounded_coupling_is_a_blow_up_at_any_step():
    with pytest.raises(AnalysisError, match="blew up"):
        simulate(Population(BRUSSELATOR, 2, -50.0), 10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"size": 0}, "number of oscillators"),
        ({"kappa": np.nan}, "kappa"),
        ({"adjacency": np.ones((2, 3))}, "4 × 4 adjacency matrix, not 2 × 3"),
        ({"adjacency": np.full((4, 4), np.inf)}, "infinity"),
        ({"adjacency": "ring"}, "not a matrix"),
        ({"noise": -1}, "noise of x"),
        ({"noise": {"z": 1}}, "Choose from: x, y"),
        ({"spread": {"omega": 1}}, "Choose from: A, B, d"),
        ({"spread": {"B": [1, 2]}}, "4 finite offsets"),
        ({"seed": -1}, "seed"),
        ({"oscillator": "brusselator"}, "must be a Model"),
    ],
)
def test_an_impossible_population_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Population(**{"oscillator": BRUSSELATOR, "size": 4, "kappa": 0.1, **changes})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"duration": 0}, "duration"),
        ({"duration": 1e30}, "Shorten"),
        ({"step": -1}, "step"),
        ({"starts": 0}, "number of starts"),
        ({"starts": np.ones((3, 2))}, "4 oscillators × 2 variables"),
        ({"samples": 10**9}, "GB"),
    ],
)
def test_an_impossible_run_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        simulate(Population(BRUSSELATOR, 4, 0.1), **{"duration": 1, **changes})
