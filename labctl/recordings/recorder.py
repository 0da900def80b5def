"""Recording a run: into a journal while it lasts, and as an HDF5 file when it ends.

Each block goes to the operating system at once, and to the disk about once a second. At the end the HDF5 file
is written as RUN.h5.partial, synced and given its name. Only then is the journal removed.
"""

from __future__ import annotations

import errno
import os
import shutil
import threading
import time
from array import array
from collections import defaultdict
from contextlib import closing, suppress
from pathlib import Path

from labctl.errors import InputError, LabctlError
from labctl.paths import check_writable
from labctl.recordings import disk
from labctl.recordings.circuit import CircuitLog
from labctl.recordings.encoding import event_to_json, header_to_json, to_json
from labctl.recordings.hdf5_writer import write_hdf5
from labctl.recordings.journal_reader import JournalReader, Written
from labctl.recordings.journal_records import SUFFIX, BlockIndex, Kind, journal_of, pack, recording_of
from labctl.recordings.journal_writer import JournalWriter
from labctl.recordings.run_so_far import RunSoFar
from labctl.stream import Block, Event, Header, Outcome

_SPARE_BYTES = 1 << 20
_READER_SECONDS = 1.0


def check_new(path: str | Path) -> Path:
    """Refuse, before a run starts, a name that is taken or that nothing can be written under."""
    path = Path(path)
    if os.path.lexists(path) or not path.name:
        raise InputError(f"{path} exists, and a recording never overwrites. Choose another name.")
    if os.path.lexists(journal_of(path)):
        raise InputError(
            f"{journal_of(path)} holds a run that is going or was interrupted. Choose another name."
        )
    if path.suffix == SUFFIX:
        raise InputError(f"A recording's name cannot end in {SUFFIX}. End it in .h5.")
    return check_writable(path)


class Recorder:
    """Writes the stream of one run. Any thread may call it."""

    def __init__(self, path: str | Path, header: Header) -> None:
        # Absolute, because a protocol may change the working folder.
        self.path = check_new(path).absolute()
        self.warning: str | None = None
        """After `close`, what to tell the user if the journal is still there."""
        self._widths = len(header.wires), len(header.monitors)
        self._samples = 0
        self._blocks = BlockIndex()
        self._event_offsets: dict[str, array[int]] = defaultdict(lambda: array("q"))
        self._writing = threading.RLock()
        self._closing = threading.RLock()
        self._kept_in: Path | None = None
        description = header_to_json(header).encode()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            # Twice, since nothing else can be read without it.
            self._journal = JournalWriter(journal_of(self.path), 2 * pack(Kind.HEADER, 0, 0, description))
        except OSError as error:
            raise LabctlError(
                f"Cannot record to {self.path}: {_reason(error)}. Choose another place."
            ) from error

    def write(self, item: Block | Event) -> None:
        """When this returns, the item survives a kill. After a LabctlError, later writes are still tried."""
        with self._writing:
            if self._kept_in:
                raise LabctlError(f"The recording {self.path.name} is closed, so nothing can be added to it.")
            try:
                if isinstance(item, Block):
                    self._write_block(item)
                elif item.kind == "traffic":
                    self._write_json(Kind.TRAFFIC, event_to_json(item))
                else:
                    offset = self._journal.size
                    self._write_json(Kind.EVENT, event_to_json(item))
                    self._event_offsets[item.kind].append(offset)
                self._journal.check_synced()
            except OSError as error:
                raise LabctlError(
                    f"Cannot write to {self.path}: {_reason(error)}. What was recorded so far is kept. "
                    "Make room on that drive, or record to another."
                ) from error

    def read_so_far(self, circuit: CircuitLog) -> RunSoFar:
        """What has been written, opened in a time that does not depend on how much that is."""
        with self._writing:
            written = Written(self._journal.size, self._samples, self._blocks)
            event_offsets = dict(self._event_offsets)
        path = journal_of(self.path)
        return RunSoFar(path, JournalReader(path, written), event_offsets, circuit)

    def close(self, outcome: Outcome) -> Path:
        """End the run, and return the file that holds it: the HDF5 file, or else the journal."""
        with self._closing:
            return self._kept_in or self._finish(outcome)

    def _finish(self, outcome: Outcome) -> Path:
        with self._writing:
            journal = self._kept_in = journal_of(self.path)
            # On a full disk the run stays readable without these, and is then marked as interrupted.
            with suppress(OSError), closing(self._journal):
                self._write_json(Kind.END, to_json({"outcome": outcome}))
        # Outside the lock, so that another thread's write fails at once and does not wait for this.
        try:
            self._kept_in = _convert(journal, self.path, outcome)
        except (LabctlError, OSError) as error:
            self.warning = str(error)
        else:
            if journal.exists():
                self.warning = f"{journal.name} is open in another program. Delete it later: it is a copy."
        return self._kept_in

    def _write_block(self, block: Block) -> None:
        rows = len(block.currents)
        wires, monitors = self._widths
        if block.currents.shape != (rows, wires) or block.monitors.size != rows * monitors:
            raise LabctlError(
                f"A block of {block.currents.shape} currents and {block.monitors.shape} monitors "
                f"does not fit a recording of {wires} wires and {monitors} monitors."
            )
        if block.start < self._samples:
            raise LabctlError(
                f"A block starts at sample {block.start}, but {self._samples} are already recorded."
            )
        payload = b"".join(
            part.astype("<f4", copy=False).tobytes() for part in (block.currents, block.monitors)
        )
        offset = self._journal.size
        self._journal.append(pack(Kind.BLOCK, block.start, rows, payload))
        self._blocks.add(block.start, offset)
        self._samples = block.stop

    def _write_json(self, kind: Kind, text: str) -> None:
        self._journal.append(pack(kind, self._samples, 0, text.encode()))


def convert_journal(path: str | Path) -> Path:
    """Make the HDF5 file of a run that left only its journal, and then remove the journal.

    A run leaves its journal if it was killed, or if the disk was full. labctl reads a journal directly, so
    you need this only for other programs, such as h5py or MATLAB.

    Args:
        path: RUN.h5 or RUN.h5.journal.

    Returns:
        The path of RUN.h5.

    Raises:
        InputError: There is no journal, its header cannot be read, or its run is still going.
        LabctlError: RUN.h5 exists already, or cannot be written. The journal is kept.
    """
    path = recording_of(Path(path))
    if not journal_of(path).is_file():
        raise InputError(f"There is no journal {journal_of(path)}. Check the name.")
    return _convert(journal_of(path), path)


def _convert(journal: Path, path: Path, outcome: Outcome | None = None) -> Path:
    temporary = path.with_name(path.name + ".partial")
    with closing(JournalReader(journal)) as source:
        outcome = outcome or source.outcome
        if outcome == "running":
            raise InputError(
                f"{journal.name} is still being written. It becomes {path.name} when the run ends."
            )
        try:
            temporary.unlink(missing_ok=True)
            if shutil.disk_usage(path.parent).free < source.size + _SPARE_BYTES:
                raise OSError(f"the disk has no room for its {source.size / 1e6:.1f} MB")
            write_hdf5(temporary, source.header, source, source.events(Kind.EVENT, Kind.TRAFFIC), outcome)
            disk.put_in_place(temporary, path)
        except (OSError, RuntimeError, ValueError) as error:
            raise LabctlError(
                f"Could not write {path.name}: {_reason(error)}. "
                f"Nothing is lost: the run is in {journal}, which labctl opens like any recording."
            ) from error
        finally:
            with suppress(OSError):
                temporary.unlink()
    _remove(journal)
    return path


def _remove(journal: Path) -> None:
    """Windows refuses while a reader has it open. The window's own reader lets go within a moment."""
    deadline = time.monotonic() + _READER_SECONDS
    while True:
        with suppress(OSError):
            journal.unlink(missing_ok=True)
            return
        if time.monotonic() > deadline:
            return
        time.sleep(0.05)


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return "the disk is full"
    return " ".join(str(getattr(error, "strerror", None) or error).split())
