"""The modules beside a script."""

import os
import sys

import pytest

import labctl
from labctl.engine.planning import plan_job
from labctl.engine.run import Run
from labctl.scripting.finding import find_protocol

# How the script gets the value, and the file that holds it.
WAYS = {
    "at the top": ("import settings", "settings.VOLTS", "settings.py"),
    "in the function": ("", "__import__('settings').VOLTS", "settings.py"),
    "by importlib": ("import importlib", "importlib.import_module('settings').VOLTS", "settings.py"),
    "in a package": ("from lab.day import VOLTS", "VOLTS", "lab/day.py"),
    "named as our package": ("from analysis import VOLTS", "VOLTS", "analysis.py"),
    "in a folder named as ours": ("from drivers import day", "day.VOLTS", "drivers/day.py"),
    "on a path of its own": (
        "import sys, pathlib; sys.path.insert(0, str(pathlib.Path(__file__).parent / 'lib')); import day",
        "day.VOLTS",
        "lib/day.py",
    ),
}


def experiment(folder, volts, way="at the top"):
    imports, value, file = WAYS[way]
    (folder / file).parent.mkdir(parents=True, exist_ok=True)
    (folder / file).write_text(f"VOLTS = {volts}\n")
    os.utime(folder / file, (1e9, 1e9))  # Python's own cache would then see no edit.
    (folder / "experiment.py").write_text(
        f"{imports}\nfrom labctl import protocol\n@protocol\ndef experiment(bench):\n"
        f"    bench.result('volts', bench.set_potential({value}))\n"
    )
    return folder / "experiment.py"


@pytest.mark.parametrize("way", WAYS)
def test_each_run_has_its_own_folders_modules_as_they_are_now_and_records_their_text(tmp_path, way):
    path, modules = list(sys.path), set(sys.modules)
    for number, (folder, volts) in enumerate([("a", 1.01), ("b", 1.02), ("b", 1.03)]):
        result = labctl.run(
            experiment(tmp_path / folder, volts, way), out=tmp_path / f"{number}.h5", report=False
        )
        with labctl.read(result.path) as recording:
            texts = recording.header.metadata["protocol"]["modules"]
            texts |= {event.data["file"]: event.data["source"] for event in recording.events_of("module")}
        assert result.results["volts"] == volts and texts == {WAYS[way][2]: f"VOLTS = {volts}\n"}
    assert not {"settings", "lab", "day", "drivers.day"} & (set(sys.modules) - modules)
    assert not [folder for folder in sys.path if folder not in path and str(tmp_path) in folder]


def test_a_module_of_the_same_name_that_the_program_has_is_left_to_it(tmp_path, monkeypatch):
    experiment(tmp_path / "here", 1.01)
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.syspath_prepend(tmp_path / "here")
    import settings

    try:
        result = labctl.run(experiment(tmp_path / "there", 1.02), report=False)
        assert result.results["volts"] == 1.02 and sys.modules["settings"] is settings
    finally:
        del sys.modules["settings"]


def test_a_neighbour_hides_no_library(tmp_path):
    script = experiment(tmp_path, 1.01)
    for library in ("numpy", "colorsys"):
        (tmp_path / f"{library}.py").write_text("raise RuntimeError('the wrong one')")
    script.write_text("import numpy, colorsys\n" + script.read_text())
    assert find_protocol(script).modules.sources == {"settings.py": "VOLTS = 1.01\n"}


def test_a_run_keeps_its_own_modules_while_another_script_is_in_use(tmp_path):
    first, second = (experiment(tmp_path / name, volts, "in the function") for name, volts in ("a1", "b2"))
    first.write_text(first.read_text().replace("(bench):\n", "(bench):\n    bench.ask('Ready?')\n"))
    run = Run(plan_job(first, out=tmp_path / "run.h5")).start()
    while not run.status().prompt and run.wait(0.01) is None:
        pass
    with find_protocol(second).modules_in_use():
        import settings

        run.confirm()
        assert run.wait().results["volts"] == 1 and settings.VOLTS == 2
    assert "settings" not in sys.modules


def test_a_script_may_wait_for_a_thread_that_imports_as_it_loads(tmp_path):
    script = experiment(tmp_path, 1.01)
    waiting = (
        "from concurrent.futures import ThreadPoolExecutor\n"
        "ThreadPoolExecutor().submit(lambda: __import__('settings')).result(30)\n"
    )
    script.write_text(waiting + script.read_text())
    assert list(find_protocol(script).modules.sources) == ["settings.py"]
