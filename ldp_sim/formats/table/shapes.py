"""Tables that are no edge lists: telling them, and reading adjacency lists, matrices and edge indices."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Callable, Iterator

import numpy as np

from ldp_sim.formats.files.source import Source
from ldp_sim.formats.files.text import lines, shorten
from ldp_sim.formats.table.fields import COMMENT_MARKS, is_number, is_whole, number, plain_number
from ldp_sim.formats.table.layout import ENDPOINTS, Layout, find_rows, first_lines, is_comment
from ldp_sim.formats.table.rows import Table
from ldp_sim.graph.graph import DIRECTION_NOTE, WEIGHTS_NOTE, Graph

_NAMES = {"matrix": "an adjacency matrix", "edge-index": "an edge index, with a row for each end"}
_NAMES["adjlist"] = "an adjacency list, with a row for each vertex and its neighbours"
_HALF_TUPLE = re.compile(r"\w*[(\[][^)\]]*")
_COLON = re.compile(r'\s*[^\s:"]+\s*:(\s|$)')
_MULTILINE = "this is networkx's multiline adjacency list. Write the graph with write_edgelist instead."
_SPLIT_LABELS = (
    "labels seem to hold the delimiter, as tuples and names with spaces do. Write the file with tabs between "
    "the labels, or with quotes around them"
)


def recognise(source: Source, layout: Layout, *only: str) -> str | None:
    """The format of a table that is clearly no edge list. One that may not be is refused."""
    if not layout.profile.rows or layout.first:
        return None
    # Each test says whether it is sure, or gives None if the table has another shape.
    tests = {"matrix": _as_matrix, "edge-index": _as_edge_index, "adjlist": _as_adjacency_list}
    for name in only or tests:
        if (is_sure := tests[name](layout)) is not None:
            # With a public vertex list, no edge may have a say in how the others are read.
            if is_sure and source.declared is None:
                return name
            others = {"adjlist": ", --format metis", "matrix": " (add bipartite for two sides)"}.get(name, "")
            raise source.error(
                f"this could be {_NAMES[name]}, or edges with further columns. Say which with --format "
                f"{name}{others} or --format edgelist.",
                layout.start,
            )
    counted = layout.profile[1].values
    if not only and is_whole(counted[0]) and any(value.startswith(("{'", "{}")) for value in counted):
        raise source.error(_MULTILINE, layout.start)
    if not only and source.declared is None and _splits_labels(layout):
        raise source.error(f"{_SPLIT_LABELS}. Or choose columns: --format source=1,target=2.", layout.start)
    return None


def refuse_in_stream(source: Source, layout: Layout) -> None:
    if len(layout.sample) > 3 and (name := recognise(source, layout, "matrix", "adjlist")):
        raise source.error(
            f"a stream has a row for each update, and this is {_NAMES[name]}. Make it an edge list with "
            "`ldp-sim convert`, or name its columns with --columns."
        )
    if layout.profile.rows and source.declared is None and _splits_labels(layout):
        raise source.error(f"{_SPLIT_LABELS}. Or name the columns with --columns.", layout.start)


def _top_rows(layout: Layout) -> list[list[str]]:
    return [*filter(None, [layout.header]), *(row.fields for row in layout.sample)]


def _margins(layout: Layout) -> tuple[list[str] | None, bool]:
    """A matrix's names of the columns, if it has any, and whether each row starts with its own name."""
    rows = _top_rows(layout)
    top, width, starts = rows[0], max(map(len, rows)), [row[0] for row in rows[1:]]
    for names in [top] if is_number(top[0]) else [top[1:], top]:
        is_named = len(set(names)) == len(names) >= width - 1 and len(set(starts)) == len(starts) > 1
        if is_named and set(starts) <= set(names) and len(names) < width:
            return names, True
    if layout.header is not None:
        return (top[1:], True) if not top[0] or not all(map(is_number, starts)) else (top, False)
    if (
        len(set(top)) == width > 2
        and all(map(is_whole, top))
        and (len(rows) == width + 1 or not layout.is_whole)
    ):
        return top, False
    return None, len({top[0], *starts}) == len(rows) and (width == len(rows) + 1 or not is_number(top[0]))


def _as_matrix(layout: Layout) -> bool | None:
    if layout.profile.width < 3 and not (layout.header and not layout.header[0]):
        return None
    names, has_names = _margins(layout)
    rows = _top_rows(layout)[names is not None :]
    cells = [row[has_names:] for row in rows]
    size, spellings = len(names) if names else len(cells[0]), set(itertools.chain(*cells)) - {""}
    if names and has_names and 2 * len({row[0] for row in rows} & set(names)) > max(len(rows), 4):
        return len(rows) == size or not layout.is_whole
    if min(size, len(rows)) < 3 or not all(map(is_number, spellings)) or max(map(len, cells)) > size:
        return None
    if names is None and min(map(len, cells)) < size:
        return None
    is_square = len(rows) == size or (not layout.is_whole and len(rows) < size)
    values = np.array([[number(cell or "0") for cell in row] + [0] * (size - len(row)) for row in cells])
    is_binary = bool(np.isin(values, (0, 1)).all())
    # Two columns of vertices cannot both be mostly zeros.
    is_sparse = np.median((values == 0).mean(axis=0)) > 0.4 and (values[:, 1 - has_names] == 0).mean() > 0.3
    if layout.profile.named and names is layout.header:
        return None
    if is_square:
        corner = values[:, : len(rows)]
        is_regular = (corner == corner.T).all() or not corner.diagonal().any()
        if is_binary or is_regular:
            return size > 3 and (is_binary or not corner.diagonal().any()) and not (names and has_names)
    return False if size > 3 and (is_binary or is_sparse) else None


def _index_rows(rows: list[list[str]]) -> list[list[str]]:
    """The rows of an edge index, without the numbers that pandas puts above and before them."""
    if len(rows) > 2 and rows[0][not rows[0][0] :] == list(map(str, range(len(rows[0]) - (not rows[0][0])))):
        return [row[not rows[0][0] :] for row in rows[1:]]
    return rows


def _as_edge_index(layout: Layout) -> bool | None:
    rows = _index_rows(_top_rows(layout)) if len(layout.sample) < 4 else []
    if len(rows) not in (2, 3) or len(set(map(len, rows))) > 1 or len(rows[0]) < 2 * len(rows):
        return None
    if rows[0] == layout.header and not is_number(rows[0][-1]):
        return None
    ends = rows[0] + rows[1]
    is_linked = len(set(rows[0][2:]) & set(rows[1][1:]) | set(rows[1][2:]) & set(rows[0])) > 1
    is_plain = all(is_number(end) and number(end) % 1 == 0 for end in ends)
    if is_linked or (is_plain and len(rows[0]) > 5):
        return is_plain and is_linked and len(rows) == 2 and len(rows[0]) > 4
    return None


def _as_adjacency_list(layout: Layout) -> bool | None:
    if layout.header is not None and not layout.guessed:
        return None
    rows = [
        list(itertools.takewhile(lambda field: field[:1] not in "#{" or not field, row)) or row
        for row in _top_rows(layout)
    ]
    widths, starts = set(map(len, rows)), [row[0] for row in rows]
    if all(start.endswith(":") for start in starts):
        return True
    extras = [field for row in rows for field in row[2:]]
    if not extras:
        return None
    is_keyed, ends = len(set(starts)) == len(rows), {field for row in rows for field in row[:2]}
    are_whole = all(is_whole(field) for row in rows for field in row)
    if len(widths) == 1:
        arcs = {(row[0], field) for row in rows for field in row[1:]}
        return len(rows) > 3 if is_keyed and all(arc[::-1] in arcs for arc in arcs) else None
    are_labels = 2 * sum(field in ends for field in extras) >= len(extras)
    if is_keyed and (are_labels or (are_whole and len(widths) > 2)):
        # METIS begins with the number of rows, and an edge list may leave out some of its weights.
        is_metis = are_whole and len(rows[0]) <= 4 and number(starts[0]) >= max(len(rows) - 1, 2)
        is_closed = layout.is_whole and ends.union(extras) == set(starts)
        is_plain = len(widths) > 2 or is_closed if are_whole else is_closed or not _splits_labels(layout)
        could_be_title = len(rows[0]) == 1 and not is_closed and not are_whole
        return len(rows) > 3 and is_plain and not could_be_title and (is_closed or not is_metis)
    return False if are_whole and max(widths) > 3 else None


def _splits_labels(layout: Layout) -> bool:
    profile = layout.profile
    if profile[0].most(_HALF_TUPLE.fullmatch):
        return True
    if layout.delimiter != " " or profile.named or profile[0].numbers:
        return False
    rows = profile.rows
    if any(field.startswith("{") and not row[2].startswith("{") for row in rows for field in row[3:]):
        return True
    words = [list(itertools.takewhile(lambda field: field[:1].isalpha(), row)) for row in rows]
    if len({len(row) for row in words if len(row) > 1}) > 1:
        ends = {field for row in words for field in row[:2]}
        return 3 * sum(not ends.isdisjoint(row[2:]) for row in words) > sum(len(row) > 2 for row in words)
    return profile.width > 3 and min(profile.common(0, 2), profile.common(1, 3)) > 2 * profile.common(0, 1)


def read_matrix(source: Source) -> Graph:
    """A row and a column for each vertex, with or without their names. A zero or a blank is no edge."""
    layout, builder = find_rows(source, ENDPOINTS), source.builder()
    if not layout.sample:
        raise source.error("there is no matrix in it. Check that it is the right file.")
    names, has_names = _margins(layout)
    table = Table(source, ENDPOINTS, dataclasses.replace(layout, header=None, sample=layout.sample[:1]))
    rows = itertools.islice(table.rows(), names is not None and layout.header is None, None)
    size = len(names or layout.sample[0].fields[has_names:])
    starts: list[str] = []
    entries = []
    for line, fields in rows:
        cells = fields[has_names:]
        values = {cell: plain_number(cell) for cell in set(cells) - {""}}
        if odd := [cell for cell, value in values.items() if np.isnan(value) and not is_number(cell)]:
            raise source.error(f"{shorten(min(odd))} is no number. Write 0 or nothing for no edge.", line)
        if len(cells) > size or (len(cells) < size and layout.delimiter == " "):
            raise source.error(f"a row of this matrix needs {size:,} numbers. Correct it.", line)
        starts.append(fields[0] if has_names else str(len(starts)))
        found = list(itertools.compress(itertools.count(), map(values.get, cells)))
        entries.append((found, [values[cells[at]] for at in found], line))
    if not source.options.bipartite:
        starts, names = starts if has_names else names or starts, names or starts
        if len(starts) != size or sorted(starts) != sorted(set(names)):
            odd = [f", as {shorten(name)} shows" for name in sorted({*starts} ^ {*names})[:1]]
            raise source.error(
                f"its {len(starts):,} rows and {size:,} columns are not the same vertices{''.join(odd)}. "
                "Correct it, or read them as two sides with --format matrix,bipartite."
            )
    names = names or list(map(str, range(size)))
    for start, (found, weights, line) in zip(starts, entries, strict=True):
        builder.add([end for column in found for end in (start, names[column])], weights, line)
    source.note(f"Read as {_NAMES['matrix']}.")
    if any(weight != 1 for _, weights, _ in entries for weight in weights):
        source.note(WEIGHTS_NOTE)
    if source.options.bipartite and not source.options.kind.bipartite:
        return builder.finish_bipartite()
    builder.declare(starts)
    builder.declare(names, side=1)
    return without_mirror_images(source, builder.finish())


def without_mirror_images(source: Source, graph: Graph) -> Graph:
    """A matrix's graph, in which an entry's mirror image counts as no repeat."""
    if graph.duplicates < graph.edge_count:
        source.note(DIRECTION_NOTE)
    return dataclasses.replace(graph, duplicates=0)


def read_edge_index(source: Source) -> Graph:
    """A row of sources above a row of targets, and perhaps a row of weights."""
    source.options = dataclasses.replace(source.options, header=False)
    table, builder = Table(source, ENDPOINTS, find_rows(source, ENDPOINTS)), source.builder()
    rows = _index_rows([fields for _, fields in itertools.islice(table.rows(), 9) if len(fields) > 1])
    if len(rows) not in (2, 3) or len(rows[0]) != len(rows[1]) or "" in rows[0] + rows[1]:
        raise source.error("an edge index has two full rows of the same length. Correct it.")
    ends = list(itertools.chain(*zip(rows[0], rows[1], strict=True)))
    # numpy.savetxt writes floats.
    is_float = [is_number(end) and not is_whole(end) and abs(number(end)) < 2**53 for end in ends]
    ends = [
        f"{number(end):.17g}" if turn and number(end) % 1 == 0 else end
        for end, turn in zip(ends, is_float, strict=True)
    ]
    weights = [*map(plain_number, rows[2]), *[np.nan] * len(ends)][: len(rows[0])] if rows[2:] else None
    builder.add(ends, weights)
    source.note(f"Read as {_NAMES['edge-index']}.")
    if weights:
        source.note(WEIGHTS_NOTE)
    return builder.finish_bipartite() if source.options.bipartite else builder.finish()


def read_adjacency_list(source: Source, skipped: int = 0) -> Graph:
    """Each row is a vertex, `skipped` fields, and its neighbours. A colon may follow the vertex."""
    builder, vertices = source.builder(), []
    for vertex, *others in _neighbour_rows(source):
        vertices.append(vertex)
        for neighbour in filter(None, others[skipped:]):
            builder.add_edge(vertex, neighbour, np.nan)
    builder.declare(vertices)
    if source.options.name is None and not source.filename.endswith((".adj", ".adjlist", ".sif")):
        source.note(f"Read as {_NAMES['adjlist']}.")
    return builder.finish()


def _neighbour_rows(source: Source) -> Iterator[list[str]]:
    options = source.options
    texts, _, hint = first_lines(source)
    rows = [re.sub(r'"[^"]*"|\s#.*', "x", text).strip() for _, text in texts]
    has_colons = all(map(_COLON.match, rows))
    # The delimiter is what follows the vertex in the most rows. Another mark may be part of a label.
    marks = [
        mark
        for row in rows
        for mark in re.findall(r"\s*([\t;,|])|( )", row.split(":", has_colons)[-1].strip())[:1]
    ]
    found = [mark or space for mark, space in marks]
    delimiter = options.delimiter or hint or max("\t;,| ", key=found.count if found else " ".__eq__)
    if (
        delimiter == "\t"
        and not options.delimiter
        and all(is_whole(word) for row in rows for word in row.split())
    ):
        delimiter = " "
    for line, text in lines(source):
        if is_comment(source, text) or (hint and line < texts[0][0]):
            if text.lstrip()[1:2].strip() and text.lstrip().startswith(COMMENT_MARKS):
                source.note("Skipped lines that start with # or %. To read them, use --format no-comments.")
            continue
        if "#" in text and options.comments is not False:
            text = re.sub(r'("[^"]*")|\s#.*', lambda match: match[1] or "", text)
        fields = source.split(text.replace(":", delimiter, 1) if has_colons else text, delimiter)
        if fields is None or (fields and not fields[0]):
            raise source.error(
                f"the row {shorten(text)} needs a vertex first, and its quotes closed. Correct it.", line
            )
        if fields and not options.exact and _HALF_TUPLE.fullmatch(fields[0]):
            raise source.error(f"{_SPLIT_LABELS}. To take them as they are, use --format exact.", line)
        if fields[1:] and not options.exact and fields[1].startswith("{"):
            raise source.error(_MULTILINE, line)
        if fields:
            yield fields


READERS: dict[str, Callable[[Source], Graph]] = {
    "adjlist": read_adjacency_list,
    "sif": functools.partial(read_adjacency_list, skipped=1),
    "matrix": read_matrix,
    "edge-index": read_edge_index,
}
