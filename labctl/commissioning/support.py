"""One file to send with a fault report: versions, bench file, transcripts and log. It holds no samples."""

from __future__ import annotations

import json
import platform
import sys
import zipfile
from collections import deque
from datetime import datetime
from importlib.metadata import distributions
from pathlib import Path

from labctl.bench import SIMULATED, dummy_record
from labctl.commissioning.findings import OUTPUT_RECORD, RESISTOR_RECORD
from labctl.commissioning.under_test import transcript_path
from labctl.errors import InputError, LabctlError
from labctl.json_values import to_json_value
from labctl.log import log_file
from labctl.paths import check_writable
from labctl.version import __version__

_LINES_AT_EACH_END = 20_000


def save_support_bundle(
    out: str | Path | None = None, *, bench: str | Path | None = None, recording: str | Path | None = None
) -> Path:
    """Save what a fault report needs in one zip file, as `labctl support` does.

    It holds the versions, the list of devices and the diagnostic log. It holds no samples, but it does hold
    paths of this computer and the run's script. No command is sent to an instrument.

    Args:
        out: The zip file to write. By default it is named by the date and time.
        bench: A bench file to include, with its test results and transcript. It need not be valid.
        recording: The run whose description and transcript to include. By default it is the newest run in
            the folder `runs`, if there is one. A long transcript keeps its first and last 20,000 lines.

    Returns:
        The path of the zip file.

    Raises:
        InputError: `out` already exists or cannot be written, or `bench` or `recording` does not exist.
    """
    path = check_writable(Path(out or f"labctl-support_{datetime.now():%Y-%m-%d_%H%M%S}.zip"))
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name.")
    files = sorted(log_file().parent.glob(f"{log_file().name}*"))
    if bench is not None and bench != SIMULATED:
        bench = _existing(Path(bench))
        files += [bench, transcript_path(bench), dummy_record.record_path(bench)]
        files += [record.path(bench) for record in (RESISTOR_RECORD, OUTPUT_RECORD)]
    run = _newest_run() if recording is None else Path(recording)
    texts = {"versions.txt": _versions()}
    if run is not None:
        texts |= _about_run(run, must_exist=recording is not None)
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle:
        for name, text in texts.items():
            bundle.writestr(name, text.encode("utf-8", "backslashreplace"))
        for file in files:
            if file.is_file():
                bundle.write(file, file.name)
    return path


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    return path


def _newest_run() -> Path | None:
    runs = [*Path("runs").glob("*.h5"), *Path("runs").glob("*.journal")]
    return max(runs, key=lambda path: path.stat().st_mtime, default=None)


def _versions() -> str:
    from drivers.daq.devices import driver_version
    from drivers.discovery import discover

    lines = [f"labctl {__version__}", f"Python {sys.version}", platform.platform()]
    lines += [f"NI-DAQmx {driver_version() or 'is not installed'}", ""]
    lines += [f"{listing.kind}: {listing.problem or listing.found}" for listing in discover()]
    packages = {f"{package.name}=={package.version}" for package in distributions()}
    return "\n".join([*lines, "", *sorted(packages, key=str.lower), ""])


def _about_run(path: Path, *, must_exist: bool) -> dict[str, str]:
    """A run that cannot be read may be the very fault to report."""
    from labctl.recordings import read
    from labctl.recordings.journal_records import journal_of

    if must_exist and not journal_of(path).is_file():
        _existing(path)
    try:
        with read(path) as run:
            ending = run.events_of("notice", "gap", "interlock", "end")
            about = {"file": path, "outcome": run.outcome, **run.header.metadata, "events": ending}
            first: list[str] = []
            last: deque[str] = deque(maxlen=_LINES_AT_EACH_END)
            for number, event in enumerate(run.transcript, 1):
                message = "{instrument} {direction} {text!r}".format_map(event.data)
                line = f"{number}, sample {event.sample}: {message}\n"
                (first if number <= _LINES_AT_EACH_END else last).append(line)
    except (LabctlError, OSError) as error:
        return {"run.json": json.dumps({"file": str(path), "error": str(error)}, indent=1)}
    return {
        "run.json": json.dumps(to_json_value(about), indent=1, default=str),
        "run.transcript.txt": "".join([*first, *last]),
    }
