"""The dummy-cell test, on 273As of several dialects. The simulator is asked for the true compensation."""

import pytest

import labctl
from labctl.bench.loading import load_bench
from labctl.commissioning.under_test import CellMayBeOn
from simulators.par273a.setir import DIALECTS
from simulators.par273a.state import DUMMY_OHMS, PotentiostatState

DUMMY = "Dummy-cell test"


@pytest.fixture
def dummy_only(laboratory):
    def build(*faults, **options):
        lab = laboratory(*faults, **options)
        lab.skips.append("equal resistors")
        return lab

    return build


def true_compensation(lab, tmp_path, monkeypatch, coupling=-0.5):
    """During a run on the commissioned bench, beside what the run believes it to be."""
    lab.rig.clear_faults("dummy-cell")
    lab.rig.speed = 1.0
    monkeypatch.setattr("builtins.input", lambda request: lab.ask(request) and "")
    acting = []

    @labctl.protocol(check_first=False)
    def briefly(bench):
        bench.set_coupling(coupling)
        bench.set_potential(0.5)
        bench.cell_on()
        acting.append(lab.rig.compensation_ohms)

    result = labctl.run(briefly, bench=lab.path, out=tmp_path / "run.h5", report=False)
    with labctl.read(result.path) as recording:
        return acting[0], recording.events_of("settings")[0].data["compensation_ohms"]


@pytest.mark.parametrize("form", DIALECTS)
def test_the_form_that_acts_rightly_is_found_without_ever_cancelling_the_dummy(dummy_only, monkeypatch, form):
    lab, seen = dummy_only(wiring={"setir": form}), []
    current = PotentiostatState.dummy_current.fget
    monkeypatch.setattr(
        PotentiostatState, "dummy_current", property(lambda s: seen.append(s.compensation_ohms) or current(s))
    )
    assert lab.states()[DUMMY] == "proven"
    table = load_bench(lab.path).potentiostat
    assert (table.form, table.read_back) == (form, True) and "# Our own bench." in lab.path.read_text()
    assert max(seen) == pytest.approx(DUMMY_OHMS / 5)


@pytest.mark.parametrize(
    ("faults", "wiring", "form"),
    [
        ((), {"setir": "half-steps", "setir_answers": False}, "half-steps"),
        (("unknown-command:command=SETIR",), {}, "panel"),
    ],
)
def test_a_run_then_gets_the_compensation_that_it_records(
    dummy_only, tmp_path, monkeypatch, faults, wiring, form
):
    lab = dummy_only(*faults, wiring=wiring)
    assert lab.states()[DUMMY] == "proven" and load_bench(lab.path).potentiostat.form == form
    acting, recorded = true_compensation(lab, tmp_path, monkeypatch)
    assert acting == pytest.approx(recorded) == pytest.approx(0.5 * 1304 / 6, abs=0.2)


def test_a_command_that_acts_ten_times_too_strongly_leads_to_the_front_panel(dummy_only):
    lab = dummy_only("wrong-compensation:factor=10")
    assert lab.states()[DUMMY] == "proven" and load_bench(lab.path).potentiostat.on_panel


@pytest.mark.parametrize("skipped", ["front panel instead", "front panel, enter"])
def test_if_the_front_panel_is_declined_the_test_fails_and_the_file_stays(dummy_only, skipped):
    lab = dummy_only("unknown-command:command=SETIR")
    lab.skips.append(skipped)
    before = lab.path.read_bytes()
    assert lab.states()[DUMMY] == "failed" and lab.path.read_bytes() == before


def test_a_value_that_was_never_entered_on_the_panel_fails(dummy_only, monkeypatch):
    lab = dummy_only("unknown-command:command=SETIR")
    monkeypatch.setattr(lab.rig, "set_by_hand", lambda **_: None)
    assert lab.states()[DUMMY] == "failed" and not load_bench(lab.path).potentiostat.on_panel


@pytest.mark.parametrize("monitor", ["Dev1/ai129", None])
def test_without_the_converter_the_current_comes_from_the_monitor_or_the_display(dummy_only, monitor):
    lab = dummy_only("unknown-command:command=A/D", daq={"current_monitor": monitor})
    assert lab.states()[DUMMY] == "proven"
    assert any("refused 'I/E;A/D" in text for text in lab.heard)
    assert any("display" in text for text in lab.heard) == (monitor is None)


def test_a_cell_left_on_in_galvanostat_mode_is_named_and_switched_off_only_if_wanted(dummy_only, cli):
    lab = dummy_only()
    lab.rig._apparatus.potentiostat.settings.update(MODE=1, CELL=1, ISUP=500, MSK=255)
    result = cli("check", "--bench", lab.path)
    assert result.status == 1 and "THE CELL IS ON, in galvanostat mode" in result.out and lab.rig.cell_on
    assert lab.states()[DUMMY] == "proven"


def test_a_link_lost_with_the_cell_on_raises_the_alarm(dummy_only, monkeypatch):
    lab = dummy_only()

    def read_current(potentiostat):
        lab.rig.inject("dropped-link")
        return 8e-6

    monkeypatch.setattr("drivers.par273a.Par273A.read_current", read_current)
    with pytest.raises(CellMayBeOn, match="THE CELL MAY STILL BE ON"):
        lab.commission()
