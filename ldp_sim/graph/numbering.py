"""Numbering the distinct values among very many integers."""

import functools
import itertools
import os
from collections.abc import Iterator

import numpy as np

from ldp_sim.arrays import Array, Ints, kernel
from ldp_sim.graph.spill import Ends
from ldp_sim.graph.threads import in_threads

# For no more values than this, numpy is done before the kernels would have loaded.
KERNEL_VALUES = 1 << 19
_SLICE = 1 << 17


class KeyTable:
    """A hash table that gives int64 keys the codes 0, 1, 2 and so on, in order of first appearance.

    That order follows the edges, so codes must give way to ranks before anything public sees them.
    """

    def __init__(self) -> None:
        self._count = 0
        self._slots = np.full((1, 2), -1, np.int64)
        # No file can be made to collide under a multiplier that it does not know.
        self._multiplier = int.from_bytes(os.urandom(8), signed=True) | 1

    def codes(self, keys: Ints) -> Ints:
        if (needed := 3 * (self._count + len(keys)) // 2) >= len(self._slots):
            known = self.known_keys()
            self._slots = np.full((1 << needed.bit_length(), 2), -1, np.int64)
            _look_up(self._slots, self._multiplier, 0, known)
        codes, self._count = _look_up(self._slots, self._multiplier, self._count, keys.astype(np.int64))
        return codes

    def known_keys(self) -> Ints:
        """The key of each code."""
        used = self._slots[self._slots[:, 1] >= 0]
        keys = np.empty(self._count, np.int64)
        keys[used[:, 1]] = used[:, 0]
        return keys


def slices(size: int) -> Iterator[slice]:
    """Parts of an array that are small enough for their temporaries to stay in the cache."""
    return (slice(start, min(start + _SLICE, size)) for start in range(0, size, _SLICE))


def renumber(values: Ints, numbers: Ints) -> None:
    """Replace each value `v` with `numbers[v]`."""

    def replace(part: slice) -> None:
        values[part] = numbers.take(values[part])

    list((map if len(values) <= _SLICE else in_threads)(replace, slices(len(values))))


def rank(values: Ints, others: Ints) -> Ints:
    """The sorted distinct integers of both arrays. Each of `values` is replaced with its place among them."""
    distinct, ranks = np.unique(np.concatenate([values, others], dtype=np.int64), return_inverse=True)
    values[:] = ranks[: len(values)]
    return distinct


def rank_ends(ends: Ends, others: Ints) -> Ints:
    """The same for any number of values."""
    if ends.size + len(others) <= KERNEL_VALUES and not ends.is_spilled:
        return rank(next(ends.parts()), others)
    distinct = _rank_by_bits(ends, others)
    return _rank_by_table(ends, others) if distinct is None else distinct


def _rank_by_table(ends: Ends, others: Ints) -> Ints:
    table = KeyTable()

    def encode(values: Ints) -> None:
        for part in slices(len(values)):
            values[part] = table.codes(values[part])

    ends.change(encode)
    for _ in ends.stored_parts():
        pass  # Reading a part enters its values in the table.
    table.codes(others)
    distinct, ranks = np.unique(table.known_keys(), return_inverse=True)
    numbers = ranks.astype(np.int32)
    ends.change(lambda values: renumber(values, numbers))
    return distinct


def _rank_by_bits(ends: Ends, others: Ints) -> Ints | None:
    """A bit for each integer stays in the cache, where a table of ranks would not. None if sparse."""
    bits_of, words = functools.partial(_bits_of, ends.size + len(others)), np.zeros(1, np.uint32)
    for some in itertools.chain(map(bits_of, [ends.latest(), others]), ends.map_stored(bits_of)):
        if some is None:
            return None
        words.resize(max(len(words), len(some)), refcheck=False)
        words[: len(some)] |= some
    distinct = np.flatnonzero(np.unpackbits(words.astype("<u4").view(np.uint8), bitorder="little"))
    if len(distinct) <= distinct[-1]:
        counts = np.bitwise_count(words)
        table = (np.cumsum(counts, dtype=np.int64) - counts) << 32 | words
        ends.change(functools.partial(_rank_within, table), is_small=True)
    return distinct


def _bits_of(limit: int, values: Ints) -> Array | None:
    """A bit for each of the values, or None unless all are in `range(limit)`."""
    if values.min(initial=0) < 0 or (high := int(values.max(initial=0))) >= limit:
        return None
    words = np.zeros(high // 32 + 1, np.uint32)
    if len(values):
        _mark(values, words)
    return words


def _rank_within(table: Ints, values: Ints) -> None:
    list(in_threads(lambda part: _count_lower_bits(values[part], table), slices(len(values))))


@kernel
def _mark(values: Ints, words: Array) -> None:
    for value in values:
        words[np.uint64(value >> 5)] |= 1 << (value & 31)


@kernel
def _count_lower_bits(values: Ints, table: Ints) -> None:
    """Each entry of `table` is a word of 32 bits, and above it the number of bits set in earlier words."""
    for at in range(len(values)):
        entry = table[np.uint64(values[at] >> 5)]
        bits, count = entry & ((1 << (values[at] & 31)) - 1), entry >> 32
        # The compiler turns this loop into one instruction.
        while bits:
            bits &= bits - 1
            count += 1
        values[at] = count


@kernel
def _look_up(slots: Ints, multiplier: int, count: int, keys: Ints) -> tuple[Ints, int]:
    """Linear probing in rows of a key and its code. The number of rows is a power of two."""
    codes = np.empty(len(keys), np.int32)
    mask = len(slots) - 1
    for at in range(len(keys)):
        key = keys[at]
        mixed = key * multiplier
        slot = (mixed ^ mixed >> 32) * multiplier >> 32 & mask
        while slots[slot, 1] >= 0 and slots[slot, 0] != key:
            slot = (slot + 1) & mask
        if slots[slot, 1] < 0:
            slots[slot, 0], slots[slot, 1] = key, count
            count += 1
        codes[at] = slots[slot, 1]
    return codes, count
