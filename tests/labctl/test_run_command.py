import json
import subprocess
import sys

import h5py
import pytest

from labctl.bench.loading import EXAMPLE

SCRIPT = '''
from labctl import Bench, protocol

@protocol
def two_potentials(bench: Bench, high: float = 1.09, settle: float = 300) -> None:
    """Compare the clusters at 1.05 V with those at a higher potential."""
    bench.set_coupling(-0.88)
    for potential in (1.05, high):
        with bench.segment(f"{potential} V"):
            bench.set_potential(potential)
            bench.cell_on()
            bench.wait(settle)
            print(bench.clusters().sizes)
            bench.cell_off()
'''


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_with_no_display_the_demo_says_so_and_finds_three_clusters(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    result = cli("demo")
    assert result.status == 0 and "no display" in result.err and "3 clusters" in result.out
    (recording,) = tmp_path.glob("runs/*.h5")
    assert recording.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    with h5py.File(recording) as file:
        assert file["currents"].shape[1] == 64 and file["currents"].attrs["rate_hz"] == 200
        assert (file.attrs["format_version"], file.attrs["outcome"]) == (1, "completed")
    assert json.loads(cli("analyze", recording, "--json").out)["n_clusters"] == 3


def test_a_users_script_runs_with_its_parameters(cli, tmp_path):
    (tmp_path / "mon essai é.py").write_text(SCRIPT, encoding="utf-8")
    result = cli("run", "mon essai é.py", "-p", "settle=30", "--out", "a.h5", "--no-report")
    assert result.status == 0, result.err
    segments = json.loads(cli("analyze", "a.h5", "--json").out)["segments"]
    assert [segment["name"] for segment in segments] == ["1.05 V", "1.09 V"]
    listing = json.loads(cli("protocols", "mon essai é.py", "--json").out)
    assert listing["two_potentials"]["parameters"]["high"]["default"] == 1.09


def test_protocols_lists_parameters_with_units_and_defaults(cli):
    assert any("potential [V]" in line and "1.05" in line for line in cli("protocols").out.splitlines())


@pytest.mark.parametrize(
    ("arguments", "clue"),
    [
        (["hold", "-p", "potential=1050"], "give 1.05"),
        (["hold", "-p", "coupling=-0.97"], "strongest K"),
        (["hold", "-p", "potental=1"], "Did you mean potential"),
        (["hold", "-p", "potential"], "NAME=VALUE"),
        (["hodl"], "hold"),
        (["absent.py"], "no script"),
        (["hold", "--bench", "absent.toml"], "no bench file"),
        (["hold", "--speed", "0"], "positive"),
        (["hold", "--seed", "-1"], "seed"),
        (["hold", "--fault", "open-wrie"], "Did you mean open-wire"),
        (["hold", "--bench", EXAMPLE, "--speed", "max"], "--rehearse"),
    ],
)
def test_bad_input_gets_a_line_or_two_and_leaves_no_file(cli, tmp_path, arguments, clue):
    result = cli("run", *arguments)
    assert result.status == 2 and clue in result.err and len(result.err.splitlines()) <= 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "clue"),
    [
        ("def f(:", "line 1"),
        ("\nimport nothing_of_the_kind", "line 2"),
        ("def f(bench): ...", "@protocol"),
        (SCRIPT + SCRIPT.replace("two_potentials", "other"), "mine.py:two_potentials"),
    ],
)
def test_a_script_that_cannot_run_says_why(cli, tmp_path, text, clue):
    (tmp_path / "mine.py").write_text(text, encoding="utf-8")
    result = cli("run", "mine.py")
    assert result.status == 2 and clue in result.err


def test_a_wrong_port_is_named(cli, tmp_path):
    port = tmp_path / "no-such-port"
    text = EXAMPLE.read_text(encoding="utf-8").replace('"GPIB0::14::INSTR"', f"'{port}'")
    (tmp_path / "b.toml").write_text(text, encoding="utf-8")
    result = cli("run", "hold", "-p", "coupling=0", "--bench", "b.toml")
    assert result.status == 1 and "Check the address" in result.err and len(result.err.splitlines()) <= 2


@pytest.mark.parametrize("theirs_first", [True, False])
def test_a_users_analysis_and_protocols_live_beside_ours(tmp_path, theirs_first):
    (tmp_path / "analysis.py").write_text("print('theirs ran')\ndef answer(): return 42")
    (tmp_path / "protocols").mkdir()
    (tmp_path / "protocols" / "__init__.py").touch()
    (tmp_path / "protocols" / "mine.py").write_text("name = 'mine'")
    (tmp_path / "protocols" / "hold.py").write_text("raise SystemExit('the wrong hold')")
    theirs = "import analysis, protocols.mine; print(analysis.answer(), protocols.mine.name)"
    ours = (
        "import labctl.scripting.finding as f, analysis.errors; print(f.find_protocol('hold').name, "
        "analysis.errors.InputError.__name__)"
    )
    order = [theirs, ours] if theirs_first else [ours, theirs]
    printed = subprocess.run(
        [sys.executable, "-c", "\n".join(order)], capture_output=True, text=True, check=True
    )
    lines = ["theirs ran", "42 mine"]
    assert printed.stdout.splitlines() == (
        [*lines, "hold InputError"] if theirs_first else ["hold InputError", *lines]
    )


def test_help_imports_nothing_heavy():
    code = "import sys\nfrom labctl.cli import main\ntry: main(['--help'])\nfinally: print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, encoding="utf-8", check=True)
    assert "reproduce" in printed.stdout
    assert not {"numpy", "scipy", "pydantic", "PyQt5", "sympy", "h5py"} & set(printed.stdout.split())
