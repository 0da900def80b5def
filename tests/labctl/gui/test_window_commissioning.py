import zipfile

import pytest
from PyQt5.QtCore import Qt

from drivers.discovery import Listing
from labctl.bench.loading import load_bench
from labctl.gui.bench.commissioning import CommissioningDialog


@pytest.fixture(autouse=True)
def no_devices(monkeypatch):
    monkeypatch.setattr("drivers.discovery.discover", lambda **_: [Listing("serial", {"COM3": "a port"})])


def next_request(operator, dialog, words):
    operator.wait_for(lambda: dialog.go_on.isEnabled() or not dialog.running)
    assert words in dialog.request.text(), dialog.log.toPlainText()


def test_a_new_bench_goes_from_the_form_to_the_summary(operator, real_bench, tmp_path):
    _, rig, _ = real_bench
    benches = operator.window.benches
    operator.click(benches.new)
    operator.choose_file(tmp_path / "ours.toml")
    dialog = operator.dialog(CommissioningDialog)
    next_request(operator, dialog, "The array")
    assert (
        dialog.form.texts()["address"] == ""
        and "COM3" in dialog.log.toPlainText()
        and not benches.open.isEnabled()
    )
    for name, text in (("address", rig.potentiostat_address), ("daq_server", rig.daq_address), ("rows", "x")):
        operator.type(dialog.form.editors[name], text)
    operator.click(dialog.go_on)
    assert "rows" in dialog.form.problem.text()
    operator.type(dialog.form.editors["rows"], 8)
    for words in ("The array", "The DAQ", "coupling resistors"):
        next_request(operator, dialog, words)
        operator.click(dialog.go_on)
    next_request(operator, dialog, "switch to dummy")
    rig.inject("dummy-cell")
    operator.click(dialog.go_on)
    next_request(operator, dialog, "equal resistors")
    operator.click(dialog.skip)
    next_request(operator, dialog, "3 proven, 0 failed, 9 still open.")
    assert "Still open:\n- Channel order" in dialog.log.toPlainText() and not rig.cell_on
    operator.wait_for(lambda: "set by hand" in benches.summary.text())
    assert load_bench(operator.window.bench.name).potentiostat.address == rig.potentiostat_address


def test_cell_off_ends_commissioning_and_switches_off(sit_down, real_bench):
    path, rig, switch_on = real_bench
    operator = sit_down(str(path))
    switch_on()
    operator.click(operator.window.benches.commission)
    dialog = operator.dialog(CommissioningDialog)
    next_request(operator, dialog, "THE CELL IS ON at 0.5 V")
    operator.press(Qt.Key_F12, on=dialog)
    operator.wait_for(lambda: not dialog.running and not rig.cell_on)
    assert "stopped before its end" in dialog.request.text()


def test_a_support_bundle_is_saved(sit_down, real_bench, tmp_path):
    operator = sit_down(str(real_bench[0]))
    operator.click(operator.window.benches.support)
    operator.choose_file(tmp_path / "bundle.zip")
    operator.wait_for(lambda: "Saved" in operator.window.benches.findings.toPlainText() or operator.error)
    with zipfile.ZipFile(tmp_path / "bundle.zip") as bundle:
        assert {"versions.txt", "real.toml"} <= set(bundle.namelist())
