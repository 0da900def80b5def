import compileall
import gc
import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]

# The workers already fill the cores, and the idle threads of a linear algebra library spin.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if os.name == "nt":  # There, Qt's offscreen platform finds no fonts by itself.
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["WINDIR"], "Fonts")))
# Compiled kernels are shared by all the tests, and kept out of the user's own cache.
os.environ.setdefault("LABCTL_CACHE", str(ROOT / ".pytest_cache" / "kernels"))
os.environ["LABCTL_LOGS"] = str(ROOT / ".pytest_cache" / "logs")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        # Where Python is told to write no bytecode, each process that a test starts would compile all this.
        for package in ("labctl", "drivers", "protocols", "analysis", "simulators"):
            compileall.compile_dir(ROOT / package, quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported now lives to the end, and searching it for garbage again and again is slow."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)  # as the command does
        gc.enable()


@pytest.fixture(scope="session")
def shared_data():
    """Other people's files, which are kept beside the checkout and not in it."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party sample files are not in ../shared/data")
    return folder


@pytest.fixture
def cli(capsys):
    """Run `labctl ARGUMENTS` in this process. The result has `status`, `out` and `err`."""
    from labctl.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code or 0, out=printed.out, err=printed.err)

    return run


@pytest.fixture
def analyze(cli):
    """The object that `labctl analyze ARGUMENTS --json` prints."""

    def json_of(*arguments):
        done = cli("analyze", *arguments, "--json")
        assert done.status == 0, done.err
        return json.loads(done.out)

    return json_of
