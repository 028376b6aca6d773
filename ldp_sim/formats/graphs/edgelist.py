"""Edge lists, with KONECT's and LDBC's additions."""

import dataclasses
import re

import numpy as np

from ldp_sim.arrays import Array
from ldp_sim.formats.files.source import Source
from ldp_sim.formats.table import shapes
from ldp_sim.formats.table.columns import endpoints, weight_column
from ldp_sim.formats.table.fields import plain_number, sign_of
from ldp_sim.formats.table.layout import ENDPOINTS, Layout, find_rows
from ldp_sim.formats.table.review import Konect, must_read_again, review
from ldp_sim.formats.table.rows import Table
from ldp_sim.formats.table.scan import TextCodes
from ldp_sim.formats.vertices import listed_vertices
from ldp_sim.graph.graph import DIRECTION_NOTE, WEIGHTS_NOTE, Graph, direction_note
from ldp_sim.graph.labels import positions
from ldp_sim.graph.notes import Loss
from ldp_sim.graph.spill import loaded

_DIRECTED = re.compile(r"\b(directed|asym)\b", re.IGNORECASE)


def read_edge_list(source: Source, declared: Array | None = None) -> Graph:
    """The graph in a table. Unless its format is named, it may turn out to have another shape."""
    options, notes = source.options, list(source.notes)
    layout = find_rows(source, ENDPOINTS)
    konect = Konect.of(source, layout)
    if not (options.name or options.source or options.target):
        if konect.weights == "dynamic" and (not layout.is_whole or "-1" in layout.profile[2].counts):
            raise source.error(
                "in a dynamic network, -1 deletes an edge. Read it with `ldp-sim stream`, or take every pair "
                "that was ever joined with --format edgelist."
            )
        if (
            not (konect.kind or options.kind.weights not in (None, "weight"))
            and declared is None
            and (shape := shapes.recognise(source, layout))
        ):
            source.notes[:] = notes
            return shapes.READERS[shape](source)
    if options.source or options.target or not (konect.kind or declared is not None):
        layout = dataclasses.replace(layout, columns=endpoints(source, layout.profile))
    table, weight = Table(source, ENDPOINTS, layout), weight_column(source, layout.profile, layout.columns)
    graph = _read(table, weight, konect, declared)
    if must_read_again(table, graph.labels) or must_read_again(table, graph.kind.item_labels()):
        del graph
        graph = _read(table, weight, konect, declared)
    rows = graph.edge_count + graph.duplicates + graph.self_loops
    is_mirrored = konect.kind == "sym" and options.kind.directed
    review(table, graph.labels, graph.degrees, (rows + graph.self_loops) // 2 if is_mirrored else rows)
    roles = dict(zip((*layout.columns, weight), ("source", "target", "weight"), strict=True))
    table.describe({at: role for at, role in roles.items() if at is not None})
    table.doubt_numbers([] if weight is None else [weight])
    note_the_rest(source, layout, graph)
    return graph.noting(self_loops=graph.self_loops - table.lone_count)


def note_the_rest(source: Source, layout: Layout, graph: Graph) -> None:
    """Say what the table has beyond its graph."""
    profile, (first, second) = layout.profile, (column + 1 for column in layout.columns)
    others = [at for at in profile.order[:50] if at not in layout.columns]
    extras = [
        x for row in layout.sample[:200] for at, x in enumerate(row.fields) if x and at not in layout.columns
    ]
    if any(map(_DIRECTED.search, [*layout.comments, *extras])):
        source.note(direction_note(graph))
    elif graph.duplicates:
        source.note(str(DIRECTION_NOTE))
    weighs = "{'weight':" in extras or any(profile.role(at) in ("weight", "number") for at in others)
    if extras:
        source.note((Loss if weighs else str)(f"The edges are columns {first} and {second}. {WEIGHTS_NOTE}"))
    for at in () if source.options.name else others:
        if len(profile[at].counts) < 10 and {1, -1} <= set(map(sign_of, profile[at].counts)):
            source.doubt(
                f"Column {at + 1} seems to delete edges, and was ignored. Read it with `ldp-sim stream`, or "
                "take every pair that was ever joined with --format edgelist."
            )


def _read(table: Table, weight: int | None, konect: Konect, declared: Array | None) -> Graph:
    source, builder = table.source, table.source.builder()
    text_codes, mirror = TextCodes(builder), konect.kind == "sym" and source.options.kind.directed
    for block, fields in table.scanned(table.columns, weight, is_shared=True):
        if fields is not None:
            if fields.stored and not (mirror or builder.has_text or builder.options.weight_range):
                builder.add_stored(fields.stored)
                continue
            ends = loaded(fields.stored) if fields.stored else fields.integers
            if ends is not None and builder.has_text and not len(fields.spans):
                ends = builder.codes(list(map(str, ends.tolist())))
            elif ends is None or builder.has_text:
                ends = text_codes.of(fields)
            if ends is not None:
                builder.add_codes(ends, fields.weights, fields.lines(block.line), mirror)
                continue
        labels, weights, lines = [], [], []
        for line, row in table.rows_of(block):
            labels += table.pick(line, row)
            weights.append(1.0 if weight is None else _weight(source, row[weight:]))
            lines.append(line)
        builder.add(labels, weights, lines, mirror)
    if (
        not builder.pair_count
        and declared is None
        and (table.layout.header is None or table.row_like_comment)
    ):
        remedy = "If rows start with # or %, use --format no-comments." if table.row_like_comment else ""
        raise source.error(f"there are no edges in it. {remedy or 'Check that it is the right file.'}")
    if konect.kind == "bip" or source.options.bipartite:
        if table.lone_count:
            raise source.error("a row with a missing endpoint cannot be read as bipartite. Remove such rows.")
        return builder.finish_bipartite(*konect.sizes)
    builder.declare(np.arange(1, max(konect.sizes) + 1) if declared is None else declared)
    return builder.finish()


def _weight(source: Source, fields: list[str]) -> float:
    """The number in the first field, or in the dictionary that networkx writes from there on."""
    if not fields or not fields[0].startswith("{"):
        return plain_number("".join(fields[:1]))
    key = re.escape(source.options.kind.weights or "weight")
    match = re.search(rf"""['"]{key}['"]: ?(?:np\.\w+\()?([^ ,)}}]+)""", " ".join(fields))
    return plain_number(match[1] if match else "")


def read_ldbc(source: Source) -> Graph:
    """The edges of NAME.e, among the vertices of NAME.v. `source` may be either file."""
    is_vertex_file = source.filename.endswith(".v")
    with source.sibling(".e" if is_vertex_file else ".v") as other:
        if other is None:
            if is_vertex_file or source.options.name:
                raise source.error("an LDBC graph is two files, NAME.v and NAME.e. Put them side by side.")
            source.note("There is no .v file beside it, so vertices without edges are unknown.")
            return read_edge_list(source)
        vertices, edges = (source, other) if is_vertex_file else (other, source)
        declared = listed_vertices(vertices)
        graph = read_edge_list(edges, declared)
        if graph.n > len(declared):
            label = graph.labels[positions(declared, graph.labels) < 0].tolist()[0]
            raise edges.error(f"the vertex {label!r} is not in {vertices.name}. Add it there.")
        source.notes += other.named_notes()
        return graph
