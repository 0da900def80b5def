"""`labctl commission` from an empty folder, and `labctl support`."""

import json
import time
import zipfile

import pytest

import labctl
from labctl.bench.loading import load_bench


@pytest.fixture
def keyboard(monkeypatch):
    """Types the answer for the word that a prompt begins with, or else Enter. Lists are used up in turn."""

    def use(lab=None, **answers):
        def answer(prompt):
            if "to go on" in prompt:
                return "" if lab.ask(prompt) else "s"
            given = answers.get(prompt.split()[0], "")
            return str(given.pop(0) if isinstance(given, list) else given)

        monkeypatch.setattr("builtins.input", answer)

    return use


def test_the_form_proposes_inputs_that_suit_the_board_found_and_all_is_then_proven(laboratory, keyboard, cli):
    monitors = {"potential_monitor": "Dev1/ai64", "current_monitor": "Dev1/ai65"}
    lab = laboratory(
        array={"rows": 8, "columns": 8},
        daq={"channels": "Dev1/ai0:63", "terminal": "nrse", "board": "USB-6225", **monitors},
        parallel={"kind": "manual", "minimum": 100, "maximum": 2e4, "step": 1},
        series={"kind": "fixed", "ohms": 0},
        wiring={"setir": "steps"},
    )
    new = lab.path.with_name("Büro 2.toml")
    keyboard(
        lab, name='Ni "64" # [a]', address=["", *[lab.rig.potentiostat_address] * 2],
        daq_server=lab.rig.daq_address, rows=["eight", 8, 8], current_range=["3 mA", "10 mA"], box_maximum=0,
    )  # fmt: skip
    result = cli("commission", new)
    assert (
        result.status == 0
        and "rows = 'eight' is not allowed" in result.out
        and "no 0.003 A range" in result.out
    )
    assert "address needs a value" in result.out
    still_open = result.out.partition("Still open:")[2].strip().splitlines()
    assert "Failed" not in result.out and len(still_open) == 2
    bench = load_bench(new)
    assert (bench.name, bench.daq.board, bench.potentiostat.form) == ('Ni "64" # [a]', "USB-6225", "steps")
    assert [each.terminal for each in (bench.wire_inputs[0], *bench.monitor_inputs.values())] == [
        "nrse",
        "rse",
        "rse",
    ]
    assert "# Interlocks." in new.read_text(encoding="utf-8")


def test_with_no_keyboard_no_file_is_written(cli, tmp_path):
    result = cli("commission", tmp_path / "lab.toml")
    assert result.status == 1 and "not written" in result.err and not list(tmp_path.iterdir())


def test_a_rehearsal_proves_nothing_about_the_real_bench(cli, keyboard, tmp_path):
    assert cli("check", "--new", tmp_path / "lab.toml").status == 0
    keyboard()
    result = cli("commission", tmp_path / "lab.toml", "--rehearse")
    assert result.status == 0 and "Proven, on simulators only" in result.out and "Crosstalk" in result.out
    assert [path.name for path in tmp_path.iterdir()] == ["lab.toml"]


def test_the_support_bundle_holds_versions_bench_transcripts_and_log(laboratory, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LABCTL_LOGS", str(tmp_path / "logs"))
    lab = laboratory("unknown-command:command=EXT")
    log = labctl.start_log()
    lab.commission()
    labctl.run("hold", {"duration": 1}, report=False, seed=3)
    lab.path.write_text("a bench file = that is spoilt")
    while "The run completed" not in (log.read_text(encoding="utf-8") if log.exists() else ""):
        time.sleep(0.01)  # The log has a thread of its own.
    assert cli("support", "--bench", lab.path, "--out", "bundle.zip").status == 0
    with zipfile.ZipFile("bundle.zip") as bundle:
        files = {name: bundle.read(name).decode() for name in bundle.namelist()}
    assert "nidaqmx==" in files["versions.txt"] and "spoilt" in files["lab.toml"]
    assert "'EXT 0;EXT" in files["lab.transcript.txt"] and "Going on without EXT" in files["labctl.log"]
    assert "'CELL 1;CELL" in files["run.transcript.txt"] and json.loads(files["run.json"])["seed"] == 3
    assert {"lab.dummy-test.json", "lab.resistor-test.json"} <= set(files)
    assert cli("support", "--out", "bundle.zip").status == 2


def test_a_recording_that_cannot_be_read_is_reported_in_the_bundle(tmp_path):
    (tmp_path / "run.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    with zipfile.ZipFile(
        labctl.save_support_bundle(tmp_path / "b.zip", recording=tmp_path / "run.h5")
    ) as bundle:
        assert "run.h5" in json.loads(bundle.read("run.json"))["error"]
