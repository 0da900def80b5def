import socket

import pytest

from drivers.errors import SettingError
from labctl import InputError, protocol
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
    assert result.status == 2 and "labctl check" in result.err and "skip_dummy_test" in result.err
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


def test_a_loop_that_waits_for_the_data_has_no_longest_duration():
    def steps(bench):
        bench.wait(60)
        while bench.clusters().n_clusters != 3:
            bench.wait(10)

    listing = listed(steps)
    assert listing.longest is None and listing.duration == "at least 60 s"


def test_a_protocol_that_cannot_go_on_without_data_is_listed_that_far():
    def steps(bench):
        bench.wait(30)
        bench.wait(bench.clusters().sizes[0])

    listing = listed(steps)
    assert listing.duration == "at least 30 s" and "IndexError" in listing.remark
