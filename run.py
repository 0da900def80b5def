"""Install labctl into .venv and run it, with nothing but Python 3.11 or later.

python run.py            the demonstration
python run.py ARGUMENTS  `labctl ARGUMENTS`
python run.py test       the tests (further arguments go to pytest)
"""

from __future__ import annotations

import hashlib
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    """Install, unless this folder already holds the same requirements."""
    inputs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    fingerprint = hashlib.sha256(inputs + bytes(ROOT)).hexdigest()
    stamp = VENV / f"installed-{extra or 'base'}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text(encoding="ascii") == fingerprint:
        return
    print("Installing labctl into .venv. This takes a few minutes, once.", file=sys.stderr, flush=True)
    has_pip = PYTHON.exists() and succeeds([PYTHON, "-c", "import pip"])
    if not has_pip and not succeeds([sys.executable, "-m", "venv", "--clear", VENV]):
        sys.exit("Could not create .venv. On Debian and Ubuntu, install python3-venv and try again.")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pip += ["--editable", f".[{extra}]" if extra else "."]
    if not succeeds([*pip, "--constraint", "constraints.txt"]):
        print("The tested versions did not install here. Trying the newest that do.", file=sys.stderr)
        if not succeeds(pip):
            sys.exit("Installation failed: see pip's message above, and check the network connection.")
    for installed in (stamp, VENV / "installed-base"):
        installed.write_text(fingerprint, encoding="ascii")


def succeeds(command: Sequence[str | Path]) -> bool:
    return subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=False).returncode == 0


def hand_over(arguments: list[str]) -> None:
    """Become the command, so that Ctrl-C and kill reach the process that must switch the cell off."""
    command = [str(PYTHON), *arguments]
    if sys.platform == "win32":
        child = subprocess.Popen(command)
        for interrupt in (signal.SIGINT, signal.SIGBREAK):
            signal.signal(interrupt, signal.SIG_IGN)
        sys.exit(child.wait())
    os.execv(PYTHON, command)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"labctl needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    arguments = sys.argv[1:] or ["demo"]
    if arguments[0] == "test":
        install("test")
        os.chdir(ROOT)
        hand_over(["-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", *arguments[1:]])
    install("")
    hand_over(["-P", "-m", "labctl", *arguments])


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
