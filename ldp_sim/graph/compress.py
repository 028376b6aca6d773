"""From pairs of vertex numbers to sorted rows with no loops or repeats.

A large graph is radix sorted. The entries of each pair are dealt into a thousand or two buckets of
consecutive rows, and each bucket is then sorted within the cache, so the time per edge stays the same as
graphs grow. An entry is its column, already in the final array, and 16 bits for its row within the bucket.
Where the pairs lie on disk, each part is dealt and stored, and the buckets are then fetched a few at a time.
Any workers do that dealing and sorting.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ldp_sim.arrays import Array, Ints, kernel
from ldp_sim.graph import spill
from ldp_sim.graph.graph import Graph
from ldp_sim.graph.kinds import PLAIN, Kind
from ldp_sim.graph.pieces import PiecedGraph
from ldp_sim.graph.threads import in_threads, thread_count

# For fewer pairs, numpy is done before the kernels would have loaded.
KERNEL_PAIRS = 1 << 20
_BUCKET_BITS = 11
_DIGIT_BITS = 12
Entries = Array | spill.Stored
# Where each bucket starts, and the column and row of each entry.
Share = tuple[Ints, Entries, Entries]


def compress(ends: Ints, labels: Array, kind: Kind = PLAIN) -> Graph:
    """The graph of `ends`: source, target, source and so on, as int32. The array may be emptied."""
    pair_count, sorter = len(ends) // 2, _Sorter.of(len(labels), kind)
    degrees, columns, dealt = (sorter.by_numpy if pair_count < KERNEL_PAIRS else sorter.by_kernels)(ends)
    incoming = None
    if kind.directed:
        incoming = columns.astype(np.uint8) % 2 > 0
        columns >>= 1
    offsets = _offsets(degrees)
    dropped = _dropped(pair_count, dealt, len(columns), kind)
    return Graph(labels, offsets, columns.view(np.int32), kind=kind, incoming=incoming, **dropped)


def compress_ends(ends: spill.Ends, labels: Array, kind: Kind = PLAIN) -> Graph:
    """The same, in memory that grows with the vertices alone once the `ends` have spilled."""
    if not ends.is_spilled:
        return compress(ends.take_latest(), labels, kind)
    scratch = spill.Scratch()
    degrees, pieces, dealt = _Sorter.of(len(labels), kind).on_disk(ends, scratch)
    offsets = spill.joined([_offsets(degrees)], np.int64)
    dropped = _dropped(ends.size // 2, dealt, int(offsets[-1]), kind)
    if kind.directed:
        neighbours = spill.joined((spill.loaded(piece) >> 1 for piece in pieces), np.int32)
        incoming = spill.joined((spill.loaded(piece) & 1 for piece in pieces), np.bool_)
        return Graph(labels, offsets, neighbours, kind=kind, incoming=incoming, **dropped)
    if all(piece.file is scratch for piece in pieces):
        return Graph(labels, offsets, scratch.mapped(np.int32), kind=kind, **dropped)
    return PiecedGraph.having(labels=labels, offsets=offsets, pieces=pieces, kind=kind, **dropped)


def _offsets(degrees: Ints) -> Ints:
    offsets = np.zeros(len(degrees) + 1, np.int64)
    np.cumsum(degrees, dtype=np.int64, out=offsets[1:])
    return offsets


def _dropped(pairs: int, dealt: int, kept: int, kind: Kind) -> dict[str, Any]:
    return {"self_loops": pairs - dealt // kind.ends, "duplicates": (dealt - kept) // kind.ends}


@dataclass(frozen=True)
class _Sorter:
    """A pair gives an entry in each of its first `sides` vertices' rows. A column is a uint32 of `bits` bits.

    It is the neighbour, shifted left by `mark`. In a directed graph that is 1, and the lowest bit is set at
    an arc's head. The three ways to sort give the degrees, the columns, and the count of entries dealt.
    """

    n: int
    sides: int
    mark: int
    bits: int

    @staticmethod
    def of(n: int, kind: Kind) -> "_Sorter":
        return _Sorter(n, kind.ends, int(kind.directed), max(kind.targets(n).bit_length(), 1) + kind.directed)

    @property
    def shift(self) -> int:
        """A bucket has 2 ** shift rows."""
        return min(max(self.n.bit_length() - _BUCKET_BITS, 0), 16)

    def by_numpy(self, ends: Ints) -> tuple[Ints, Array, int]:
        pairs = ends.reshape(-1, 2)
        u, v = (pairs if self.sides == 1 else pairs[pairs[:, 0] != pairs[:, 1]]).T.astype(np.int64)
        entries = [u << 32 | v << self.mark, v << 32 | u << self.mark | self.mark]
        keys = np.sort(np.concatenate(entries[: self.sides]))
        distinct = keys[np.diff(keys, prepend=-1) > 0]
        return np.bincount(distinct >> 32, minlength=self.n), distinct.astype(np.uint32), len(keys)

    def by_kernels(self, ends: Ints) -> tuple[Ints, Array, int]:
        starts, columns, rows = self._deal_all(ends)
        ends.resize(0, refcheck=False)
        size, degrees = self._sort_all(starts, columns, rows)
        columns.resize(size, refcheck=False)
        return degrees[: self.n], columns, int(starts[-1])

    def on_disk(self, ends: spill.Ends, result: spill.Scratch) -> tuple[Ints, list[spill.Stored], int]:
        dealt, pieces, degrees = spill.Scratch(), [], []

        def fetch(first: int, last: int) -> list[Share]:
            found = []
            for marks, columns, rows in parts:
                own = slice(marks[first], marks[last])
                found.append(
                    (marks[first : last + 1] - own.start, columns[own].portable(), rows[own].portable())
                )
            return found

        def store(starts: Ints, columns: Entries, rows: Entries) -> tuple[Ints, spill.Stored, spill.Stored]:
            return starts.copy(), dealt.store(columns), dealt.store(rows)

        def keep(columns: Entries, counts: Ints) -> None:
            pieces.append(result.store(columns))
            degrees.append(counts.copy())

        ends.seal()
        parts = list(itertools.starmap(store, ends.map_stored(self._deal_part)))
        ends.drop_stored()
        starts = np.sum([marks for marks, _, _ in parts], axis=0)
        cuts = np.searchsorted(starts, np.arange(0, starts[-1], spill.part_size())).tolist()
        groups = itertools.starmap(fetch, itertools.pairwise(sorted({0, *cuts, len(starts) - 1})))
        list(itertools.starmap(keep, spill.within_reach(self._sort_group, groups)))
        dealt.close()
        spill.drop_shared("dealt")
        return np.concatenate(degrees)[: self.n], pieces, int(starts[-1])

    def _deal_part(self, part: Ints) -> Share:
        starts, columns, rows = self._deal_all(part.astype(np.int32, copy=False))
        return starts, spill.shared(columns, "dealt"), spill.shared(rows, "dealt")

    def _sort_group(self, shares: list[Share]) -> tuple[Entries, Ints]:
        """The columns and the degrees of some buckets' rows, from each part's share. It empties the list."""
        starts = np.sum([marks for marks, _, _ in shares], axis=0)
        columns, rows = np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.uint16)
        cursors = starts[:-1].copy()
        while shares:
            marks, *entries = shares.pop()
            for found, into in zip(map(spill.loaded, entries), (columns, rows), strict=True):
                for cursor, bucket in zip(cursors, np.split(found, marks[1:-1]), strict=True):
                    into[cursor : cursor + len(bucket)] = bucket
            cursors += np.diff(marks)
        size, degrees = self._sort_all(starts, columns, rows)
        return spill.shared(columns[:size], "sorted"), degrees

    def _sort_all(self, starts: Ints, columns: Array, rows: Array) -> tuple[int, Ints]:
        """Sort these buckets, and pack their distinct entries. Gives their number, and the rows' degrees."""
        shift, threads, passes = self.shift, thread_count(), -(-self.bits // _DIGIT_BITS)
        degrees, width = np.zeros((len(starts) - 1) << shift, np.int32), -(-self.bits // passes)
        cuts = np.searchsorted(starts, np.arange(threads) * len(columns) // threads).tolist()

        def sort(buckets: tuple[int, int]) -> tuple[int, int]:
            first, last = buckets
            own = starts[first : last + 1]
            return own[0], _sort(own, columns, rows, shift, passes, width, degrees[first << shift :])

        size = 0
        for start, stop in list(in_threads(sort, itertools.pairwise([*cuts, len(starts) - 1]))):
            columns[size : size + stop - start] = columns[start:stop]
            size += stop - start
        return int(size), degrees

    def _deal_all(self, ends: Ints) -> tuple[Ints, Array, Array]:
        shares, shift = np.array_split(ends.reshape(-1, 2), thread_count()), self.shift
        buckets = (self.n >> shift) + 1
        counts = np.array(list(in_threads(lambda pairs: _count(pairs, self.sides, shift, buckets), shares)))
        starts = np.append(0, np.cumsum(counts.sum(axis=0)))
        cursors = starts[:-1] + np.cumsum(counts, axis=0) - counts
        columns, rows = np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.uint16)

        def deal(at: int) -> None:
            _deal(shares[at], self.sides, self.mark, shift, cursors[at], columns, rows)

        list(in_threads(deal, range(len(shares))))
        return starts, columns, rows


@kernel
def _count(pairs: Ints, sides: int, shift: int, bucket_count: int) -> Ints:
    counts = np.zeros(bucket_count, np.int64)
    for at in range(len(pairs)):
        u, v = pairs[at, 0], pairs[at, 1]
        if u != v or sides == 1:
            counts[np.uint32(u >> shift)] += 1
            if sides == 2:
                counts[np.uint32(v >> shift)] += 1
    return counts


@kernel
def _deal(pairs: Ints, sides: int, mark: int, shift: int, cursors: Ints, columns: Array, rows: Array) -> None:
    # Unsigned indices spare numba its test for negative ones, here and below.
    for at in range(len(pairs)):
        u, v = pairs[at, 0], pairs[at, 1]
        if u != v or sides == 1:
            for row, column in ((u, v << mark), (v, u << mark | mark)):
                bucket = np.uint32(row >> shift)
                place = np.uint64(cursors[bucket])
                cursors[bucket] += 1
                columns[place], rows[place] = column, row & ((1 << shift) - 1)
                if sides == 1:
                    break


@kernel
def _sort(
    starts: Ints, columns: Array, rows: Array, shift: int, passes: int, width: int, degrees: Ints
) -> int:
    """Sort these buckets by row and column, pack their distinct entries, and return where those end."""
    largest = np.diff(starts).max() if len(starts) > 1 else 0
    spare_columns, spare_rows = np.empty(largest, np.uint32), np.empty(largest, np.uint16)
    cursors = np.empty(1 << max(width, shift), np.uint64)
    one, filled = np.uint64(1), starts[0]
    for bucket in range(len(starts) - 1):
        start, stop = starts[bucket], starts[bucket + 1]
        old_columns, old_rows = columns[start:stop], rows[start:stop]
        new_columns, new_rows = spare_columns[: stop - start], spare_rows[: stop - start]
        for digit in range(passes + 1):
            # The column's digits come first, from the lowest. The last digit is the row.
            low, size = (digit * width, 1 << width) if digit < passes else (32, 1 << shift)
            cursors[:size] = 0
            for at in range(stop - start):
                cursors[np.uint32((old_rows[at] << 32 | old_columns[at]) >> low & (size - 1))] += one
            total = np.uint64(0)
            for value in range(size):
                cursors[value], total = total, total + cursors[value]
            for at in range(stop - start):
                column, row = old_columns[at], old_rows[at]
                key = np.uint32((row << 32 | column) >> low & (size - 1))
                place = cursors[key]
                cursors[key] = place + one
                new_columns[place], new_rows[place] = column, row
            old_columns, new_columns, old_rows, new_rows = new_columns, old_columns, new_rows, old_rows
        row_start = np.uint64(0)
        for row in range(1 << shift):
            previous, before = -1, filled
            for column in old_columns[row_start : cursors[row]]:
                columns[np.uint64(filled)] = column
                filled += column != previous
                previous = column
            degrees[(bucket << shift) + row], row_start = filled - before, cursors[row]
    return int(filled)
