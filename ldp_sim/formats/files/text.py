"""Decoding: whatever the encoding and line endings, readers get numbered lines of UTF-8."""

import codecs
import functools
import io
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ldp_sim.formats.files.source import Source
from ldp_sim.formats.table.fields import composed, count_lines
from ldp_sim.formats.table.scan import Fields
from ldp_sim.graph.workers import has_workers

MAX_LINE_BYTES = 64 << 20
MAX_QUOTED_LINES = 1000
Scan = Callable[[bytes], Fields | None]

# The UTF-32 marks come first, as one of them starts like a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NAME_IT = "Name the encoding, as in --format encoding=cp1251."


class Block(NamedTuple):
    """Whole lines of UTF-8, each ended by a line feed. `line` is the number of the first."""

    line: int
    data: bytes

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.data[:-1].decode().split("\n"), self.line)


class Scanned(bytes):
    """Whole lines from which a worker has taken the `fields`. If it needed no more, a few blanks stand in."""

    fields: Fields
    line_count: int


def blocks(source: Source, start: int = 1, scan: Scan | None = None) -> Iterator[Block]:
    """The text from line `start`, about a megabyte at a time, less the lines that `skip=` names.

    If there are workers, they `scan` what they can, and the data of such a block is `Scanned`.
    """
    if scan is None or not has_workers() or source.options.encoding or marked_encoding(source.head()):
        chunks = source.chunks()
    else:
        chunks = source.chunks(functools.partial(_with_fields, scan, max(source.options.skip + 1, start)))
    first = next(chunks, b"")
    encoding = marked_encoding(first) or source.options.encoding
    chunks = itertools.chain([first], chunks)
    if encoding is not None:
        chunks = transcode(source, chunks, encoding)
    guess = _EncodingGuess(source)
    for line, data in _whole_lines(source, chunks):
        if (position := data.find(b"\0")) >= 0:
            raise source.error(
                "there is a zero byte, so this is not text, or it is damaged. Check the file, or name its "
                "format or encoding with --format.",
                line + data.count(b"\n", 0, position),
            )
        if not data.isascii():
            # Joining files leaves byte-order marks in the middle.
            data = (data if encoding else guess.to_utf8(Block(line, data))).replace(codecs.BOM_UTF8, b"")
            data = data if source.options.exact else composed(data.decode()).encode()
        if (skipped := max(source.options.skip + 1, start) - line) > 0:
            line, data = line + skipped, b"".join(data.split(b"\n", skipped)[skipped:])
        if data:
            yield Block(line, data)


def _with_fields(scan: Scan, lead: int, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The same text, with runs of whole lines as `Scanned`.

    A worker knows nothing of other spans. So it leaves to the reader the first `lead` lines, which may be cut
    or may lie above the rows, and any chunk that takes decoding.
    """
    rest = b""
    for chunk in chunks:
        stop = chunk.rfind(b"\n") + 1 or len(chunk)
        text, rest = b"".join([rest, memoryview(chunk)[:stop]]), chunk[stop:]
        *head, body = text.split(b"\n", lead)
        yield text[: len(text) - len(body)]
        lead = max(lead - len(head), not text.endswith(b"\n"))
        text = body.replace(b"\r\n", b"\n") if b"\r" in body else body
        if lead or not text.isascii() or b"\0" in text or b"\r" in text or not (fields := scan(text)):
            yield body
            continue
        count = count_lines(text)
        # Within a quoted field, so many lines with no quote are an error whatever they hold.
        is_spent = fields.integers is not None and count > MAX_QUOTED_LINES and b'"' not in text
        scanned = Scanned(b"\n" * (MAX_QUOTED_LINES + 1) if is_spent else text)
        scanned.fields, scanned.line_count = fields.compact(), count
        yield scanned
    yield rest


def lines(source: Source) -> Iterator[tuple[int, str]]:
    """Each line with its number, counting from 1. This decodes no more lines than are taken."""
    for block in blocks(source):
        for line, data in enumerate(io.BytesIO(block.data), block.line):
            yield line, data[:-1].decode()


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 give away."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > max(min(len(head), 4096) // 16, 8 * min(even, odd), 1):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def transcode(source: Source, chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """The same text in UTF-8."""
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for chunk in chunks:
            data = decoder.decode(chunk).encode()
            line += count_lines(data)
            yield data
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].count(b"\n")
        raise source.error(f"this is not valid {encoding}. {_NAME_IT}", line) from None


def shorten(text: str) -> str:
    """Some of the user's text, safe to show in a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _whole_lines(source: Source, chunks: Iterable[bytes]) -> Iterator[Block]:
    line, after_return = 1, False
    unfinished = bytearray()
    for chunk in chunks:
        if not chunk:
            continue
        split_ending, after_return = after_return and chunk.startswith(b"\n"), chunk.endswith(b"\r")
        if split_ending:
            chunk = chunk[1:]
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = chunk.rfind(b"\n") + 1
        if len(unfinished) + (chunk.find(b"\n") if end else len(chunk)) > MAX_LINE_BYTES:
            raise source.error(
                f"the line is longer than the limit of {MAX_LINE_BYTES >> 20} MB. Check that this is a "
                "graph file with line breaks.",
                line,
            )
        if end:
            data = chunk if isinstance(chunk, Scanned) else b"".join([unfinished, memoryview(chunk)[:end]])
            yield Block(line, data)
            line += count_lines(data)
            unfinished.clear()
        unfinished += chunk[end:]
    # DOS programs end a file with Ctrl-Z.
    if last := bytes(unfinished).removesuffix(b"\x1a"):
        yield Block(line, last + b"\n")


class _EncodingGuess:
    """Reads unmarked text as UTF-8 or else as Windows-1252, but never one file as both.

    A wrong code page misspells labels and leaves the edges as they are. A mixture would split a vertex
    in two.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self._first_line: dict[str, int] = {}

    def to_utf8(self, block: Block) -> bytes:
        if "cp1252" not in self._first_line and _is_utf8(block.data):
            if not self._first_line:
                start = int(np.argmax(np.frombuffer(block.data, np.uint8) > 127))
                self._first_line["utf-8"] = block.line + block.data.count(b"\n", 0, start)
            return block.data
        for line, data in enumerate(block.data.split(b"\n"), block.line):
            if not data.isascii():
                self._first_line.setdefault("utf-8" if _is_utf8(data) else "cp1252", line)
        line = self._first_line["cp1252"]
        if "utf-8" in self._first_line:
            raise self._source.error(
                f"this is not UTF-8, though line {self._first_line['utf-8']} is. Save the whole file in one "
                f"encoding. Or, if it is in one already: {_NAME_IT}",
                line,
            )
        self._source.note(
            f"Line {line} is not UTF-8, so all was read as Windows-1252. If labels look wrong: {_NAME_IT}"
        )
        try:
            return block.data.decode("cp1252").encode()
        except UnicodeDecodeError as error:
            line = block.line + block.data.count(b"\n", 0, error.start)
            raise self._source.error(f"this is neither UTF-8 nor Windows-1252. {_NAME_IT}", line) from None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
