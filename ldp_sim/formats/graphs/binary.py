"""The binary graph file, which can be read by vertex range. docs/formats.md gives the layout."""

import itertools
import json
import mmap
import os
import struct
import weakref
import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ldp_sim.arrays import Array, Bools, Floats, Ints, is_increasing, kernel
from ldp_sim.errors import InputError
from ldp_sim.formats.files.saving import replacing
from ldp_sim.graph.assemble import from_arrays
from ldp_sim.graph.graph import Graph, LazyGraph, Rows
from ldp_sim.graph.kinds import PLAIN, Kind
from ldp_sim.portable import open_to_read, read_at

SUFFIX = ".ldpg"
_MAGIC = b"\x89LDPG\r\n\x1a"
_VERSION = 2
# The flags. Version 1 has only the first.
_TEXT_LABELS, _DIRECTED, _WEIGHTED = 1, 2, 4
_CHUNK = 1 << 16
_HEADER = struct.Struct("<8sII6Q32sI")
_BODY_START = _HEADER.size + 4


class _Header(NamedTuple):
    magic: bytes
    version: int
    flags: int
    n: int
    entries: int
    label_bytes: int
    note_bytes: int
    self_loops: int
    duplicates: int
    digest: bytes
    table_checksum: int


class Place(NamedTuple):
    """Where a binary graph lies, and what tells it from any other. It is as private as the graph's hash."""

    path: str
    header: _Header


def is_binary(path: str | os.PathLike[str]) -> bool:
    """Whether this file starts as a binary graph does. A pipe is left unread."""
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            # Only the name is compared, so that a file mangled as text is reported as damaged.
            return file.read(5) == _MAGIC[:5]
    except OSError:
        return False


def write_binary(graph: Graph, path: str | os.PathLike[str]) -> None:
    is_text = graph.labels.dtype == object
    labels = _json_bytes(graph.labels.tolist()) if is_text else _array_bytes(graph.labels, "<i8")
    notes = _json_bytes({"notes": graph.notes, "kind": graph.kind.as_record()})
    neighbours = (_array_bytes(np.frombuffer(piece, np.int32), "<i4") for piece in graph.neighbour_bytes())
    more = [
        _array_bytes(x, dtype)
        for x, dtype in [(graph.weights, "<f8"), (graph.incoming, "u1")]
        if x is not None
    ]
    sections = itertools.chain([_array_bytes(graph.offsets, "<i8")], neighbours, [labels, notes], more)
    flags = _TEXT_LABELS * is_text | _DIRECTED * graph.kind.directed | _WEIGHTED * graph.kind.weighted
    with replacing(Path(path)) as file, ThreadPoolExecutor(1) as beside:
        hashed = beside.submit(graph.digest)
        file.seek(_BODY_START)
        table = b"".join(_written(sections, file))
        file.write(table)
        sizes = graph.n, graph.offsets[-1], len(labels), len(notes), graph.self_loops, graph.duplicates
        digest = bytes.fromhex(hashed.result())
        header = _HEADER.pack(_MAGIC, _VERSION, flags, *sizes, digest, zlib.crc32(table))
        file.seek(0)
        file.write(header + _checksum(header))


def read_binary(path: str | os.PathLike[str]) -> Graph:
    """Open a binary graph. The labels are read now, and edges are read and checked when they are used."""
    return _StoredGraph.of(_File(Path(path)))


def place_of(graph: object) -> Place | None:
    """Where another process might read this input's rows, if it is a binary graph as it was opened."""
    return graph._file.place if isinstance(graph, _StoredGraph) else None


def read_rows(place: Place, start: int, stop: int) -> Rows | None:
    """These vertices' rows, or None unless this process finds a sound copy of that graph in that place."""
    with suppress(InputError):
        if is_binary(place.path) and (file := _File(Path(place.path))).header == place.header:
            return file.rows(start, stop)
    return None


class _File:
    """An open binary graph, whose body is read only through its checksums."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.descriptor = open_to_read(path)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        weakref.finalize(self, os.close, self.descriptor)
        self.header = header = self._read_header()
        self.place = Place(os.path.realpath(path), header)
        self.neighbours_start = 8 * (header.n + 1)
        self.labels_start = self.neighbours_start + 4 * header.entries
        self.notes_start = self.labels_start + header.label_bytes
        self.weights_start = self.notes_start + header.note_bytes
        self.incoming_start = self.weights_start + 8 * header.entries * bool(header.flags & _WEIGHTED)
        self.body_size = self.incoming_start + header.entries * bool(header.flags & _DIRECTED)
        table_size = 4 * -(-self.body_size // _CHUNK)
        expected, actual = _BODY_START + self.body_size + table_size, os.fstat(self.descriptor).st_size
        self.require(actual == expected, f"it has {actual:,} bytes and should have {expected:,}")
        self.table = self._pread(_BODY_START + self.body_size, table_size)
        self.require(zlib.crc32(self.table) == header.table_checksum, "its table of checksums has changed")
        about = self.json(self.notes_start, header.note_bytes)
        try:
            self.kind = PLAIN if header.version == 1 else Kind.from_record(about["kind"])
        except (TypeError, ValueError, KeyError):
            self.require(False, "its kind of graph is unreadable")
        self.notes = self.texts(about if header.version == 1 else about.get("notes"))
        flags = _DIRECTED * self.kind.directed | _WEIGHTED * self.kind.weighted
        self.require(
            header.flags & ~_TEXT_LABELS == flags and header.entries % self.kind.ends == 0,
            "its sizes disagree",
        )

    def require(self, condition: object, cause: str) -> None:
        if not condition:
            raise InputError(f"{self.path} is damaged: {cause}. Copy it again, or convert the graph again.")

    def chunks(self, start: int, stop: int) -> Iterator[memoryview]:
        """The body's bytes from `start` to `stop`, in checked pieces."""
        for index in range(start // _CHUNK, -(-stop // _CHUNK)):
            at = index * _CHUNK
            chunk = self._pread(_BODY_START + at, min(_CHUNK, self.body_size - at))
            if _checksum(chunk) != self.table[4 * index : 4 * index + 4]:
                self.require(False, f"the chunk at byte {_BODY_START + at:,} fails its checksum")
            yield memoryview(chunk)[max(start - at, 0) : stop - at]

    def array(self, start: int, count: int, dtype: str) -> Array:
        values = np.empty(count, dtype)
        into, filled = values.view(np.uint8).data, 0
        for chunk in self.chunks(start, start + values.nbytes):
            into[filled : filled + len(chunk)] = chunk
            filled += len(chunk)
        return values

    def json(self, start: int, size: int) -> Any:
        data = b"".join(self.chunks(start, start + size))
        with suppress(ValueError, RecursionError):
            return json.loads(data)

    def texts(self, values: Any) -> list[str]:
        self.require(isinstance(values, list) and set(map(type, values)) <= {str}, "its text is unreadable")
        return list(values)

    def offsets(self, start: int, stop: int) -> Ints:
        offsets, header = self.array(8 * start, stop - start + 1, "<i8"), self.header
        starts_well = offsets[0] == 0 if start == 0 else offsets[0] >= 0
        ends_well = offsets[-1] == header.entries if stop == header.n else offsets[-1] <= header.entries
        self.require(starts_well and ends_well and (offsets[1:] >= offsets[:-1]).all(), "its rows overlap")
        return offsets

    def rows(self, start: int, stop: int) -> Rows:
        if not 0 <= start <= stop <= self.header.n:
            raise IndexError(f"Vertices {start} to {stop} are not within a graph of {self.header.n}.")
        offsets = self.offsets(start, stop)
        first = int(offsets[0])
        offsets -= first
        neighbours = self.array(self.neighbours_start + 4 * first, int(offsets[-1]), "<i4")
        weights = incoming = None
        if self.kind.weight_range:
            weights = self.array(self.weights_start + 8 * first, len(neighbours), "<f8")
            self.require((weights == weights.clip(*self.kind.weight_range)).all(), "a weight is out of range")
        if self.kind.directed:
            incoming = self.array(self.incoming_start + first, len(neighbours), "u1") > 0
        return self.checked(
            Rows(np.arange(start, stop), offsets, neighbours, weights=weights, incoming=incoming)
        )

    def checked(self, rows: Rows) -> Rows:
        """Checksums catch accidents. This catches a faulty writer, as kernels do not check their indices."""
        n, shift = self.kind.targets(self.header.n), int(self.kind.directed)
        keys = rows.neighbours if rows.incoming is None else rows.neighbours * np.int64(2) + rows.incoming
        owners = np.full(len(rows.ids), -1) if self.kind.bipartite else rows.ids
        self.require(_are_simple(owners, n, rows.offsets, keys, shift), "a row holds an impossible edge")
        return rows

    def _read_header(self) -> _Header:
        if self._pread(0, 5) != _MAGIC[:5]:
            raise InputError(f"{self.path} is not a binary graph. Make one with `ldp-sim convert`.")
        magic, version = struct.unpack("<8sI", self._pread(0, 12))
        self.require(magic == _MAGIC, "it was copied as text")
        if version > _VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this ldp-sim reads up to version {_VERSION}. "
                "Upgrade ldp-sim, or convert the graph again."
            )
        data = self._pread(0, _BODY_START)
        self.require(version > 0 and _checksum(data[:-4]) == data[-4:], "its header fails its checksum")
        header = _Header(*_HEADER.unpack(data[:-4]))
        labels_fit = header.flags & _TEXT_LABELS or header.label_bytes == 8 * header.n
        self.require(labels_fit and header.n < 2**31, "its sizes disagree")
        return header

    def _pread(self, position: int, size: int) -> bytes:
        try:
            data = read_at(self.descriptor, size, position)
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None
        self.require(len(data) == size, "it is cut short")
        return data


class _StoredGraph(LazyGraph):
    """A graph whose edges stay in their file."""

    _file: _File

    @classmethod
    def of(cls, file: _File) -> Graph:
        header = file.header
        if header.flags & _TEXT_LABELS:
            labels = np.array(file.texts(file.json(file.labels_start, header.label_bytes)), dtype=object)
        else:
            labels = file.array(file.labels_start, header.n, "<i8")
        file.require(len(labels) == header.n and is_increasing(labels), "its labels are out of order")
        counts = {"self_loops": header.self_loops, "duplicates": header.duplicates}
        return cls.having(_file=file, labels=labels, notes=tuple(file.notes), kind=file.kind, **counts)

    @cached_property
    def offsets(self) -> Ints:
        return self._file.offsets(0, self.n)

    @cached_property
    def neighbours(self) -> Ints:
        file = self._file
        if file.kind != PLAIN:
            return self._whole.neighbours
        for _ in file.chunks(file.neighbours_start, file.labels_start):
            pass
        # A private mapping counts as writable, so kernels need not be compiled again for read-only arrays.
        mapping = mmap.mmap(file.descriptor, 0, access=mmap.ACCESS_COPY)
        neighbours = np.frombuffer(mapping, "<i4", file.header.entries, _BODY_START + file.neighbours_start)
        file.checked(Rows(np.arange(self.n), self.offsets, neighbours))
        file.require(_is_symmetric(self.offsets, neighbours), "an edge is missing from one endpoint's row")
        return neighbours

    @cached_property
    def weights(self) -> Floats | None:
        return self._whole.weights if self.kind.weighted else None

    @cached_property
    def incoming(self) -> Bools | None:
        return self._whole.incoming if self.kind.directed else None

    @cached_property
    def _whole(self) -> Rows:
        rows = self.rows(0, self.n)
        pairs, weights = rows.edges(self.kind)
        meant = from_arrays(self.labels, pairs[:, 0], pairs[:, 1], weights, self.kind)
        are_same = (
            np.array_equal(getattr(meant, name), x) for name, x in rows.per_entry(slice(None)).items()
        )
        self._file.require(all(are_same), "an edge's two entries disagree")
        return rows

    @property
    def edge_count(self) -> int:
        return self._file.header.entries // self.kind.ends

    def rows(self, start: int, stop: int) -> Rows:
        return self._file.rows(start, stop)

    def digest(self) -> str:
        return self._file.header.digest.hex()

    def __repr__(self) -> str:
        return f"<Graph of {self.n} vertices and {self.edge_count} edges in {self._file.path}>"


@kernel
def _are_simple(owners: Ints, n: int, offsets: Ints, keys: Ints, shift: int) -> bool:
    for row in range(len(offsets) - 1):
        previous, owner = -1, owners[row]
        for key in keys[offsets[row] : offsets[row + 1]]:
            if key <= previous or key >> shift >= n or key >> shift == owner:
                return False
            previous = key
    return True


@kernel
def _is_symmetric(offsets: Ints, neighbours: Ints) -> bool:
    unmatched = offsets[:-1].copy()
    for v in range(len(unmatched)):
        for u in neighbours[unmatched[v] : offsets[v + 1]]:
            if u < v or unmatched[u] == offsets[u + 1] or neighbours[unmatched[u]] != v:
                return False
            unmatched[u] += 1
    return True


def _checksum(data: bytes | bytearray) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")


def _array_bytes(values: Array, dtype: str) -> memoryview:
    return np.ascontiguousarray(values, dtype).view(np.uint8).data


def _json_bytes(value: Any) -> memoryview:
    return memoryview(json.dumps(value, separators=(",", ":")).encode())


def _written(sections: Iterable[memoryview], file: BinaryIO) -> Iterator[bytes]:
    """Writes the body, and gives the checksum of each chunk."""
    checksum, room = 0, _CHUNK
    for section in sections:
        file.write(section)
        while section:
            head, section = section[:room], section[room:]
            checksum, room = zlib.crc32(head, checksum), room - len(head)
            if not room:
                yield checksum.to_bytes(4, "little")
                checksum, room = 0, _CHUNK
    if room < _CHUNK:
        yield checksum.to_bytes(4, "little")
