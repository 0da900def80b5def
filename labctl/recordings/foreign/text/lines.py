"""From bytes to batches of lines, whatever the encoding and the line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO

from labctl.errors import InputError
from labctl.recordings.foreign.limits import MAX_HEADING_LINES, MAX_LINE, RATIO_APPLIES_ABOVE

_BATCH = 2**20
_HEAD_LINES = 300
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_WESTERN = "labctl-cp1252"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Numbers are ASCII in every code page. So UTF-8 is tried, and what it rejects is read as cp1252."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN, _as_western)


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("#", "%", "//", "```")) and not re.match(
        r"\W*#(N/A|[A-Z/0]+[!?])", line
    )


class Lines:
    """`head` holds the first lines, and `rest()` gives the others."""

    def __init__(self, file: IO[bytes], encoding: str | None) -> None:
        start = file.read(2**16)
        file.seek(0)
        self.notes: list[str] = []
        encoding = encoding or self._encoding(start)
        self._text = io.TextIOWrapper(file, encoding, _WESTERN if encoding == "utf-8" else "replace")
        self._batches = self._read()
        self.unended: str | None = None
        """The last line if it has no line end, once the others have been given."""
        self.head: list[str] = []
        self._read_head()

    def rest(self) -> Iterator[list[str]]:
        return self._batches

    def close(self) -> None:
        self._text.close()

    def _encoding(self, start: bytes) -> str:
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding
        even, odd = start[:2000:2], start[1:2000:2]
        for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
            if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.1 * len(letters):
                return encoding
        try:
            codecs.getincrementaldecoder("utf-8")().decode(start)
        except UnicodeDecodeError:
            self.notes.append("Its text is not UTF-8, and is read as Windows-1252; --encoding changes it.")
        return "utf-8"

    def _read_head(self) -> None:
        content = size = 0
        for batch in self._batches:
            self.head += batch
            content += sum(bool(line.strip()) and not is_comment(line) for line in batch)
            size += sum(map(len, batch))
            if content >= _HEAD_LINES or (content >= 3 and size > 4 * MAX_LINE):
                break
            if len(self.head) > MAX_HEADING_LINES or size > RATIO_APPLIES_ABOVE:
                raise InputError(f"It has no table in its first {len(self.head):,} lines.")
        sample = "".join(self.head[:100])[:4096] or (self.unended or "")[:4096]
        if len(_CONTROLS.findall(sample)) > 2 + len(sample) // 50:
            raise InputError(
                "It is not a text table, nor a TDMS, NPY, NPZ, MAT (version 5 or later), zip or gzip file."
            )

    def _read(self) -> Iterator[list[str]]:
        tail = ""
        while text := self._characters():
            # NULs are left by a crash, Ctrl-Z by DOS programs, and byte-order marks by joining files.
            for litter in "\0\x1a\ufeff":
                text = text.replace(litter, "")
            lines = (tail + text).split("\n")
            if len(lines[0]) > MAX_LINE:
                raise InputError(f"It has a line longer than the limit of {MAX_LINE:,} characters.")
            tail = lines.pop()
            yield lines
        self.unended = tail if tail.strip() else None

    def _characters(self) -> str:
        try:
            return self._text.read(_BATCH)
        except UnicodeError as error:
            raise InputError(f"It is not in the encoding given ({error}). Leave --encoding out.") from error
