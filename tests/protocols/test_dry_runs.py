import pytest

from labctl import InputError, protocol
from labctl.bench.loading import bench_from
from labctl.engine.dry_run import dry_run
from labctl.engine.planning import plan_job
from labctl.scripting.finding import installed_protocols
from protocols.hold import hold

BUNDLED = installed_protocols()


@pytest.mark.parametrize("name", BUNDLED)
def test_every_protocol_is_checked_first_and_its_defaults_suit_the_bench(name, listed):
    assert BUNDLED[name].check_first
    assert all(field.about.help or field.about.unit for field in BUNDLED[name].fields)
    listing = listed(name)
    assert 0 < listing.shortest <= listing.longest


def test_a_sweep_lasts_its_steps_and_rests_and_settling_makes_that_a_range(listed):
    options = {"potentials": "1.05,1.09,1.11", "duration": 100, "rest": 5, "repeats": 2}
    fixed = listed("potential_sweep", **options)
    assert (fixed.shortest, fixed.longest, fixed.remark) == (630, 630, "")
    settling = listed("potential_sweep", settle=50, **options)
    assert (settling.shortest, settling.longest) == (630, 930)


@pytest.mark.parametrize(
    ("name", "parameters", "shortest", "longest"),
    [
        # Its ramps take 1 s for each coarse step, and 0.2 s for each fine one.
        ("find_hopf", {"highest": 1.04, "lowest": 0.98, "step": 0.01, "duration": 50}, 422.8, 626.8),
        ("search_clusters", {"trials": 3, "duration": 100, "confirm": 60}, 170, 510),
        ("response_curve", {"pulses": 10, "interval": 20, "width": 0.1, "warm_up": 50}, 280, 500),
        ("response_curve", {"pulses": 10, "interval": 20, "width": 0.1, "warm_up": 50, "tries": 1}, 280, 280),
    ],
)
def test_where_the_data_decides_the_duration_is_a_range(name, parameters, shortest, longest, listed):
    listing = listed(name, **parameters)
    assert (listing.shortest, listing.longest) == pytest.approx((shortest, longest))


@pytest.mark.parametrize(
    ("name", "parameter", "complaint"),
    [
        ("state_map", "couplings=-0.5,-0.99", "-0.99"),
        ("potential_sweep", "potentials=1.05,2.5", "2.5"),
        ("search_clusters", "couplings=-0.88,-0.99", "-0.99"),
        ("search_clusters", "highest=2.2", "2.2"),
        ("search_clusters", "lowest=1.3", "below highest"),
        ("response_curve", "potential=1.9", "2.1"),
        ("predict_and_observe", "coupling=0", "other than 0"),
        ("pretreat", "holds=1.1,60;60,1.1", "60 V"),
        ("pretreat", "holds=1.1,0", "cannot last"),
        ("find_hopf", "lowest=1.06", "fewer than 4"),
        ("hold", "relative_to=hopf", "from the Hopf point"),
    ],
)
def test_a_bad_setting_anywhere_is_refused_before_anything_is_recorded(
    name, parameter, complaint, cli, tmp_path
):
    done = cli("run", name, "-p", parameter, "--out", tmp_path / "run.h5")
    assert done.status == 2
    assert complaint in done.err
    assert not list(tmp_path.iterdir())


def test_a_response_curve_is_refused_on_a_bench_without_the_potential_monitor_or_an_output(small_bench):
    table = small_bench.as_table()
    del table["daq"]["potential_monitor"]
    assert dry_run(plan_job("response_curve", bench=bench_from(table, "no monitor"), rehearse=True)).longest
    del table["output"]
    with pytest.raises(InputError, match="potential_monitor"):
        dry_run(plan_job("response_curve", bench=bench_from(table, "no monitor"), rehearse=True))


@pytest.mark.parametrize("origin", ["yesterday", "nan", "missing.h5"])
def test_potentials_cannot_be_counted_from_something_that_is_no_hopf_point(origin, listed):
    with pytest.raises(InputError, match=origin):
        listed("hold", potential=0.05, relative_to=origin)


def test_steps_relative_to_the_hopf_point_share_one_scan(listed):
    @protocol
    def twice(bench):
        for offset in (0.05, 0.09):
            hold(bench, offset, duration=100, relative_to="hopf")

    assert listed(twice).longest == listed("find_hopf").longest + 2 * (10 + 100)


@pytest.mark.parametrize(
    ("name", "parameters", "clue"),
    [
        ("state_map", {"potentials": "1:1.9:0.0001", "couplings": "0:0.9:0.0001"}, "81,018,001 steps"),
        ("potential_sweep", {"potentials": "1:1.1:0.01", "back": True, "repeats": 1000}, "21,000 steps"),
        ("predict_and_observe", {"potentials": "1:1.5:0.0001", "pulses": 1000}, "days"),
        ("state_map", {"duration": 1e7}, "1,852 days"),
        ("hold", {"duration": 1e308}, "365 days"),
        ("find_hopf", {"highest": 7, "step": 0.001}, "window"),
    ],
)
def test_a_plan_beyond_the_stated_size_is_refused(name, parameters, clue, listed):
    with pytest.raises(InputError, match=clue):
        listed(name, **parameters)


def test_a_hopf_point_is_found_for_each_total_resistance_and_used_again_only_there(listed):
    @protocol
    def at_two_resistances(bench):
        for ohms in (652, 900, 652, 900, None):
            hold(bench, 0.02, 0, 100, total_ohms=ohms, relative_to="hopf")

    assert listed(at_two_resistances).longest == pytest.approx(2 * listed("find_hopf").longest + 5 * 110)


def test_one_protocol_is_described_in_full_by_its_name(cli):
    described = cli("protocols", "pretreat").out
    assert '"holds"' in described and "find_hopf" not in described
    assert '"holds"' not in cli("protocols").out
    assert cli("protocols", "no_such_protocol").status == 2
