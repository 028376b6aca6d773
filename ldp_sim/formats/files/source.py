"""Opening a file, a folder of parts or standard input, through any compression and within the size limit."""

import bz2
import dataclasses
import functools
import gzip
import io
import itertools
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from ldp_sim.arrays import Array
from ldp_sim.errors import InputError, unknown
from ldp_sim.formats.files.folder import part_paths, partition_of
from ldp_sim.formats.options import Options
from ldp_sim.formats.table.fields import count_lines, split
from ldp_sim.formats.table.parquet import MAGIC, Parquet
from ldp_sim.formats.table.typed import Cells, Frame
from ldp_sim.graph.build import MAX_VERTICES, GraphBuilder
from ldp_sim.graph.labels import among
from ldp_sim.graph.notes import Doubt as Doubt
from ldp_sim.graph.notes import warn_of as warn_of
from ldp_sim.graph.workers import has_workers, on_workers

CHUNK_BYTES = 1 << 20
# Edge lists shrink 3 to 30 times, and XML up to 100 times.
FREE_EXPANSION_BYTES = 64 << 20
MAX_EXPANSION = 400
# A few bytes can declare any number of vertices, and each costs memory.
FREE_VERTICES = 20_000_000
MAX_VERTICES_PER_BYTE = 10

# A worker reads this many chunks of plain text at a time, or a whole compressed or Parquet part.
SPAN_CHUNKS, MOST_PACKED_BYTES = 32, 256 << 20
_MOST_ITEMS = 3000

Partition = dict[str, str | None]
Prepare = Callable[[Iterator[bytes]], Iterator[bytes]]
Read = Callable[["Source", "Span | None"], Iterator[Any]]

_STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_PACKED_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|zip)$", re.IGNORECASE)
_PACKAGING = re.compile(r"(^|/)(__MACOSX/|\.|(readme|licen[cs]e|citation|meta\.)[^/]*$)", re.IGNORECASE)
_DAMAGE = (
    OSError,
    KeyError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


class Span(NamedTuple):
    """Some chunks from the byte `start`, or all, of a file that has this size and time of last change."""

    start: int | None
    stamp: tuple[int, int]


class Source:
    """One input, which can be read from its start any number of times, one reading at a time.

    `name` is for messages. `filename` is in lower case and has no compression suffix. `notes` gathers
    what the readers skipped or assumed, and `reading` how a table was read. `declared` holds the sorted
    labels of the public vertex list, if there is one. `parts` names the file that begins at each line.
    A `typed` table is read through `cells`, and anything else through `chunks`.
    """

    def __init__(
        self, file: IO[bytes], name: str, options: Options, partition: Partition | None = None
    ) -> None:
        self.name = self._path = name
        self.options = options
        self.notes: list[str] = []
        self.reading: dict[str, Any] = {}
        self.declared: Array | None = None
        self.items: set[str] | None = None
        self.parts: dict[int, str] = {}
        self.typed: Frame | Parquet | None = None
        self.members: list[str] = []
        self.member: str | None = None
        self._file = file
        self._size = file.seek(0, os.SEEK_END)
        file.seek(0)
        self._magic = file.read(10)
        if self._magic.startswith(_ZIP):
            self._look_into_zip()
        if self._magic.startswith(MAGIC):
            with self._reporting_damage():
                self.typed = Parquet(file, name, partition or {}, options.is_old)
        self.filename = _PACKED_SUFFIX.sub("", Path(self.member or name).name).lower()

    def error(self, message: str, line: int | None = None) -> InputError:
        """An error that names this input and, if given, a line of it."""
        name = self.name
        if line and self.parts:
            first = max(start for start in self.parts if start <= line)
            name, line = self.parts[first], line - first + 1
        place = "" if not line else f", row {line - 1}" if self.typed else f", line {line}"
        return InputError(f"{name}{place}: {message}")

    def builder(self, has_sides: bool = True) -> GraphBuilder:
        """A format with one set of vertices gives arcs, which `read_graph` parts into users and `items`."""
        kind = self.options.kind
        if kind.bipartite and not has_sides:
            kind = dataclasses.replace(kind, bipartite=False, items=None, directed=True)
        return GraphBuilder(kind, self.error)

    def doubt(self, message: str) -> None:
        self.note(Doubt(f"{self.name}: {message}"))

    def declares(self, texts: Collection[str]) -> set[str]:
        """Those of the texts that are declared vertices."""
        return set() if self.declared is None else among(self.declared, texts)

    def named_notes(self) -> list[str]:
        """The notes of a file that is read beside the graph."""
        return [note if isinstance(note, Doubt) else f"{self.name}: {note}" for note in self.notes]

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def split(self, text: str, delimiter: str) -> list[str] | None:
        return split(text, delimiter, self.options.quotes, not self.options.is_old)

    def chunks(self, prepare: Prepare | None = None) -> Iterator[bytes]:
        """The decompressed bytes, about `CHUNK_BYTES` at a time.

        A folder's workers may put in some chunks' place what `prepare` makes of them.
        """
        if self.typed:
            raise self.error("this is a table with typed columns. Leave the format's name out of --format.")
        size = 0
        with self._reporting_damage(), ExitStack() as stack:
            stream = self._open(stack)
            while chunk := stream.read(CHUNK_BYTES):
                self.check_size(size := size + len(chunk))
                yield chunk

    def cells(self, wanted: Collection[int] | None, *rows_at_once: int) -> Iterator[Cells]:
        assert self.typed is not None
        size = 0
        with self._reporting_damage():
            for cells in self.typed.cells(wanted, *rows_at_once):
                if isinstance(self.typed, Parquet):
                    self.check_size(size := size + sum(each.nbytes // 2 for each in cells.columns.values()))
                yield cells

    def spans(self) -> list[Span]:
        """The file as tasks for workers. It has none if it cannot be cut and is too large for one."""
        stamp = self._size, os.fstat(self._file.fileno()).st_mtime_ns
        if self.typed or self.members or any(re.match(magic, self._magic) for magic in _STREAMS):
            return [Span(None, stamp)] * (self._size <= MOST_PACKED_BYTES)
        return [Span(start, stamp) for start in range(0, self._size, SPAN_CHUNKS * CHUNK_BYTES)]

    def chunks_from(self, start: int) -> Iterator[bytes]:
        """Those of one span of a file that is not packed."""
        with self._reporting_damage():
            self._file.seek(start)
            yield from (self._file.read(CHUNK_BYTES) for _ in range(SPAN_CHUNKS))

    def head(self) -> bytes:
        """The first chunk."""
        return next(self.chunks(), b"")

    def check_size(self, size: int) -> None:
        """Refuse data that unpacks to `size` bytes, if that is past the limit."""
        if size > FREE_EXPANSION_BYTES + MAX_EXPANSION * self._size:
            raise self.error(
                f"it unpacks to over {MAX_EXPANSION} times its size, which is the limit. "
                "If you trust the file, unpack it first."
            )

    def check_vertex_count(self, count: int, line: int | None = None) -> None:
        """Refuse a declared number of vertices that is past the limit."""
        limit = min(FREE_VERTICES + MAX_VERTICES_PER_BYTE * self._size, MAX_VERTICES)
        if count > limit:
            raise self.error(
                f"it declares {count:,} vertices, and the limit for a file of its size is {limit:,}. Correct "
                "the number, or give an edge list and --vertices.",
                line,
            )

    @contextmanager
    def sibling(self, suffix: str) -> Iterator["Source | None"]:
        """The file of the same name but for its suffix, in the same folder or archive, if there is one."""
        own = _PACKED_SUFFIX.sub("", self.member or self._path)
        stem = os.path.splitext(own)[0]
        names = [stem + suffix + packing for packing in ("", ".gz", ".bz2", ".xz")]
        name = next(filter(self.members.__contains__ if self.member else os.path.isfile, names), None)
        if name is None or name.startswith(own):
            yield None
        elif self.member:
            yield Source(self._file, self._path, dataclasses.replace(self.options, member=name))
        else:
            with open_source(name, self.options) as source:
                yield source

    def _open(self, stack: ExitStack) -> IO[bytes]:
        self._file.seek(0)
        stream, magic = self._file, self._magic
        if self.member is not None:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            self.check_size(archive.getinfo(self.member).file_size)
            stream = stack.enter_context(archive.open(self.member))
            magic = stream.read(10)
            stream.seek(0)
        for pattern, opener in _STREAMS.items():
            if re.match(pattern, magic):
                stream = stack.enter_context(opener(stream))
        return stream

    def _look_into_zip(self) -> None:
        with self._reporting_damage(), zipfile.ZipFile(self._file) as archive:
            self.members = [name for name in archive.namelist() if name and not name.endswith("/")]
        if self.options.member is not None:
            if self.options.member not in self.members:
                raise self.error(str(unknown("member", self.options.member, self.members)))
            self.member = self.options.member
        elif "[Content_Types].xml" in self.members or "mimetype" in self.members:
            raise self.error("this is a workbook or another office document. Save the edges as CSV.")
        elif not self.members or not all(name.endswith(".npy") for name in self.members):
            self.member = self._only_graph()
        if self.member is not None:
            self.name = f"{self.name} ({self.member})"

    def _only_graph(self) -> str:
        files = [name for name in self.members if not _PACKAGING.search(name)]
        vertex_lists = {str(PurePosixPath(name).with_suffix(".v")) for name in files if name.endswith(".e")}
        files = [name for name in files if name not in vertex_lists]
        if not files:
            raise self.error("the archive holds no graph file. Check that it is the right one.")
        if len(files) > 1:
            shown = ", ".join(files[:8]) + (", ..." if len(files) > 8 else "")
            raise self.error(
                f"the archive holds {len(files)} files ({shown}). Choose one with --format member=NAME."
            )
        return files[0]

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except _DAMAGE as error:
            cause = str(error).partition("\n")[0]
            raise self.error(
                f"it is damaged, cut short or encrypted ({cause}). Fetch or unpack it again."
            ) from None


class _Folder(Source):
    """The parts of one table, one after another."""

    def __init__(self, name: str, options: Options) -> None:
        super().__init__(io.BytesIO(), name, options)
        try:
            self._paths = part_paths(Path(name), options.is_old)
        except (ValueError, OSError) as error:
            raise self.error(str(error)) from None
        self._size = sum(os.path.getsize(Path(name, path)) for path in self._paths)
        first = next(self._opened())
        self.filename, self.typed = first.filename, first.typed
        if "=" in str(self._paths[0].parent) and not self.typed:
            self.doubt(f"The values in folder names such as {self._paths[0].parent} were not read.")

    def _places(self) -> list[tuple[Path, Partition]]:
        return [(Path(self.name, path), partition_of(path, self.options.is_old)) for path in self._paths]

    def _opened(self) -> Iterator[Source]:
        for path, partition in self._places():
            with open_source(path, self.options, partition) as part:
                yield part

    def _read(self, read: Read, is_shared: bool) -> Iterator[tuple[Source, Iterator[Any]]]:
        """Each part, and what `read` gives of it. If a worker could not read a span, this process does."""
        spans: list[list[Span]] = [[] for _ in self._paths]
        # A part that does not open is reported in its turn.
        with suppress(InputError):
            for at, part in enumerate(self._opened() if is_shared else ()):
                spans[at] = part.spans()
        tasks = (
            (os.path.abspath(path), partition, span)
            for (path, partition), some in zip(self._places(), spans, strict=True)
            for span in some
        )
        results = on_workers(functools.partial(_read_elsewhere, read, self.options), tasks)

        def items(part: Source, some: list[Span]) -> Iterator[Any]:
            for span, found in zip(some, results, strict=False):
                yield from read(part, span) if found is None else found

        for part, some in zip(self._opened(), spans, strict=True):
            yield part, items(part, some) if some else read(part, None)

    def chunks(self, prepare: Prepare | None = None) -> Iterator[bytes]:
        line = 1
        for part, chunks in self._read(functools.partial(_chunks_of, prepare), prepare is not None):
            self.parts[line], chunk = part.name, b"\n"
            for chunk in filter(None, chunks):
                line += count_lines(chunk)
                yield chunk
            if not chunk.endswith(b"\n"):
                line += 1
                yield b"\n"

    def cells(self, wanted: Collection[int] | None, *rows_at_once: int) -> Iterator[Cells]:
        line, read = 1, functools.partial(_cells_of, wanted, rows_at_once)
        for part, found in self._read(read, wanted is not None and has_workers()):
            if not (part.typed and self.typed and part.typed.names == self.typed.names):
                raise part.error("this part has other columns than the first. Write them alike.")
            self.parts[line] = part.name
            for cells in found:
                yield cells._replace(line=line + 1)
                line += cells.size
            line += 1


def _chunks_of(prepare: Prepare | None, part: Source, span: Span | None) -> Iterator[bytes]:
    chunks = part.chunks() if span is None or span.start is None else part.chunks_from(span.start)
    return chunks if prepare is None else filter(None, prepare(chunks))


def _cells_of(
    wanted: Collection[int] | None, rows_at_once: tuple[int, ...], part: Source, _: Span | None
) -> Iterator[Cells]:
    return part.cells(wanted, *rows_at_once)


def _read_elsewhere(read: Read, options: Options, task: tuple[str, Partition, Span]) -> list[Any] | None:
    """None unless this process finds the very file, and in it no fault and not too much to hold."""
    path, partition, span = task
    with suppress(InputError), open_source(path, options, partition) as part:
        found = list(itertools.islice(read(part, span), _MOST_ITEMS)) if span in part.spans() else None
        return found if len(found or ()) < _MOST_ITEMS else None
    return None


@contextmanager
def open_source(
    path: str | os.PathLike[str], options: Options, partition: Partition | None = None
) -> Iterator[Source]:
    """Open a file, a folder of parts, a pipe, or "-" for standard input."""
    name = os.fspath(path)
    if os.path.isdir(name):
        yield _Folder(name, options)
        return
    with ExitStack() as stack:
        try:
            if name == "-":
                name = "standard input"
                if sys.stdin is None or sys.stdin.isatty():
                    raise InputError("Nothing is piped to standard input. Pipe a file in, or give its name.")
                file = _copy(sys.stdin.buffer, stack)
            else:
                file = stack.enter_context(open(name, "rb"))
                if not file.seekable():
                    file = _copy(file, stack)
        except FileNotFoundError:
            raise InputError(f"{name}: there is no such file. Check the path.") from None
        except OSError as error:
            raise InputError(f"{name}: it cannot be read ({error.strerror}). Check the file.") from None
        yield Source(file, name, options, partition)


def in_memory(name: str, options: Options, frame: Frame | None = None) -> Source:
    source = Source(io.BytesIO(), name, options)
    source.typed = frame
    return source


def _copy(pipe: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """Detection reads the start twice, so a pipe goes to a nameless file that only its owner can open."""
    file = stack.enter_context(tempfile.SpooledTemporaryFile(4 * CHUNK_BYTES))  # noqa: SIM115
    shutil.copyfileobj(pipe, file, CHUNK_BYTES)
    return file
