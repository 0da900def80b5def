import re
from pathlib import Path

import numpy as np
import pytest

from analysis.errors import AnalysisError
from analysis.theory import Model, load_model
from analysis.theory.ensembles import Population, simulate

OREGONATOR = load_model(Path(__file__).parents[1] / "theory/cases/orego.toml")
BRUSSELATOR = load_model("brusselator").with_parameters(A=1, B=4, d=0.7)
# A cycle of radius 1 that repels beyond radius 2. The coupling is a step in x and, with `root`, a root of y.
RING = Model(
    {"x": 0.5, "y": 0},
    {"root": 0},
    {"x": "x*growth - y", "y": "y*growth + x"},
    definitions={"growth": "(1 - x^2 - y^2)*(4 - x^2 - y^2)"},
    nonlinear_coupling={"x": "x'/abs(x')", "y": "root*sqrt(1.02 - root*y')"},
)


def failure(*arguments, **options):
    with pytest.raises(AnalysisError) as caught:
        simulate(*arguments, workers=1, **options)
    return str(caught.value)


def advised_step(message):
    return float(re.search(r"[Gg]ive a step of ([\d.e+-]*\d)", message)[1])


def test_stiffness_is_named_with_a_step_that_is_stable():
    population = Population(OREGONATOR, 1, 1e-12)
    message = failure(population, 3000)
    assert "equations are stiff" in message and "coupling" not in message
    # The fastest decay is s·y, where y peaks at 1768.
    assert 1 < advised_step(message) * 77.27 * 1768 < 6
    stiffest = [[1.0005, 1768, 3400]]
    assert simulate(population, 1, stiffest, step=advised_step(message)).states[0, -1, 0, 0] < 1.01


def test_stiffness_that_the_coupling_brings_is_laid_to_the_coupling():
    assert "coupling makes the equations stiff" in failure(Population(BRUSSELATOR, 2, 1e8), 1)


def test_a_long_step_is_named_with_one_that_works():
    population = Population(BRUSSELATOR, 4, -0.01)
    message = failure(population, 800, step=2)
    assert "step is too long" in message
    assert simulate(population, 800, step=advised_step(message)).states.max() < 10


def test_a_true_runaway_is_laid_to_the_coupling_or_to_the_start():
    assert re.search("runs away.*Weaken the coupling", failure(Population(BRUSSELATOR, 2, -50.0), 10))
    outside = np.array([[1.0, 0.1], [2.5, 0.1]])
    assert re.search(
        "runs away.*without coupling too", failure(Population(RING, 2, 0.01), 10, outside, step=0.1)
    )


def test_a_step_in_the_coupling_is_named_with_a_step_that_serves():
    population = Population(RING, 3, 2.0)
    message = failure(population, 6)
    assert "not smooth" in message
    rough, fine = (simulate(population, 6, samples=1, step=h).states for h in (advised_step(message), 1e-4))
    assert abs(rough - fine).max() < 0.02


def test_leaving_the_range_of_a_root_is_laid_to_the_coupling_or_to_the_noise():
    model = RING.with_parameters(root=1)
    assert re.search(r"no further than .*y = 1\.02\b.*coupling", failure(Population(model, 3, 1.0), 50))
    assert "Weaken the noise" in failure(Population(model, 3, 0.0, noise=0.05), 200, step=0.05)
