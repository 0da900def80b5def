"""The feedback law, against its formula written out sample by sample."""

import json

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.feedback import FeedbackLaw
from analysis.feedback.law import RunningLaw

RATE = 50
POTENTIALS = 1 + 0.05 * np.random.default_rng(0).normal(size=(400, 5))
PLAIN = {"gains": [0.5, 0, -90], "delays": [0.3, 0, 0.9], "offset": 0.01, "mean_over": 2}


def streamed(law, potentials, block):
    """Each block's output is asked for before the block is pushed, as in a loop."""
    running, ahead, volts = RunningLaw(law, RATE, potentials.shape[1]), round(law.shortest_delay * RATE), []
    for first in range(0, len(potentials), block):
        volts.append(running.output(first, ahead)[:block])
        running.push(potentials[first : first + block])
    return np.concatenate(volts)[: len(potentials)]


def by_the_formula(law, potentials):
    window, half, level = (round(s * RATE) for s in (law.mean_over, law.smoothing / 2, law.level_over))
    x = [row - potentials[max(t + 1 - window, 0) : t + 1].mean(axis=0) for t, row in enumerate(potentials)]

    def polynomial(t):
        terms = [(n, g, t - round(tau * RATE)) for n, g, tau in law.terms]
        return sum(g * np.mean(x[then] ** n) for n, g, then in terms if then >= 0)

    volts = np.array([np.mean([polynomial(t + k) for k in range(-half, half + 1)]) for t in range(len(x))])
    if level:
        volts = volts - [volts[max(t + 1 - level, 0) : t + 1].sum() / level for t in range(len(x))]
    return law.offset + volts


@pytest.mark.parametrize("extra", [{}, {"smoothing": 0.08}, {"smoothing": 0.08, "level_over": 1}])
def test_the_output_is_the_formula_whatever_the_size_of_the_blocks(extra):
    law = FeedbackLaw(**PLAIN, **extra)
    expected = by_the_formula(law, POTENTIALS)
    assert np.ptp(expected) > 0.02
    for block in (1, 7, 13):
        assert streamed(law, POTENTIALS, block) == pytest.approx(expected, abs=1e-12)


def test_its_memory_is_all_the_past_that_a_law_needs():
    law = FeedbackLaw(**PLAIN, smoothing=0.08, level_over=1)
    whole, recent = RunningLaw(law, RATE, 5), RunningLaw(law, RATE, 5)
    whole.push(POTENTIALS)
    recent.push(POTENTIALS[-round(law.memory * RATE) :])
    assert recent.rows < whole.rows
    assert recent.output(recent.rows, 10) == pytest.approx(whole.output(whole.rows, 10), abs=1e-12)


def test_a_wire_without_a_potential_is_left_out_and_no_wire_at_all_gives_nan():
    law, holed = FeedbackLaw(**PLAIN), POTENTIALS.copy()
    holed[:, 2] = np.nan
    assert streamed(law, holed, 10) == pytest.approx(by_the_formula(law, np.delete(POTENTIALS, 2, axis=1)))
    holed[100] = np.nan
    assert np.flatnonzero(np.isnan(streamed(law, holed, 10))).tolist() == [115, 145]


def test_a_law_is_cut_off_at_its_limit_and_can_be_stored():
    law = FeedbackLaw(**PLAIN, limit=0.02)
    free = by_the_formula(law, POTENTIALS)
    assert free.min() < -0.02 and streamed(law, POTENTIALS, 10) == pytest.approx(free.clip(-0.02, 0.02))
    assert FeedbackLaw(**json.loads(json.dumps(law.as_dict()))) == law


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"gains": [1]}, "a delay for each gain"),
        ({"gains": [1, np.nan, 1]}, "finite"),
        ({"delays": 0.3}, "lists"),
        ({"level_over": -1}, "0 s or more"),
        ({"smoothing": 0.7}, "twice its shortest delay"),
        ({"limit": 0}, "limit"),
    ],
)
def test_a_bad_law_is_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        FeedbackLaw(**PLAIN | change)
