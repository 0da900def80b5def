"""From bytes to blocks of whole lines, whatever the encoding and the line ends."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import IO

from labctl.errors import InputError
from labctl.recordings.foreign.limits import MAX_HEADING_LINES, MAX_LINE, RATIO_APPLIES_ABOVE

_FIRST_CHUNK, _CHUNK = 2**20, 2**22
_HEAD_LINES = 300
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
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


def decoded(raw: bytes) -> str:
    text = raw.decode("utf-8", _WESTERN)
    # NULs are left by a crash, Ctrl-Z by DOS programs, and byte-order marks by joining files.
    for litter in "\0\x1a\ufeff":
        text = text.replace(litter, "")
    return text


def lines_in(block: bytes) -> list[str]:
    return decoded(block).replace("\r\n", "\n").replace("\r", "\n").split("\n")[:-1]


class Lines:
    """`head` holds the first lines. `rest` gives the others in blocks, for `lines_in` or a faster parser."""

    def __init__(self, chunks: Iterator[bytes], notes: list[str]) -> None:
        """`chunks` are pieces of UTF-8 text, cut anywhere."""
        self.notes = notes
        self.unended: str | None = None
        """The last line if it has no line end, once the others have been given."""
        self.rest = self._whole_lines(chunks)
        self.head: list[str] = []
        self._read_head()

    def __iter__(self) -> Iterator[str]:
        """Every line. It uses up `rest`."""
        yield from self.head
        for block in self.rest:
            yield from lines_in(block)
        if self.unended:
            yield self.unended

    def _read_head(self) -> None:
        content = size = 0
        for block in self.rest:
            batch = lines_in(block)
            self.head += batch
            content += sum(bool(line.strip()) and not is_comment(line) for line in batch)
            size += len(block)
            if content >= _HEAD_LINES or (content >= 3 and size > 4 * MAX_LINE):
                break
            if len(self.head) > MAX_HEADING_LINES or size > RATIO_APPLIES_ABOVE:
                raise InputError(f"It has no table in its first {len(self.head):,} lines.")
        sample = "".join(self.head[:100])[:4096] or (self.unended or "")[:4096]
        if len(_CONTROLS.findall(sample)) > 2 + len(sample) // 50:
            raise InputError(
                "It is not a text table, nor a TDMS, Excel, NPY, NPZ, MAT (version 5 or later), zip or "
                "gzip file."
            )

    def _whole_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        tail = b""
        for chunk in chunks:
            # A CR at the very end may be half of a CR LF.
            end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
            if end:
                block, tail = tail + chunk[:end], chunk[end:]
                yield block
            else:
                tail += chunk.replace(b"\0", b"")
            if len(tail) > MAX_LINE:
                raise InputError(f"It has a line longer than the limit of {MAX_LINE:,} characters.")
        if end := tail.rfind(b"\r") + 1:
            yield tail[:end]
        self.unended = decoded(tail[end:]) if decoded(tail[end:]).strip() else None


def lines_of_file(file: IO[bytes], encoding: str | None, notes: list[str]) -> Lines:
    encoding = encoding or _encoding(file.read(2**16), notes)
    file.seek(0)
    if codecs.lookup(encoding).name == "utf-8":
        return Lines(_chunks(file), notes)
    return Lines(_recoded(file, encoding), notes)


def lines_of_texts(texts: Iterable[str], notes: list[str], is_cut: Callable[[], bool] = bool) -> Lines:
    """From lines that have no line ends. `is_cut` tells, after the last, that it may not be whole."""

    def chunks() -> Iterator[bytes]:
        remaining, between = iter(texts), ""
        while batch := list(islice(remaining, 2000)):
            yield (between + "\n".join(batch)).encode("utf-8", "replace")
            between = "\n"
        if not is_cut():
            yield b"\n"

    return Lines(chunks(), notes)


def _encoding(start: bytes, notes: list[str]) -> str:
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
        notes.append("Its text is not UTF-8, and is read as Windows-1252; --encoding changes it.")
    return "utf-8"


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    """Each ends with a line if it can, which saves a copy. The first is small, since it is parsed twice."""
    size = _FIRST_CHUNK
    while True:
        start = file.tell()
        file.seek(start + size)
        size += len(file.readline(2**16))
        file.seek(start)
        if not (chunk := file.read(size)):
            return
        yield chunk
        size = _CHUNK


def _recoded(file: IO[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    try:
        for chunk in _chunks(file):
            yield decoder.decode(chunk).encode("utf-8", "replace")
    except UnicodeError as error:
        raise InputError(f"It is not in the encoding given ({error}). Leave --encoding out.") from error
