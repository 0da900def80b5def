"""Reading a journal: whole, still growing, cut short or damaged."""

from __future__ import annotations

import json
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.recordings import disk
from labctl.recordings.encoding import check_version, event_from_json, header_from
from labctl.recordings.journal_records import SIGNATURE, BlockIndex, Kind, Record, payload_of, records
from labctl.recordings.recording import Recording
from labctl.stream import Event, Header, Outcome


@dataclass(frozen=True)
class Written:
    """What the writer of a journal knows about it, and a reader would have to search it for."""

    size: int
    samples: int
    blocks: BlockIndex


def open_journal(path: Path) -> Recording:
    journal = JournalReader(path)
    try:
        return Recording(
            path,
            journal.header,
            journal,
            outcome=journal.outcome,
            events=journal.events(Kind.EVENT),
            transcript=lambda: journal.events(Kind.TRAFFIC),
        )
    except BaseException:
        journal.close()
        raise


class JournalReader:
    """The journal as it stood when opened. Every record is checked then, so that `events` has all gaps."""

    def __init__(self, path: Path, written: Written | None = None) -> None:
        """With `written`, the journal is this program's own, and is not checked."""
        # Unbuffered: a buffer would read 8 kB for each head of 32 bytes.
        self._file = path.open("rb", buffering=0)
        self._seeking = threading.Lock()
        self._samples = 0
        self._losses: list[Event] = []
        self._index = BlockIndex()
        try:
            # Asked first: if the writer ends meanwhile, its last record is within the size.
            running = disk.is_being_written(self._file.fileno())
            self.outcome: Outcome = "running" if running else "interrupted"
            self.size = os.fstat(self._file.fileno()).st_size
            self.header, self._body = self._read_header(path)
            if written is None:
                self._survey()
            else:
                self.size, self._samples, self._index = written.size, written.samples, written.blocks
        except BaseException:
            self._file.close()
            raise

    def __len__(self) -> int:
        return self._samples

    def currents(self, start: int, stop: int) -> NDArray[np.float32]:
        return self._rows(start, stop, 0, len(self.header.wires))

    def monitors(self, start: int, stop: int) -> NDArray[np.float32]:
        return self._rows(start, stop, len(self.header.wires), len(self.header.monitors))

    def events(self, *kinds: Kind) -> Iterator[Event]:
        """The records of these kinds in the order written, then the gaps that the journal itself has."""
        walk = records(self._file, self._body, self.size)
        while True:
            with self._seeking:
                record = next((record for record in walk if record.kind in kinds), None)
                if record is None:
                    break
                payload = payload_of(self._file, record)
            if payload is not None:
                yield event_from_json(payload)
        if Kind.EVENT in kinds:
            yield from self._losses

    def event_at(self, offset: int) -> Event:
        with self._seeking:
            payload = payload_of(self._file, next(records(self._file, offset, self.size)))
        if payload is None:
            raise InputError(f"An event in {Path(self._file.name).name} is damaged. Check the disk.")
        return event_from_json(payload)

    def close(self) -> None:
        self._file.close()

    def _read_header(self, path: Path) -> tuple[Header, int]:
        for record in records(self._file, len(SIGNATURE), self.size):
            if record.kind != Kind.HEADER:
                break
            if payload := payload_of(self._file, record):
                fields = json.loads(payload)
                check_version(fields["format_version"], path.name)
                return header_from(fields), record.end
        if self.outcome == "running":
            raise InputError(f"{path.name} is only just starting. Open it again in a moment.")
        raise InputError(
            f"{path.name} has no readable header: the run ended before it recorded anything, "
            "or the start of the file is damaged. Open another copy if there is one."
        )

    def _survey(self) -> None:
        sound_until = self._body
        last: Record | None = None
        for record in records(self._file, self._body, self.size):
            last = record
            payload = payload_of(self._file, record)
            if payload is None:
                continue
            if record.offset > sound_until:
                self._lose_until(record.start, "the journal is damaged here")
            elif record.start > self._samples:
                self._lose_until(record.start, "these samples were not recorded")
            sound_until, self._samples = record.end, max(self._samples, record.start + record.rows)
            if record.kind == Kind.BLOCK:
                self._index.add(record.start, record.offset)
            elif record.kind == Kind.END:
                self.outcome = json.loads(payload)["outcome"]
        if last and last.end > sound_until:
            self._lose_until(last.start + last.rows, "the journal is damaged here")

    def _lose_until(self, sample: int, cause: str) -> None:
        """Note a gap. One of no length means that events were lost, but no samples."""
        self._losses.append(Event(self._samples, "gap", {"length": sample - self._samples, "cause": cause}))
        self._samples = sample

    def _rows(self, start: int, stop: int, columns_before: int, width: int) -> NDArray[np.float32]:
        rows = np.full((stop - start, width), np.nan, np.float32)
        offset = self._index.offset_before(start) or self._body
        with self._seeking:
            for record in records(self._file, offset, self.size):
                if record.start >= stop:
                    break
                first, last = max(start, record.start), min(stop, record.start + record.rows)
                if first < last and (payload := payload_of(self._file, record)):
                    values = np.frombuffer(
                        payload, "<f4", record.rows * width, 4 * record.rows * columns_before
                    )
                    block = values.reshape(record.rows, width)
                    rows[first - start : last - start] = block[first - record.start : last - record.start]
        return rows
