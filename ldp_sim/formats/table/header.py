"""Telling a table's title and header from its first row of data."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from ldp_sim.formats.files.source import Source
from ldp_sim.formats.files.text import shorten
from ldp_sim.formats.table import headings
from ldp_sim.formats.table.fields import column_name, is_date, is_number, is_whole

SAMPLE_ROWS = 200
MAX_TITLE_ROWS = 20


class Row(NamedTuple):
    line: int
    fields: list[str]


def names_roles(fields: list[str], width: int) -> bool:
    return bool(headings.named_pairs(fields) if width > 1 else headings.label_columns(fields))


def find_header(source: Source, rows: list[Row], width: int) -> tuple[int, bool, bool]:
    """How many rows are a title, whether a header follows them, and whether the header is a guess."""
    options = source.options
    if options.header is False:
        return 0, False, False
    if options.header is None and (found := _by_declared(source, rows, width)):
        return found
    asked = {column_name(name) for name in (options.source, options.target) if name and not is_whole(name)}
    top = list(itertools.takewhile(lambda row: not _is_numeric(row.fields, width), rows[:MAX_TITLE_ROWS]))
    for index, (line, fields) in enumerate(top):
        is_apart = index == 0 or any(len(above.fields) != len(fields) for above in rows[:index])
        is_apart |= width == 1 and line > rows[index - 1].line + 1
        below = [row.fields for row in rows[index + 1 :] if row.fields != fields]
        is_vague = len(fields) == 1 and fields[0].endswith("s")
        if is_vague and below and len(below[0]) > 1:
            continue
        if below and (len(below[0]) < len(fields) or is_vague) and names_roles(below[0], width):
            continue  # A title that mentions the columns.
        if asked and asked <= set(map(column_name, fields)):
            return index, True, False
        is_near = is_apart or (index <= 3 and width > 1)
        if is_near and (sureness := _sureness(fields, below, width, is_apart)):
            return index, True, sureness < 1
    if options.header:
        return next((index for index, row in enumerate(rows) if len(row.fields) >= width), 0), True, False
    # pandas and R leave the column of row names unnamed.
    unnamed = [index for index, row in enumerate(rows) if not row.fields[0]]
    if len(unnamed) == 1 and unnamed[0] < 3 and _heads_row_names(rows, unnamed[0], width):
        return unnamed[0], True, False

    body = [row for row in rows[len(top) :] if not top or row.fields != top[-1].fields]
    numeric = sum(_is_numeric(row.fields, width) for row in body)
    if top and body and numeric > 0.9 * len(body) and not _could_be_data(top, body, width):
        has_header = len(top[-1].fields) >= width
    else:
        first = next((index for index, row in enumerate(top) if len(row.fields) >= width), 0)
        top, has_header = rows[: first + 1], True
        if not _stands_out(top[-1].fields, [row.fields for row in rows[first + 1 :]], width):
            return 0, False, False
    if has_header:
        (source.doubt if is_number(top[-1].fields[0]) else source.note)(
            f"Took line {top[-1].line} for a header: {shorten(' '.join(top[-1].fields))}. "
            "If it is data, use --format no-header."
        )
    return len(top) - has_header, has_header, True


def _by_declared(source: Source, rows: list[Row], width: int) -> tuple[int, bool, bool] | None:
    """The rows begin with the first that has `width` declared vertices, whatever the others hold."""
    known = source.declares({field for row in rows[: MAX_TITLE_ROWS + 1] for field in row.fields[:200]})
    for index, (_, fields) in enumerate(rows[: MAX_TITLE_ROWS + 1]):
        is_pandas = index == 0 and not fields[0] and _is_counting(fields[1:])
        if sum(field in known for field in fields) >= width and not is_pandas:
            named = [at for at in range(index) if names_roles(rows[at].fields, width)]
            named = [at for at in named if len(rows[at].fields) == len(fields)]
            if width == 1 and named and not source.options.is_old:
                return named[-1], True, False
            for above, row in enumerate(rows[:index]):
                is_named = names_roles(row.fields, width) or _is_counting(row.fields) or not row.fields[0]
                if not is_named and len(row.fields) == len(fields):
                    if known.intersection(row.fields) or _is_numeric(row.fields, width) or above < index - 1:
                        return above, False, False  # An edge with an undeclared vertex, which is refused.
                    if width > 1 and not all(map(headings.is_known, row.fields)):
                        source.doubt(f"Took line {row.line} for a header, as it names no declared vertex.")
            has_header = index > 0 and len(rows[index - 1].fields) >= width
            return index - has_header, has_header, False
    return None


def _sureness(fields: list[str], below: list[list[str]], width: int, is_apart: bool) -> float:
    """1 if these words are surely a header, less if the labels below may yet show otherwise, else 0."""
    pairs = headings.named_pairs(fields) if width > 1 else {}
    for pair, sureness in pairs.items():
        if sureness > 0.6 and all(re.fullmatch(r"\D{2,}", fields[at]) for at in pair):
            return 1
    if width == 1 and headings.label_columns(fields):
        return 1
    # `u v` and `user1 user2` may be edges, and are if the labels below are like them.
    words = [fields[at] for pair in pairs for at in pair] or fields
    likeness = {re.sub(r"\d+|^.$", "#", word) for word in words} | {word[:-1] for word in words if pairs}
    is_like = any(
        re.sub(r"\d+|^.$", "#", field) in likeness or (len(field) > 3 and field[:-1] in likeness)
        for row in below
        for field in row[:50]
        if not is_number(field)
    )
    known = sum(
        headings.is_known(field) or (len(field) == 1 and field.isalpha()) for field in fields if field
    )
    is_long = known == len(fields) > 1 and min(map(len, fields)) > 1
    is_wordy = is_apart and len(fields) >= width and known >= max(width, len(fields) / 2)
    return 0.5 * bool(
        (pairs or is_wordy) and (below or is_long) and not is_like and not any(map(is_number, words))
    )


def _heads_row_names(rows: list[Row], index: int, width: int) -> bool:
    """Whether a row with an empty first field is a header, and not a row that lacks a value."""
    names, below = rows[index].fields[1:], [row.fields for row in rows[index + 1 :]]
    if len(names) < width or any(len(row.fields) > len(names) for row in rows[:index]):
        return False
    is_matrix = len(names) > 2 and {row[0] for row in below} <= set(names)
    is_plain = not any(map(is_number, names)) and not _recurs(names, [row[1:] for row in below])
    return is_matrix or is_plain or _is_counting(names) or (index == 0 and len(names) > 5)


def _is_numeric(fields: list[str], width: int) -> bool:
    return all(map(is_number, fields[:width]))


def _is_counting(fields: list[str]) -> bool:
    """pandas calls unnamed columns 0, 1, 2 and so on."""
    return fields == list(map(str, range(len(fields))))


def _could_be_data(top: list[Row], body: list[Row], width: int) -> bool:
    """Whether rows of text above rows of numbers are rows like the others."""
    full = [row.fields for row in top if len(row.fields) == len(body[0].fields)]
    if top[-1].fields in full and any(map(is_whole, full[-1][:width])) and full[-1][0]:
        return True
    below = [row.fields for row in body]
    return len(full) > max(len(body) // 2, width - 1) or any(
        _recurs(fields[:width], [*full[index + 1 :], *below])
        for index, fields in enumerate(full)
        if fields not in below
    )


def _recurs(names: Sequence[str], rows: list[list[str]]) -> bool:
    return any(name and name in row for row in rows for name in names)


def _stands_out(fields: list[str], below: list[list[str]], width: int) -> bool:
    """Whether a row has words above a column of numbers or dates, or pandas' numbers above anything else."""
    columns = [
        [row[at] if at < len(row) else "" for row in below[:SAMPLE_ROWS]] for at in range(len(fields[:50]))
    ]
    if below and _is_counting(fields):
        return any(all(field and not is_whole(field) for field in column) for column in columns) or any(
            all(len(field) > 8 for field in column) for column in columns[2:]
        )
    if (
        not below
        or any(is_number(field) or is_date(field) for field in fields)
        or _recurs(fields[:width], below)
    ):
        return False
    return any(
        field and all(is_number(value) or is_date(value) for value in column)
        for field, column in zip(fields, columns, strict=False)
    )
