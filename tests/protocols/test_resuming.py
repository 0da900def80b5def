"""Going on with a run that was cut short."""

import shutil

import numpy as np
import pytest
from matplotlib.image import imread

import labctl
from labctl import InputError, protocol
from labctl.bench.loading import EXAMPLE
from labctl.recordings import Recorder
from labctl.recordings.journal_records import journal_of
from labctl.reports.experiments import phase_models
from protocols import steps
from protocols.find_hopf import find_hopf
from protocols.predict_and_observe import predict_and_observe

QUICK = {"duration": 20, "rest": 1}


@pytest.fixture
def cut_short(tmp_path, small_bench):
    """Run until CELL ENABLE is released at `at` seconds, and return the recording's path."""

    def run(what, at, **parameters):
        options = {"bench": small_bench, "rehearse": True, "seed": 1, "report": False}
        with pytest.raises(labctl.RunFailed) as failure:
            labctl.run(
                what, parameters, out=tmp_path / "first.h5", faults=[f"cell-enable-off@{at}"], **options
            )
        return failure.value.result.path

    return run


def potentials_applied(path):
    """By the monitor: each potential at which current flowed for some seconds, in order."""
    with labctl.read(path) as recording:
        seconds = recording.samples // 100
        volts = np.median(recording.monitor("potential", 0, 100 * seconds).reshape(seconds, 100), axis=1)
        amperes = recording.currents(0, 100 * seconds).sum(axis=1).reshape(seconds, 100).mean(axis=1)
    held = [round(float(value), 2) for value in volts[amperes > 2e-4]]
    return [value for value in dict.fromkeys(held) if held.count(value) > 3]


def test_a_map_goes_on_from_its_first_unfinished_step_twice_and_its_report_has_every_step(
    cut_short, cli, tmp_path, report_of
):
    first = cut_short("state_map", 30, potentials="1.03,1.05,1.07", couplings="-0.5,0.05", **QUICK)
    before = first.read_bytes()
    second = cli("run", "--resume", first, "--out", tmp_path / "second.h5", "--fault", "cell-enable-off@50")
    assert second.status == 1 and f'--resume "{tmp_path / "second.h5"}"' in second.err
    assert potentials_applied(tmp_path / "second.h5") == [1.05, 1.07, 1.03] and first.read_bytes() == before
    first.unlink()
    result = labctl.resume(tmp_path / "second.h5")
    assert result.path.parent == tmp_path and result.report.is_file() and not result.warnings
    seen = result.results["observations"]
    assert [each["potential"] for each in seen] == 2 * [1.03, 1.05, 1.07]
    assert [each["coupling"] for each in seen] == pytest.approx(3 * [-0.5] + 3 * [0.05], abs=0.01)
    assert [each.get("recording") for each in seen] == [
        "first.h5",
        "second.h5",
        "second.h5",
        None,
        None,
        None,
    ]
    with labctl.read(result.path) as recording:
        assert (
            recording.header.metadata["resumes"] == str(tmp_path / "second.h5")
            and len(recording.segments) == 3
        )
        assert "resumes second.h5" in report_of(recording)[1]
        assert recording.results == result.results


def test_a_killed_sweep_goes_on_from_its_journal_and_says_that_its_history_was_broken(
    tmp_path, small_bench, monkeypatch
):
    write = Recorder.write

    def copy_at_30_seconds(recorder, item):
        write(recorder, item)
        if getattr(item, "start", 0) <= 3000 < getattr(item, "stop", 0):
            shutil.copy(journal_of(recorder.path), tmp_path / "killed.h5.journal")

    parameters = {"potentials": "1.03,1.05", "coupling": 0.05, "restart": False, "back": True} | QUICK
    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "write", copy_at_30_seconds)
        labctl.run(
            "potential_sweep",
            parameters,
            bench=small_bench,
            rehearse=True,
            out=tmp_path / "a.h5",
            report=False,
        )
    seen = labctl.resume(tmp_path / "killed.h5", report=False).results["observations"]
    assert [(each["leg"], each["restarted"]) for each in seen] == [
        ("out", True),
        ("out", True),
        ("back", False),
    ]


def test_a_chain_keeps_its_hopf_point_and_a_response_curve_whose_observation_was_unfinished(
    cut_short, tmp_path
):
    @protocol
    def chain(bench):
        find_hopf(bench, highest=1.03, lowest=0.98, step=0.01, fine_step=0, duration=30)
        predict_and_observe(
            bench, [0.05], -0.5, pulses=8, interval=10, warm_up=20, tries=1, duration=200, relative_to="hopf"
        )

    first = cut_short(chain, 400)
    with labctl.read(first) as recording:
        earlier = recording.results
    assert len(earlier["phase_models"]) == 1 and "observations" not in earlier
    result = labctl.resume(first, chain, report=False)
    assert potentials_applied(result.path) == [round(earlier["hopf"]["potential"] + 0.05, 2)]
    assert result.results["hopf"] == earlier["hopf"] and len(result.results["comparisons"]) == 1
    with labctl.read(result.path) as recording:
        (model,) = phase_models(recording)
        assert not recording.events_of("pulse")
    assert model["recording"] == "first.h5" and model["observed"]["potential"] == model["potential"]


SCRIPT = """
from labctl import protocol

@protocol
def mine(bench):
    bench.set_coupling(0, 900)
    bench.set_potential(1.2)
    bench.cell_on()
    bench.wait(8)
    bench.result("treated", True)
    bench.exclude(2, "bent")
    with bench.segment("all"):
        for volts in bench.random.permutation([1.05, 1.07, 1.09]):
            def measure():
                bench.cell_off()
                bench.set_potential(volts)
                bench.cell_on()
                bench.wait(10)
                return bench.currents(5).mean()
            bench.append("means", [volts, bench.step(f"{volts} V", measure)])
    bench.wait(6)
"""


def test_a_script_of_ones_own_repeats_nothing_and_gets_back_its_settings_and_values(cut_short, tmp_path):
    (script := tmp_path / "mine.py").write_text(SCRIPT)
    first = cut_short(script, 23)
    with labctl.read(first) as recording:
        (done,) = recording.results["means"]
    script.write_text(SCRIPT + "# An edit.\n")
    result = labctl.resume(first)
    height, width, _ = imread(result.report).shape
    assert height / width == pytest.approx(2 * 8.3 / 11.7, rel=0.01)  # A page for each part.
    means = result.results["means"]
    assert means[0] == done and sorted(volts for volts, _ in means) == [1.05, 1.07, 1.09]
    assert potentials_applied(result.path) == [volts for volts, _ in means[1:]] and result.results["treated"]
    with labctl.read(result.path) as recording:
        assert recording.settings_at(500)["total_ohms"] == 900 and recording.segments[0].name == "all"
        assert recording.events_of("exclude")[0].data["wire"] == 2
        assert any("text has changed" in event.data["text"] for event in recording.events_of("notice"))


@pytest.mark.parametrize(
    ("old", "new", "clue"),
    [
        ("1.05, 1.07, 1.09", "1.06, 1.08, 1.1", "step 1 was"),
        ("    bench.wait(8)\n", "    try: bench.clusters()\n    except Exception: pass\n", "looks at data"),
        ("    with bench", "    return\n    with bench", "ends before"),
        ("def mine", "def other", "Name its script"),
    ],
)
def test_a_protocol_that_no_longer_fits_is_refused_before_anything_is_recorded(
    cut_short, tmp_path, old, new, clue
):
    (script := tmp_path / "mine.py").write_text(SCRIPT)
    first = cut_short(script, 23)
    script.write_text(SCRIPT.replace(old, new))
    with pytest.raises(InputError, match=clue):
        labctl.resume(first)
    assert list(tmp_path.glob("*.h5*")) == [first]


def test_what_cannot_be_resumed_is_refused_with_the_reason(cut_short, cli, tmp_path):
    first = cut_short("potential_sweep", 30, potentials="1.03,1.05", coupling=0, **QUICK)
    finished, same_again = tmp_path / "finished.h5", ["potential_sweep", "-p", "duration=20 s", "--seed", 1]
    assert cli("run", *same_again, "--resume", first, "--out", finished, "--no-report").status == 0
    assert (
        cli(
            "run", "hold", "--fault", "cell-enable-off@1", "--out", tmp_path / "hold.h5", "--no-report"
        ).status
        == 1
    )
    for arguments, clue in [
        ([finished], "nothing to resume"),
        ([tmp_path / "hold.h5"], "had not begun any step"),
        ([first, "hold"], "ran potential_sweep"),
        ([first, "-p", "duration=30"], "keeps the parameters"),
        ([first, "--bench", "sim"], "16 wires"),
        ([first, "--bench", EXAMPLE], "a real one"),
    ]:
        done = cli("run", "--resume", *arguments)
        assert done.status == 2 and clue in done.err


def test_a_chain_as_release_1_0_left_it_is_resumed_too(cut_short, monkeypatch):
    """That release marked no steps, and its observations had fewer keys."""

    def old_look(bench, look=steps.look):
        new = ("doubt", "drifting", "locked_groups", "signal")
        return {key: value for key, value in look(bench).items() if key not in new or bench.dry_run}

    quick = {"pulses": 8, "interval": 10, "warm_up": 20, "tries": 1, "duration": 40}
    with monkeypatch.context() as patch:
        patch.setattr(labctl.Bench, "step", lambda bench, label, function: function())
        patch.setattr(steps, "look", old_look)
        first = cut_short("predict_and_observe", 200, potentials="1.05,1.07", coupling=-0.5, **quick)
    result = labctl.resume(first)
    assert potentials_applied(result.path) == [1.07] and len(result.results["comparisons"]) == 2
    assert not any("report" in warning for warning in result.warnings)
