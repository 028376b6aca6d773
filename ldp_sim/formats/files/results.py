"""Writing result tables, a row for each label, as CSV that is safe to open in a spreadsheet."""

import functools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ldp_sim.arrays import Array, Ints, kernel
from ldp_sim.formats.files.saving import replacing
from ldp_sim.graph.workers import has_workers, on_workers

# Leading apostrophes are included so that two labels never share one cell text.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@\uff0b\uff0d\uff1d\uff20])")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^[\s#%]|\s$|^$')
_ROWS_AT_ONCE = 1 << 14
# From this many rows, a kernel saves more than loading numba costs.
_WORTH_A_KERNEL = 1 << 23
# Other processes get this many rows at a time, if there are more. They have loaded numba already.
_ROWS_A_WORKER = 1 << 18


def csv_text(label: object) -> str:
    """A label as a cell's text, before CSV quoting. An apostrophe keeps a spreadsheet from running it."""
    if isinstance(label, str) and _FORMULA.match(label):
        return "'" + label
    return str(label)


def write_csv(path: str | os.PathLike[str], header: Sequence[str], labels: Array, *columns: Array) -> None:
    """Write a row for each label, in UTF-8. The file appears whole or not at all."""
    if len(header) != 1 + len(columns) or any(len(column) != len(labels) for column in columns):
        raise ValueError("Each column needs a name, and a value for every label.")
    table, kinds = [labels, *columns], {column.dtype.kind for column in (labels, *columns)}
    is_shared = has_workers() and len(labels) > _ROWS_A_WORKER
    spelt: Callable[[list[Array]], bytes | memoryview] = _text_rows
    if kinds == {"i"} and len(labels) >= _WORTH_A_KERNEL:
        spelt = _integer_rows
    elif kinds <= set("iuf"):
        spelt = functools.partial(numeric_rows, delimiter=",")
    size = _ROWS_A_WORKER if is_shared else _ROWS_AT_ONCE
    parts = ([each[at : at + size] for each in table] for at in range(0, len(labels), size))
    with replacing(Path(path)) as file:
        file.write(_text_rows([np.array([name], dtype=object) for name in header]))
        if is_shared and kinds == {"i"}:
            tasks = _placed(parts, file.tell())
            for start, rest in on_workers(functools.partial(_write_rows, file.name), tasks):
                file.seek(start)
                file.write(rest)
        else:
            file.writelines(on_workers(spelt, parts) if is_shared else map(spelt, parts))


def _placed(parts: Iterable[list[Array]], start: int) -> Iterator[tuple[int, list[Array]]]:
    """Each part of a table of integers, in narrow types, with the byte at which its text starts."""
    for part in parts:
        columns = [values.astype(np.min_scalar_type(min(values.min(), ~values.max(), -1))) for values in part]
        yield start, columns
        start += sum(map(_text_size, columns))


def _text_size(values: Ints) -> int:
    """A cell has a digit, a separator, perhaps a sign, and a byte for each power of ten that it reaches."""
    low, high = int(values.min()), int(values.max())
    powers = [10**digits for digits in range(1, len(str(max(high, -low))))]
    bounds = [
        *(values >= power for power in powers),
        *(values <= -power for power in [1, *powers] if low < 0),
    ]
    return 2 * len(values) + int(sum(map(np.count_nonzero, bounds)))


def _write_rows(path: str, task: tuple[int, list[Array]]) -> tuple[int, bytes]:
    """Writes the rows in their place. A worker that cannot reach the file gives them back."""
    start, text = task[0], _integer_rows(task[1])
    with suppress(OSError):
        with open(path, "r+b") as file:
            file.seek(start)
            file.write(text)
        return start, b""
    return start, text.tobytes()


def _text_rows(columns: list[Array]) -> bytes:
    cells = [map(_quoted_cell if part.dtype.kind in "OUT" else str, part.tolist()) for part in columns]
    return ("\n".join(map(",".join, zip(*cells, strict=True))) + "\n").encode(errors="backslashreplace")


def _quoted_cell(label: object) -> str:
    # Where the list separator is a semicolon or a tab, a formula could otherwise start after one.
    text = csv_text(label)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _integer_rows(columns: list[Array]) -> memoryview:
    text = np.empty(21 * len(columns) * len(columns[0]), np.uint8)
    return text[_spell_backwards(np.array(columns, np.int64), text) :].data


@kernel
def _spell_backwards(columns: Ints, text: Array) -> int:
    """Fills `text` from its end, since digits come last first. Gives the place of the first byte."""
    at, ten = np.uint64(len(text)), np.uint64(10)
    for row in range(columns.shape[1] - 1, -1, -1):
        end = ord("\n")
        for column in range(len(columns) - 1, -1, -1):
            value = columns[column, row]
            at -= np.uint64(1)
            text[at], end, rest = end, ord(","), np.uint64(abs(value))
            while True:
                at -= np.uint64(1)
                text[at], rest = np.uint64(ord("0")) + rest % ten, rest // ten
                if not rest:
                    break
            if value < 0:
                at -= np.uint64(1)
                text[at] = ord("-")
    return int(at)


def numeric_rows(columns: Sequence[Array], delimiter: str) -> bytes:
    """Lays the cells out in words of four bytes, padded with zero bytes, and then drops the padding."""
    if not len(columns[0]):
        return b""
    ends = delimiter * (len(columns) - 1) + "\n"
    words = [word for column, end in zip(columns, ends, strict=True) for word in _words(column, end)]
    return np.stack(words, axis=1).tobytes().translate(None, b"\0")


def _words(values: Array, end: str) -> list[Array]:
    if values.dtype.kind == "f":
        # Estimates take few distinct values, and spelling a float is slow.
        distinct, which = np.unique(values, return_inverse=True)
        spelt = [repr(value) + end for value in distinct.tolist()]
        width = -(-max(map(len, spelt)) // 4)
        return [word.take(which) for word in np.array(spelt, f"S{4 * width}").view("u4").reshape(-1, width).T]
    signs = []
    if values.min() < 0:
        signs = [(values < 0) * np.uint32(ord("-"))]
        values = np.where(values < 0, -values.astype(np.uint64), values.astype(np.uint64))
    largest = int(values.max())
    words: list[Array] = []
    rest: Array = values.astype(np.uint32 if largest < 2**32 else np.uint64)
    while True:
        table = _spellings(end)
        base, end = len(table) // 2, ""
        if largest < base:
            return [*signs, table.take(rest), *words]
        higher = rest // base
        # A group with digits before it keeps its leading zeros.
        words.insert(0, table.take(rest - (np.maximum(higher, 1) - 1) * base))
        rest, largest = higher, largest // base


@functools.cache
def _spellings(end: str) -> Array:
    """Each group of digits that fits in a word before `end`: as a number's first, then as a later one."""
    digits = 4 - len(end)
    first = [f"{group}{end}" if group or end else "" for group in range(10**digits)]
    later = [f"{group:0{digits}}{end}" for group in range(10**digits)]
    return np.array(first + later, "S4").view("u4")
