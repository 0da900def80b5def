import math
import socket
import sys

import pytest

from drivers.errors import SettingError
from labctl import InputError, LabctlError, protocol
from labctl.bench.loading import EXAMPLE
from labctl.engine.dry_run import dry_run
from labctl.engine.planning import plan_job


def listed(steps, **options):
    return dry_run(plan_job(protocol(steps), **options))


def test_a_real_bench_is_checked_without_opening_anything(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket, "socket", None)
    monkeypatch.setattr("drivers.potentiostat.connect", None)
    result = cli("run", "hold", "-p", "coupling=0.05", "-p", "duration=2h", "--bench", EXAMPLE, "--dry-run")
    assert result.status == 0 and "Duration: 2 h." in result.out and "R_s = 0.5 Ω" in result.out
    assert not list(tmp_path.iterdir())


def test_negative_coupling_on_a_real_bench_needs_the_dummy_cell_test(cli):
    result = cli("run", "hold", "--bench", EXAMPLE, "--dry-run")
    assert result.status == 2 and "labctl check" in result.err and "skip" not in result.err
    assert cli("run", "hold", "--bench", EXAMPLE, "--rehearse", "--dry-run").status == 0


def test_the_duration_is_a_range_where_the_data_decides():
    def steps(bench):
        bench.wait(10)
        for _ in bench.attempts(range(3)):
            bench.wait(5)
            bench.wait_until_settled(400, at_least=100)

    listing = listed(steps)
    assert (listing.shortest, listing.longest) == (10 + 105, 10 + 3 * 405)
    assert listing.duration == "115 s to 20 min 25 s"


def test_a_bad_setting_late_in_a_protocol_is_found():
    def steps(bench):
        bench.wait(36000)
        bench.set_coupling(-0.97)

    with pytest.raises(SettingError, match=r"strongest K at 652 Ω is -0\.951"):
        listed(steps)


def test_a_pulse_must_stay_in_the_window():
    def steps(bench):
        bench.set_potential(1.9)
        bench.cell_on()
        bench.pulse(0.2, 0.05)

    with pytest.raises(InputError, match=r"2\.1 V is outside"):
        listed(steps)


def test_a_loop_that_waits_for_the_data_has_no_longest_duration(monkeypatch):
    monkeypatch.setattr("labctl.engine.dry_run._MOST_STEPS", 20_000)

    def steps(bench):
        bench.wait(60)
        while bench.clusters().n_clusters != 3:
            bench.wait(10)

    listing = listed(steps)
    assert listing.longest is None and listing.duration == "at least 60 s"
    assert "did not reach the end. It checked the first 20,000 steps (27 h 48 min)" in listing.remark


def test_a_protocol_that_cannot_go_on_without_data_is_listed_that_far():
    def steps(bench):
        bench.wait(30)
        bench.wait(bench.clusters().sizes[0])

    listing = listed(steps)
    assert listing.duration == "at least 30 s" and "IndexError" in listing.remark


def test_a_bad_setting_is_found_after_a_hundred_thousand_steps_and_as_many_reads():
    def steps(bench):
        for k in range(54_000):
            bench.set_potential(1.05 + 0.005 * math.sin(math.pi * k / 20))
            bench.wait(0.05)
            bench.currents(0.05)
        bench.set_potential(10.5)

    with pytest.raises(InputError, match=r"10\.5 V"):
        listed(steps)


def test_a_loop_that_only_asks_the_time_is_followed_to_its_end():
    def steps(bench):
        while bench.time < 90:
            bench.set_potential(1.05)
        bench.wait_until(100)

    assert listed(steps).longest == pytest.approx(100)


def test_the_terminal_does_not_pass_what_the_dry_run_did_not_reach(cli, tmp_path):
    script = tmp_path / "cut.py"
    script.write_text(
        "from labctl import protocol\n@protocol(check_first=True)\ndef cut(bench):\n    bench.wait(1)\n"
        "    bench.note(1 / int(bench.currents(1).any()))\n"
    )
    listing = cli("run", script, "--dry-run")
    assert "did not reach the end" in listing.out and "Every setting" not in listing.out
    run = cli("run", script, "--out", tmp_path / "run.h5", "--no-report")
    assert run.status == 0 and "did not reach the end" in run.err


def helper(label, rig):
    rig.cel_off()


def misspelt_after_data(bench):
    bench.note(bench.clusters().describe())
    bench.set_potentail(1.09)


def misspelt_in_a_branch(bench):
    if bench.clusters().n_clusters == 3:
        helper("three", bench)


def wrong_arguments_in_a_branch(bench):
    if bench.clusters().n_clusters == 3:
        bench.pulse(0.05)


def value_called_in_a_branch(bench):
    if bench.clusters().n_clusters == 3:
        bench.time()


def misspelt_on_the_clusters(bench):
    bench.note(bench.clusters().n_cluster)


def undefined_after_data(bench):
    bench.note(np.mean(bench.currents(1)))  # noqa: F821


@pytest.mark.parametrize(
    ("steps", "clue"),
    [
        (misspelt_after_data, "line .*Did you mean set_potential"),
        (misspelt_in_a_branch, "Did you mean cell_off"),
        (wrong_arguments_in_a_branch, "missing a required argument: 'width'"),
        (value_called_in_a_branch, "Leave out the brackets"),
        (misspelt_on_the_clusters, "n_cluster"),
        (undefined_after_data, "'np' is not defined"),
        (lambda bench: sys.exit("no thermostat"), "no thermostat"),
    ],
)
def test_a_mistake_that_any_data_would_meet_is_refused(steps, clue):
    with pytest.raises(LabctlError, match=clue):
        listed(steps)


def test_a_name_that_the_protocol_adds_to_the_bench_or_tests_for_is_no_mistake():
    def steps(bench):
        bench.rest = lambda: bench.wait(5)
        bench.rest()
        if hasattr(bench, "stir"):
            bench.stir()

    assert listed(steps).longest == 5


def test_a_method_can_be_a_protocol_and_call_its_own_object():
    class Experiment:
        def rest(self, bench):
            bench.wait(5)

        def steps(self, bench):
            self.rest(bench)

    assert listed(Experiment().steps).longest == 5


@pytest.mark.parametrize("ohms", [-5, 0, 1e9, math.nan])
def test_a_total_resistance_is_checked_by_itself(ohms):
    listed(lambda bench: bench.check(total_ohms=900))
    with pytest.raises((InputError, SettingError)):
        listed(lambda bench: bench.check(total_ohms=ohms))


@pytest.mark.parametrize(
    "steps",
    [
        lambda bench: bench.wait(1e308),
        lambda bench: bench.wait(10**400),
        lambda bench: bench.wait_until(1e308),
        lambda bench: bench.wait_until_settled(1e308),
        lambda bench: [bench.wait(86_400) for _ in range(400)],
    ],
)
def test_an_absurd_duration_is_refused(steps):
    with pytest.raises(InputError, match=r"time|days"):
        listed(steps)
