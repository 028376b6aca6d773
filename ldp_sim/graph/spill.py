"""Keeps the edges of a large graph on disk while it is built.

This process's files have no name, so none is left. Workers keep theirs in a *shared folder*, if they can
reach it, and pass on only where an array is `Stored`. What they cannot reach goes through this process.
"""

import functools
import os
import shutil
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ldp_sim.arrays import Array, Ints, SharedMapping
from ldp_sim.errors import InputError
from ldp_sim.graph.workers import Item, Result, has_workers, on_workers
from ldp_sim.portable import local_memory

# How many endpoints are worked on in memory at a time. Sorting them takes 10 bytes each.
PART_SIZE = 1 << 25

Change = Callable[[Ints], object]

_INT32 = np.iinfo(np.int32)
_folder: ContextVar[Path | None] = ContextVar("spill folder", default=None)
_shared: ContextVar[str | None] = ContextVar("shared folder", default=None)


@contextmanager
def spilling_into(folder: Path) -> Iterator[None]:
    """Meanwhile use this folder, and not the system's temporary one."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


@contextmanager
def sharing(folder: str | None) -> Iterator[None]:
    token = _shared.set(folder)
    try:
        yield
    finally:
        _shared.reset(token)


@contextmanager
def shared_folder() -> Iterator[str | None]:
    """A new one that only this user can open, if there is room. It is removed afterwards."""
    with ExitStack() as stack:
        folder = None
        with suppress(OSError):
            if has_room():
                made = tempfile.TemporaryDirectory("", ".ldp-sim-", _current_folder().absolute(), True)
                folder = stack.enter_context(made)
        with sharing(folder):
            yield folder


def part_size() -> int:
    """Workers get smaller parts, as several for each are under way at once."""
    return PART_SIZE // 8 if has_workers() else PART_SIZE


def _current_folder() -> Path:
    return _folder.get() or Path(tempfile.gettempdir())


def has_room() -> bool:
    """Building takes as many bytes on disk as it would in memory, so the roomier of the two is used."""
    try:
        return shutil.disk_usage(_current_folder()).free > local_memory()
    except OSError:
        return False


class Scratch:
    """A file of arrays, which only this process can reach."""

    def __init__(self) -> None:
        self._folder, self._size = _current_folder(), 0
        # A graph is hashed in one thread while another writes it out.
        self._seeking = threading.Lock()
        with self._reporting():
            self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)

    def append(self, values: Array) -> int:
        """Gives the byte at which they start."""
        start, rest = self._size, values.view(np.uint8).data
        with self._reporting():
            self._file.seek(start)
            while rest:
                rest = rest[self._file.write(rest) :]
        self._size += values.nbytes
        return start

    def store(self, values: "Array | Stored") -> "Stored":
        if isinstance(values, Stored):
            return values
        return Stored(self, self.append(values), len(values), values.dtype)

    def read(self, start: int, count: int, dtype: Any) -> Array:
        values: Array = np.empty(count, dtype)
        rest = values.view(np.uint8).data
        with self._reporting(), self._seeking:
            self._file.seek(start)
            while rest:
                if not (size := self._file.readinto(rest)):
                    raise OSError(0, "the file is cut short")
                rest = rest[size:]
        return values

    def mapped(self, dtype: Any) -> Array:
        """The whole file as an array, which keeps it alive."""
        if not self._size:
            return np.empty(0, dtype)
        with self._reporting():
            return np.frombuffer(SharedMapping(self._file.fileno(), self._size), dtype)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            other = "write the graph elsewhere" if _folder.get() else "name another folder in TMPDIR"
            raise InputError(
                f"Cannot keep the graph's edges in {self._folder}: {error.strerror}. A large graph needs 20 "
                f"bytes an edge there while it is read. Make room, or {other}."
            ) from None


class _OutOfReach(InputError):
    """A file of the shared folder cannot be read from here."""


@dataclass(frozen=True)
class Stored:
    """An array from the byte `start` of a `Scratch`, or of the file at a path in the shared folder."""

    file: Scratch | str
    start: int
    size: int
    dtype: np.dtype[Any]

    def __getitem__(self, part: slice) -> "Stored":
        start = self.start + int(part.start) * self.dtype.itemsize
        return Stored(self.file, start, int(part.stop - part.start), self.dtype)

    def portable(self) -> "Array | Stored":
        return loaded(self) if has_workers() and isinstance(self.file, Scratch) else self


def loaded(values: Array | Stored) -> Array:
    if not isinstance(values, Stored):
        return values
    if isinstance(values.file, Scratch):
        return values.file.read(values.start, values.size, values.dtype)
    with suppress(OSError):
        if (
            len(found := np.fromfile(values.file, values.dtype, values.size, offset=values.start))
            == values.size
        ):
            return found
    raise _OutOfReach(f"The graph's edges in {values.file} were lost while it was read. Read it again.")


def joined(arrays: Iterable[Array], dtype: Any) -> Array:
    """The arrays end to end, in a temporary file."""
    scratch = Scratch()
    for values in arrays:
        scratch.append(values.astype(dtype, copy=False))
    return scratch.mapped(dtype)


def shared(values: Array, topic: str) -> Array | Stored:
    """The array, stored in the shared folder if this process can write there."""
    if (folder := _shared.get()) is not None:
        path = os.path.join(folder, f"{topic}-{_own_name(os.getpid())}")
        with suppress(OSError):
            with open(path, "ab") as file:
                start = file.tell()
                file.write(values.data)
            return Stored(path, start, len(values), values.dtype)
    return values


@functools.cache
def _own_name(process: int) -> str:
    return os.urandom(8).hex()


def drop_shared(topic: str) -> None:
    """Freeing large files mostly waits for the disk, so it happens beside the next step."""
    for path in list(Path(folder).glob(f"{topic}-*")) if (folder := _shared.get()) else ():
        # The name must be free at once, as a second reading would use it again.
        with suppress(OSError):
            threading.Thread(target=_remove, args=[path.rename(path.with_name(os.urandom(8).hex()))]).start()


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def within_reach(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`on_workers`, but this process takes over an item whose files a worker cannot read."""
    if not has_workers():
        yield from map(function, items)
        return
    sent: deque[Item] = deque()

    def noted(item: Item) -> Item:
        sent.append(item)
        return item

    for found in on_workers(functools.partial(_attempt, function), map(noted, items)):
        item = sent.popleft()
        yield found[0] if found else function(item)


def _attempt(function: Callable[[Item], Result], item: Item) -> list[Result]:
    with suppress(_OutOfReach):
        return [function(item)]
    return []


def _changed(values: Array | Stored, changes: Iterable[Change]) -> Ints:
    part = loaded(values)
    for change in changes:
        change(part)
    return part


def _of_changed(function: Callable[[Ints], Result], task: tuple[Array | Stored, list[Change]]) -> Result:
    return function(_changed(*task))


class Ends:
    """The endpoints of edges: source, target, source and so on. All but the latest may lie on disk."""

    def __init__(self) -> None:
        self.size = 0
        self._latest: Ints = np.empty(0, np.int32)
        self._filled = 0
        self._scratch: Scratch | None = None
        self._may_spill = True
        # Each stored part, and the changes to make to it when it is read.
        self._stored: list[tuple[Stored, list[Change]]] = []
        self._are_changes_small = True

    @property
    def is_spilled(self) -> bool:
        return bool(self._stored)

    def extend(self, values: Ints) -> None:
        if len(values) == 0:
            return
        if self._may_spill and self._filled and self._filled + len(values) > part_size():
            self._spill()
        is_narrow = self._latest.dtype == np.int32
        if (
            is_narrow
            and values.dtype != np.int32
            and (values.min() < _INT32.min or values.max() > _INT32.max)
        ):
            self._latest = self._latest[: self._filled].astype(np.int64)
        filled = self._filled + len(values)
        if filled > len(self._latest):
            # The system moves a large buffer's pages without copying them.
            self._latest.resize(filled + filled // 8, refcheck=False)
        self._latest[self._filled : filled] = values
        self._filled, self.size = filled, self.size + len(values)

    def adopt(self, values: Stored) -> None:
        """Add pairs that are stored already. They do not keep their place in the order."""
        self.size += values.size
        if self._stored:
            last, changes = self._stored[-1]
            follows = last[last.size : last.size + values.size] == values
            if follows and not changes and last.size + values.size <= part_size():
                self._stored[-1] = last[0 : last.size + values.size], changes
                return
        self._stored.append((values, []))

    def _spill(self) -> None:
        self._may_spill = self.is_spilled or has_room()
        if self._may_spill:
            self._scratch = self._scratch or Scratch()
            self._stored.append((self._scratch.store(shared(self.latest(), "ends")), []))
            self._filled = 0

    def seal(self) -> None:
        """No more will come. If any are stored, then all are, and this process need work on none."""
        if self.is_spilled:
            if self._filled:
                self._spill()
            self._latest = np.empty(0, np.int32)

    def change(self, change: Change, is_small: bool = False) -> None:
        """Alter every value so far, by a function that works in place and gives the same result each time.

        If it `is_small`, it may be sent to workers with each part.
        """
        self._are_changes_small &= is_small
        change(self._latest[: self._filled])
        for *_, changes in self._stored:
            changes.append(change)

    def parts(self) -> Iterator[Ints]:
        """All the values, in whole pairs."""
        yield from self.stored_parts()
        yield self._latest[: self._filled]

    def stored_parts(self) -> Iterator[Ints]:
        return (_changed(*part) for part in self._stored)

    def map_stored(self, function: Callable[[Ints], Result]) -> Iterator[Result]:
        """The function of each stored part, on any workers."""
        tasks = (
            (part, changes)
            if isinstance(part.file, str) and self._are_changes_small
            else (_changed(part, changes), [])
            for part, changes in self._stored
        )
        return within_reach(functools.partial(_of_changed, function), tasks)

    def drop_stored(self) -> None:
        drop_shared("ends")
        if self._scratch is not None:
            self._scratch.close()

    def latest(self) -> Ints:
        return self._latest[: self._filled]

    def take_latest(self) -> Ints:
        """The values that are not stored, for the last time, as an int32 array that owns its memory."""
        values, size, self._latest = self._latest, self._filled, np.empty(0, np.int32)
        if values.dtype == np.int32:
            values.resize(size, refcheck=False)
            return values
        # Narrowed in place, since a copy would raise the peak of memory by half.
        for start in range(0, size, 1 << 17):
            part = slice(start, min(start + (1 << 17), size))
            values.view(np.int32)[part] = values[part]
        values.resize(-(-size // 2), refcheck=False)
        return values.view(np.int32)[:size].copy()
