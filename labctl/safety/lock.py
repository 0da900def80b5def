"""One program to a bench. The system holds the lock, so it ends with its process and cannot go stale."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from labctl.errors import LabctlError


class BenchBusy(LabctlError):
    """Another program is driving the bench."""


@contextmanager
def bench_lock(address: str, *, wait: float = 1.0) -> Iterator[None]:
    """Hold the bench whose potentiostat is at `address`, whichever bench file names it."""
    # A folder that all the computer's users share, since they share the instruments too.
    # In ProgramData, one user could not open the file that another's killed run left.
    folder = Path(os.environ.get("PUBLIC", tempfile.gettempdir()) if os.name == "nt" else "/tmp")
    name = hashlib.sha256(_canonical(address).encode()).hexdigest()[:16]
    lock = FileLock(folder / f"labctl-{name}.lock", mode=0o666, thread_local=False)
    try:
        lock.acquire(timeout=wait)
    except Timeout:
        raise BenchBusy(
            f"Another labctl is already driving the potentiostat at {address}. Wait for its run or stop it."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _canonical(address: str) -> str:
    if address.startswith("/"):
        return os.path.realpath(address)
    spelled = address.strip().lower().removesuffix("::instr")
    return spelled.replace("gpib::", "gpib0::").replace("//localhost:", "//127.0.0.1:")
