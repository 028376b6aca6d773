"""The one way in for a graph that is named by text."""

import dataclasses
import os
from typing import Any, Unpack

import numpy as np

from ldp_sim.arrays import Array
from ldp_sim.errors import InputError
from ldp_sim.formats.files.source import open_source, warn_of
from ldp_sim.formats.graphs.detect import read_graph
from ldp_sim.formats.options import Options, parse_format
from ldp_sim.formats.vertices import listed_vertices, read_vertices, spelt_like, undeclared_hint
from ldp_sim.graph.build import with_items, with_labels
from ldp_sim.graph.graph import Graph
from ldp_sim.graph.labels import positions, sort_texts
from ldp_sim.graph.options import AS_IT_IS, KindKeywords, KindOptions
from ldp_sim.graph.pieces import gathered
from ldp_sim.graph.recast import recast


def load_graph(
    source: str | os.PathLike[str],
    *,
    format: str | None = None,
    vertices: str | os.PathLike[str] | None = None,
    kind: KindOptions = AS_IT_IS,
    **keywords: Unpack[KindKeywords],
) -> Graph:
    """Read a file, a folder of parts or "-" for standard input, or make a built-in or generated graph.

    `vertices` is a file that declares the public vertex set, which must hold the endpoints of every edge.
    The kind of graph is given as `kind`, or as keywords such as `directed=True`.
    """
    options = parse_format(format, KindOptions.of(kind, **keywords))
    return gathered(load_described(os.fspath(source), options, vertices)[0])


def load_described(
    name: str, options: Options, vertices: str | os.PathLike[str] | None
) -> tuple[Graph, dict[str, Any]]:
    """The graph, and for a table its `columns` and `first_edges` as they were read.

    Edges that workers have sorted stay in their folder, so use the graph while the workers are lent.
    """
    if vertices is None:
        graph, reading = read_named(name, options, None)
        if graph.n == 0:
            raise InputError(
                f"{name}: there are no edges and no vertices in it. Check that it is the right file."
            )
        warn_of(graph.notes)
        return with_listed_items(graph, options), reading
    with open_source(vertices, spelt_like(options)) as listed:
        labels = listed_vertices(listed)
    graph, reading = read_named(name, options, labels)
    places, has_edge = positions(labels, graph.labels), graph.degrees() > 0
    if len(undeclared := graph.labels[(places < 0) & has_edge]):
        label = undeclared[:1].tolist()[0]
        raise InputError(
            f"{name}: the vertex {label!r} has an edge but is not in {vertices} "
            f"({len(undeclared):,} such in all). {undeclared_hint(labels, label)}"
        )
    if listed.reading["first"] == "0" and not has_edge[places == positions(labels, np.zeros(1, int))].any():
        listed.doubt("Took 0 for a vertex. If it is the header that pandas writes, change it to `vertex`.")
    notes = listed.named_notes()
    if dropped := np.count_nonzero(places < 0):
        notes.append(f"Dropped the vertices that have no edge and are not in {vertices}: {dropped:,}.")
    # A copy of a binary graph would bring its edges into memory.
    if len(labels) != graph.n or (places != np.arange(graph.n)).any() or notes:
        graph = dataclasses.replace(with_labels(graph, labels, places), notes=(*graph.notes, *notes))
    warn_of(graph.notes)
    return with_listed_items(graph, options), reading


def with_listed_items(graph: Graph, options: Options) -> Graph:
    """The graph among the items that the options declare, if they do."""
    if (listed := options.kind.items) is None:
        return graph
    if isinstance(listed, str):
        items, notes = read_vertices(listed, options)
        warn_of(notes)
        return with_items(graph, items, listed)
    return with_items(graph, sort_texts(list(set(map(str, listed))))[0], "the items")


def read_named(name: str, options: Options, declared: Array | None) -> tuple[Graph, dict[str, Any]]:
    """The graph as its file has it. The `declared` labels tell which rows and columns are edges."""
    from ldp_sim.formats.graphs import binary
    from ldp_sim.graph.generators import specs as generators

    if not os.path.exists(name) and generators.is_spec(name):
        return generators.generate(name, options.kind), {}
    if os.path.isfile(name) and binary.is_binary(name):
        return recast(binary.read_binary(name), options.kind, name), {}
    with open_source(name, options) as opened:
        opened.declared = None if options.bipartite else declared
        return read_graph(opened), opened.reading
