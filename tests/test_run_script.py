"""run.py, with pip's work left out."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def script(tmp_path):
    specification = importlib.util.spec_from_file_location("run", Path(__file__).parents[1] / "run.py")
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    module.ROOT = tmp_path / "Jürgen"
    module.VENV = module.ROOT / ".venv"
    module.PYTHON = module.VENV / "python"
    module.VENV.mkdir(parents=True)
    for name in ("pyproject.toml", "constraints.txt"):
        (module.ROOT / name).touch()
    return module


@pytest.mark.parametrize("layout", ["Lib/site-packages", "lib/python3.11/site-packages"])
def test_the_install_is_found_from_a_folder_with_accents_in_any_code_page(script, layout):
    link = script.VENV / layout / "_editable_impl_labctl_echem.pth"
    link.parent.mkdir(parents=True)
    link.write_text(str(script.ROOT), encoding="utf-8")
    (script.ROOT / "in_the_clone.py").touch()
    script.succeeds = lambda command: True
    script.install("")
    assert link.read_bytes().isascii()
    code = "import site, sys; site.addsitedir(sys.argv[1]); import in_the_clone"
    assert subprocess.run([sys.executable, "-c", code, link.parent], capture_output=True).returncode == 0


@pytest.mark.parametrize("is_too_new", [False, True])
def test_a_failed_install_blames_the_python_only_if_it_is_too_new(script, is_too_new):
    commands = []
    script.NEWEST_PYTHON = (3, sys.version_info.minor - is_too_new)
    script.succeeds = lambda command: commands.append(command) or "pip" not in command
    with pytest.raises(SystemExit) as ending:
        script.install("")
    assert (
        f"too new for some of the libraries. Install a 64-bit Python from 3.11 to 3.{script.NEWEST_PYTHON[1]}"
        in ending.value.code
    ) == is_too_new
    assert ("--only-binary" in commands[-1]) == is_too_new


def test_what_another_python_failed_to_install_is_made_anew(script):
    script.succeeds = lambda command: "pip" not in command
    with pytest.raises(SystemExit):
        script.install("")
    commands = []
    script.PYTHON.touch()
    script.succeeds = lambda command: commands.append(command) or "sys.version !=" not in str(command[-1])
    script.install("")
    assert any("--clear" in command for command in commands)


def test_an_environment_that_the_user_made_with_another_python_is_kept(script):
    commands = []
    script.PYTHON.touch()
    script.succeeds = lambda command: commands.append(command) or "sys.version !=" not in str(command[-1])
    script.install("")
    assert commands and not any("--clear" in command for command in commands)
