import math
import re
from functools import partial
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.coupling import apply_plan, plan_coupling
from drivers.errors import InstrumentError, SettingError
from drivers.par273a import LIMITS
from drivers.resistors import Fixed, Ladder, Manual, Section, Steps

LADDER = Ladder(100, [Section((n,), 2**n) for n in range(15)])
BOX = Steps(0, 99999.9, 0.1)
plan = partial(plan_coupling, wires=64, parallel=LADDER, series=BOX, limits=LIMITS, current_range=0.01)


def test_the_papers_coupling_gives_the_papers_resistors():
    achieved = plan(-0.88, 652)
    assert (achieved.parallel_ohms, achieved.series_ohms, achieved.compensation_ohms) == (5433, -74.7, 74.7)
    assert achieved.total_ohms == pytest.approx(5433 - 64 * 74.7)


def test_compensation_suits_the_parallel_resistance_really_achieved():
    assert plan(-0.88, 652, parallel=Fixed(5600)).compensation_ohms == 77.3  # (5600 - 652) / 64


def test_no_coupling_is_exactly_none_even_with_coarse_resistors():
    achieved = plan(0, 652, parallel=Fixed(660))
    assert (achieved.coupling, achieved.compensation_ohms, achieved.total_ohms) == (0, 0, 660)


def test_compensation_cancels_a_box_that_cannot_reach_zero():
    achieved = plan(-0.88, 652, series=Steps(1, 1000, 0.1))
    assert (achieved.box_ohms, achieved.compensation_ohms) == (1, 75.7)


@pytest.mark.parametrize(
    ("coupling", "changes", "message"),
    [
        (
            -0.97,
            {},
            "K = -0.97 needs -329 Ω of compensation; the 273A gives 200 Ω on the 10 mA range. "
            "The strongest K at 652 Ω is -0.951.",
        ),
        (-1, {}, "impossible"),
        (math.nan, {}, "K cannot be nan"),
        (0.5, {"series": None}, "no series box. The strongest K at 652 Ω is 0."),
        (-0.88, {"parallel": Steps(1, 2000, 1)}, "span 1 to 2000 Ω. The strongest K at 652 Ω is -0.674."),
        (9, {}, "The strongest K at 652 Ω is 5.52."),
        (0.05, {"series": Steps(0, 100, 1)}, "between the steps"),
        (-0.995, {"wires": 2, "parallel": Steps(1, 1e6, 1), "current_range": 1e-5}, "too near zero"),
        (-0.88, {"current_range": 10}, "no 10 A range"),
    ],
)
def test_a_refusal_names_the_cause_and_the_way_out(coupling, changes, message):
    with pytest.raises(SettingError, match=re.escape(message)):
        plan(coupling, 652, **changes)


benches = st.fixed_dictionaries(
    {
        "wires": st.sampled_from([1, 2, 16, 64, 80]),
        "parallel": st.sampled_from([LADDER, Steps(0, 1e6, 1), Steps(0, 1e5, 100), Fixed(1000), Fixed(0)]),
        "series": st.sampled_from([BOX, None, Steps(1, 1000, 1), Fixed(5)]),
        "current_range": st.sampled_from([0.1, 0.01, 0.001, 1e-4]),
    }
)


@settings(max_examples=300)
@given(st.floats(-1.02, 1) | st.floats(), st.floats(100, 5000) | st.floats(), benches)
def test_a_plan_is_refused_or_else_close_realisable_and_far_from_runaway(coupling, total, bench):
    try:
        achieved = plan(coupling, total, **bench)
    except SettingError:
        return
    wires, step = bench["wires"], 1e-5 / bench["current_range"] * 100
    series = achieved.box_ohms - achieved.compensation_ohms
    assert achieved.parallel_ohms == bench["parallel"].nearest(achieved.parallel_ohms)
    assert achieved.box_ohms == (bench["series"] or Fixed(0)).nearest(achieved.box_ohms)
    assert achieved.compensation_ohms / step == pytest.approx(round(achieved.compensation_ohms / step))
    assert 0 <= achieved.compensation_ohms <= 2000.001 * step
    assert achieved.total_ohms == pytest.approx(achieved.parallel_ohms + wires * series)
    assert achieved.coupling == pytest.approx(wires * series / achieved.parallel_ohms)
    assert achieved.total_ohms == pytest.approx(total, rel=0.02)
    assert achieved.coupling == pytest.approx(coupling, rel=0.02, abs=0.005)
    assert 0.99 * achieved.parallel_ohms + wires * (series - step * bool(achieved.compensation_ohms)) > 0


@given(st.floats(-0.951, 2))
def test_every_coupling_within_the_limits_of_the_usual_bench_is_planned(coupling):
    assert plan(coupling, 652).coupling == pytest.approx(coupling, rel=0.02, abs=0.005)


@given(st.integers(300, 5000), st.sampled_from([2, 16, 64]), st.sampled_from([0.1, 0.01, 0.001]))
def test_the_strongest_coupling_named_can_be_had(total, wires, current_range):
    with pytest.raises(SettingError) as refusal:
        plan(-0.9999, total, wires=wires, current_range=current_range)
    strongest = float(str(refusal.value).split()[-1].rstrip("."))
    assert plan(strongest, total, wires=wires, current_range=current_range).total_ohms > 0


class Logbook:
    """A potentiostat and two hand-set resistors that note what is done to them."""

    def __init__(self, cell_on=False):
        self.entries = []
        self.status = lambda: SimpleNamespace(cell_on=self.cell_on)
        self.cell_on = cell_on
        self.set_compensation = lambda ohms: self.entries.append(f"compensation {ohms}")
        self.set_current_range = lambda amperes: self.entries.append(f"range {amperes}")
        self.bench = self, Manual("R_p", LADDER, self.entries.append), Manual("R_s", BOX, self.entries.append)


def test_compensation_goes_off_before_any_resistor_moves_and_unchanged_ones_stay():
    log = Logbook()
    apply_plan(plan(0, 652), plan(-0.88, 652), *log.bench)
    assert log.entries == ["compensation 0", "range 0.01", "Set R_p to 652 Ω."]


def test_nothing_is_switched_with_the_cell_on():
    log = Logbook(cell_on=True)
    with pytest.raises(SettingError, match="Switch the cell off first"):
        apply_plan(plan(0, 652), None, *log.bench)
    assert log.entries == []


def test_a_resistor_that_lacks_the_planned_value_is_reported():
    log = Logbook()
    with pytest.raises(InstrumentError, match="5400 Ω, not the planned 5433 Ω"):
        apply_plan(plan(-0.88, 652), None, log, Manual("R_p", Steps(0, 1e4, 100), log.entries.append), None)
