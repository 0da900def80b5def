"""Install labctl into .venv and run it, with nothing but Python 3.11 or later.

python run.py            the demonstration
python run.py ARGUMENTS  `labctl ARGUMENTS`
python run.py test       the tests (further arguments go to pytest)
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import signal
import struct
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
NEWEST_PYTHON = (3, 14)  # that every library in constraints.txt has a wheel for
# Building one of these from its source takes a compiler and a long time, and then usually fails.
COMPILED = "grpcio,h5py,llvmlite,matplotlib,numba,numpy,pydantic-core,pyqt5,pyqt5-sip,scipy"


def install(extra: str) -> None:
    """Install, unless this folder already holds the same requirements."""
    inputs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    fingerprint = hashlib.sha256(inputs + bytes(ROOT)).hexdigest()
    stamp = VENV / f"installed-{extra or 'base'}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text(encoding="ascii") == fingerprint:
        return
    print("Installing labctl into .venv. This takes a few minutes, once.", file=sys.stderr, flush=True)
    has_pip = PYTHON.exists() and succeeds([PYTHON, "-c", "import pip"])
    unfinished = VENV / "unfinished"
    if has_pip and unfinished.exists():  # We made it and then failed, perhaps with another Python.
        has_pip = succeeds([PYTHON, "-c", f"import sys; sys.exit(sys.version != {sys.version!r})"])
    if not has_pip:
        if not succeeds([sys.executable, "-m", "venv", "--clear", VENV]):
            sys.exit("Could not create .venv. On Debian and Ubuntu, install python3-venv and try again.")
        unfinished.touch()
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pip += ["--editable", f".[{extra}]" if extra else "."]
    if unsuitable := why_unsuitable():
        pip += ["--only-binary", COMPILED]
    if not succeeds([*pip, "--constraint", "constraints.txt"]):
        print("The tested versions did not install here. Trying the newest that do.", file=sys.stderr)
        if not succeeds(pip):
            sys.exit(f"Installation failed. {unsuitable or 'See the message above, and check the network.'}")
    unfinished.unlink(missing_ok=True)
    if not str(ROOT).isascii():
        make_link_relative()
    for installed in (stamp, VENV / "installed-base"):
        installed.write_text(fingerprint, encoding="ascii")


def why_unsuitable() -> str:
    """Why the libraries may have no wheels for this Python, if there is a reason."""
    newest = ".".join(map(str, NEWEST_PYTHON))
    remedy = f"Install a 64-bit Python from 3.11 to {newest}, and run this again with it."
    if os.name == "nt":
        remedy += f" For example: py -{newest} run.py"
    if sys.version_info[:2] > NEWEST_PYTHON:
        return f"Python {sys.version.split()[0]} is too new for some of the libraries. {remedy}"
    if sys.maxsize < 2**32:
        return f"This Python is 32-bit, and some of the libraries are not made for that. {remedy}"
    return ""


def make_link_relative() -> None:
    """The install names this folder in a .pth file, in UTF-8.

    Python 3.11 reads that file in the computer's code page, and so would not find a folder such as Jürgen.
    """
    for folder in (*VENV.glob("Lib/site-packages"), *VENV.glob("lib/*/site-packages")):
        for link in folder.glob("*labctl*.pth"):
            link.write_text(os.path.relpath(ROOT, folder) + "\n", encoding="ascii")


def succeeds(command: Sequence[str | Path]) -> bool:
    return subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=False).returncode == 0


def hand_over(arguments: list[str]) -> None:
    """Become the command, so that Ctrl-C and kill reach the process that must switch the cell off."""
    command = [str(PYTHON), *arguments]
    if sys.platform == "win32":
        child = subprocess.Popen(command)
        end_with_this_process(child.pid)
        for interrupt in (signal.SIGINT, signal.SIGBREAK):
            signal.signal(interrupt, signal.SIG_IGN)
        sys.exit(child.wait())
    os.execv(PYTHON, command)


def end_with_this_process(process_id: int) -> None:
    """Windows cannot replace a process with another, but it ends a job's members when the job's owner dies.

    What the member starts stays outside the job, so the watchdog lives to switch the cell off.
    """
    if sys.platform != "win32":
        return
    kill_on_close, children_break_away, extended_limits, may_limit_and_end = 0x2000, 0x1000, 9, 0x0101
    limits = struct.pack("16xI124x", kill_on_close | children_break_away)  # the 64-bit structure
    kernel32 = ctypes.WinDLL("kernel32")
    kernel32.CreateJobObjectW.restype = kernel32.OpenProcess.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel32.CreateJobObjectW(None, None))
    process = ctypes.c_void_p(kernel32.OpenProcess(may_limit_and_end, False, process_id))
    is_limited = kernel32.SetInformationJobObject(job, extended_limits, limits, len(limits))
    if not (is_limited and kernel32.AssignProcessToJobObject(job, process)):
        print("If run.py is killed, labctl will go on. Stop it with Ctrl-C instead.", file=sys.stderr)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"labctl needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    arguments = sys.argv[1:] or ["demo"]
    if arguments[0] == "test":
        install("test")
        os.chdir(ROOT)
        # One more than the cores, because many tests wait for a serial line or a real clock.
        workers = min((os.cpu_count() or 1) + 1, 4)
        # Neighbouring tests then share a worker and its fixtures, and no worker is left with a long queue.
        hand_over(["-m", "pytest", f"--numprocesses={workers}", "--dist=worksteal", *arguments[1:]])
    install("")
    hand_over(["-P", "-m", "labctl", *arguments])


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
