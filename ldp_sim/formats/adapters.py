"""Graphs from the objects that Python callers have.

A library's types are looked up among the modules already imported: a caller who holds one has imported it.
"""

import dataclasses
import itertools
import os
import reprlib
import sys
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from ldp_sim.arrays import Array
from ldp_sim.errors import InputError
from ldp_sim.formats.files.source import in_memory
from ldp_sim.formats.graphs.detect import read_graph
from ldp_sim.formats.graphs.edgelist import note_the_rest
from ldp_sim.formats.graphs.matrices import from_matrix
from ldp_sim.formats.load import load_graph, read_named, with_listed_items
from ldp_sim.formats.options import Options, parse_format
from ldp_sim.formats.table import shapes
from ldp_sim.formats.table.columns import endpoints, weight_column
from ldp_sim.formats.table.layout import ENDPOINTS, PROFILE_ROWS, find_rows
from ldp_sim.formats.table.profile import Profile
from ldp_sim.formats.table.spelling import plain_spelling
from ldp_sim.formats.table.typed import Frame, values, widened
from ldp_sim.formats.vertices import read_vertices
from ldp_sim.graph.build import with_labels
from ldp_sim.graph.graph import WEIGHTS_NOTE, Graph
from ldp_sim.graph.labels import positions
from ldp_sim.graph.nodes import label_nodes
from ldp_sim.graph.notes import warn_of
from ldp_sim.graph.objects import (
    Adapted,
    distinct,
    from_columns,
    from_igraph,
    from_networkx,
    whole_if_possible,
)
from ldp_sim.graph.options import AS_IT_IS, KindKeywords, KindOptions
from ldp_sim.graph.pieces import gathered
from ldp_sim.graph.recast import recast


def as_graph(
    source: Any,
    *,
    format: str | None = None,
    vertices: str | os.PathLike[str] | Iterable[Hashable] | None = None,
    kind: KindOptions = AS_IT_IS,
    **keywords: Unpack[KindKeywords],
) -> Adapted:
    """The graph, and the caller's own node for each vertex number. docs/formats.md lists what is taken.

    `vertices` declares the public vertex set, as a file or as nodes. It must hold every edge's endpoints.
    """
    kind = KindOptions.of(kind, **keywords)
    is_path, options = isinstance(source, str | os.PathLike), parse_format(format, kind)
    if format is not None and not (is_path or _is_frame(source)):
        raise InputError(f"format={format!r} describes a table, and this graph is in memory. Leave it out.")
    if vertices is None or isinstance(vertices, str | os.PathLike):
        if is_path:
            return _with_own_labels(load_graph(source, format=format, vertices=vertices, kind=kind))
        labels, notes = (None, []) if vertices is None else read_vertices(vertices, options)
        declared = None
    else:
        declared = distinct(
            vertices.tolist() if isinstance(vertices, np.ndarray) else vertices, "The vertices"
        )
        labels, numbers, (*notes,) = label_nodes(declared)
        declared = list(map(declared.__getitem__, np.argsort(numbers).tolist()))
    if is_path:
        graph, nodes = _with_own_labels(gathered(read_named(os.fspath(source), options, labels)[0]))
    else:
        graph, nodes = _adapt(source, options, labels)
    graph = with_listed_items(graph, options)
    if labels is not None:
        # A file has only labels, so there 1 and "1" are one vertex.
        by_label = declared is None or is_path or isinstance(source, Graph)
        graph, nodes = _moved(graph, nodes, labels, declared, by_label)
        graph = dataclasses.replace(graph, notes=tuple(dict.fromkeys([*graph.notes, *notes])))
    if not isinstance(source, Graph):
        warn_of(graph.notes, is_object=hasattr(source, "is_directed"))
    return graph, nodes


def _adapt(source: Any, options: Options, declared: Array | None) -> Adapted:
    if isinstance(source, Graph):
        return _with_own_labels(recast(source, options.kind, "The graph"))
    if _is(source, "networkx", "Graph"):
        return from_networkx(source, options.kind)
    if _is(source, "igraph", "Graph"):
        return from_igraph(source, options.kind)
    if _is(source, "scipy.sparse", "sparray") or _is(source, "scipy.sparse", "spmatrix"):
        if source.ndim != 2:
            raise _unclear_shape(*source.shape)
        return _with_own_labels(
            read_graph(in_memory("The matrix", options), lambda at: from_matrix(at, source))
        )
    if _is_frame(source):
        return _from_frame(source.to_frame() if hasattr(source, "to_frame") else source, options, declared)
    if getattr(source, "ndim", None) == 2:
        return _from_array(source, options, declared)
    if (
        isinstance(source, Iterable)
        and not isinstance(source, Mapping | bytes)
        and getattr(source, "ndim", 1) == 1
    ):
        return _from_rows(list(source), options.kind)
    raise InputError(
        f"A {type(source).__name__} cannot be read as a graph. Give a networkx or igraph graph, a scipy "
        "sparse matrix, a data frame, an array or list of pairs, or a path."
    )


def _is(source: Any, module: str, name: str) -> bool:
    return isinstance(source, getattr(sys.modules.get(module), name, ()))


def _is_frame(source: Any) -> bool:
    """A pandas series is one if its index has the endpoints, as `groupby` leaves them."""
    if _is(source, "pandas", "Series"):
        return bool(source.index.nlevels > 1)
    return _is(source, "pandas", "DataFrame") or (
        hasattr(source, "__arrow_c_stream__") and hasattr(source, "schema")
    )


def _from_frame(table: Any, options: Options, declared: Array | None) -> Adapted:
    """Columns are chosen as in a file, and their values are the nodes."""
    is_square = has_index = False
    if (index := getattr(table, "index", None)) is not None and not _is(index, "pandas", "RangeIndex"):
        width = table.shape[1]
        is_square = width > 2 and sorted(map(str, table.columns)) == sorted(map(str, index[: width + 1]))
        has_index = index.dtype.kind not in "iu" or width < 2
    source = in_memory("The data frame", options, frame := Frame(table, "before" if is_square else None))
    source.declared = None if options.bipartite else declared
    layout = find_rows(source, ENDPOINTS)
    is_told = options.name or options.source or options.target
    shape = options.name if is_told else shapes.recognise(source, layout, "matrix", "edge-index")
    if (
        shape not in shapes.READERS
        and index is not None
        and (has_index or is_square or index.name is not None)
    ):
        source.typed = frame = Frame(table, "after")
        layout = find_rows(source, ENDPOINTS)
    if len(frame.names) < 2:
        raise InputError("A data frame of edges needs two columns, such as Source and Target.")
    if shape in shapes.READERS or options.missing or options.bipartite > options.kind.bipartite:
        return _with_own_labels(read_graph(source))
    layout = dataclasses.replace(layout, columns=endpoints(source, layout.profile))
    wanted = [
        at
        for at in (*layout.columns, weight_column(source, layout.profile, layout.columns))
        if at is not None
    ]
    if max(wanted) >= len(frame.names):
        raise InputError(f"The data frame has only {len(frame.names)} columns. Choose among them.")
    sources, targets, *weights = (values(frame.column(at)) for at in wanted)

    def blame(complaint: str, row: int) -> InputError:
        return source.error(f"in row {row if index is None else index[row]}, {complaint}")

    for at, ends in zip(wanted, (sources, targets), strict=False):
        if ends.dtype == object and len(gaps := np.flatnonzero(np.equal(ends, np.array(None)))):
            raise InputError(
                f"The data frame has no value in column {frame.names[at]!r} of row "
                f"{gaps[0] if index is None else index[gaps[0]]}. Fill or drop that row. If a vertex is "
                "called NA or null, read with keep_default_na=False, or give the path."
            )
    graph, nodes = from_columns(sources, targets, options.kind, widened(weights[0]) if weights else (), blame)
    others = (
        {plain_spelling(str(node)): node for node in nodes if type(node) is not str}
        if object in (sources.dtype, targets.dtype)
        else {}
    )
    texts = (plain_spelling(node.strip()) for node in nodes if type(node) is str)
    if others and not options.exact and (twins := [others[text] for text in texts if text in others]):
        raise source.error(
            f"it has {twins[0]!r} both as text and as another type. Give both columns one type, with astype, "
            "or keep them apart with format='exact'."
        )
    is_sure = frame.first or is_told or layout.columns in layout.profile.named
    # Frames that were put together count up from 0 again and again.
    top = np.zeros(0) if is_sure or index is None else np.asarray(index[:PROFILE_ROWS])
    if len(set(top)) < len(top) and top[1:][np.diff(top) != 1].any():
        source.doubt("Ignored its index, which has repeats. If those are vertices, use reset_index().")
    note_the_rest(source, layout, graph)
    return _noting(graph, nodes, options.kind, *source.notes)


def _from_array(source: Any, options: Options, declared: Array | None) -> Adapted:
    if np.ma.is_masked(source):
        raise InputError("The edge array has masked values. Fill or drop their rows.")
    array, kind = np.asarray(source), options.kind
    rows, columns = array.shape
    if columns == 3 and (rows not in (2, 3) or kind.reads_weights):
        top = in_memory("The array", options)
        top.declared = None if options.bipartite else declared
        cells = zip(*(map(str, whole_if_possible(x).tolist()) for x in array[:PROFILE_ROWS].T), strict=True)
        first, second = endpoints(top, Profile(None, list(map(list, cells)), rows <= PROFILE_ROWS))
        adapted = from_columns(array[:, first], array[:, second], kind, array[:, 3 - first - second])
        return _noting(*adapted, kind, *top.notes, WEIGHTS_NOTE)
    if columns != 2 and (rows != 2 or columns in (0, 3)):
        raise _unclear_shape(rows, columns)
    sources, targets = array.T if columns == 2 else array
    return from_columns(sources, targets, kind)


def _from_rows(rows: list[Any], kind: KindOptions) -> Adapted:
    """Pairs, or the longer tuples that networkx gives with edge keys and weights or data."""
    for number, row in enumerate(rows):
        is_pair = isinstance(row, Collection) and not isinstance(row, str | bytes | Mapping) and len(row) >= 2
        if not is_pair or (
            (len(row) > 2 or kind.directed or kind.bipartite) and isinstance(row, set | frozenset)
        ):
            raise InputError(f"Edge {number} is {reprlib.repr(row)}. Give each edge as a pair of nodes.")
    width = max(map(len, rows), default=2)
    could_be_a_table = len(rows) in (2, width) and not all(isinstance(row, tuple) for row in rows)
    if width > 4 or (width > 2 and could_be_a_table and not kind.reads_weights):
        raise _unclear_shape(len(rows), width)
    ends = np.fromiter(itertools.chain.from_iterable(itertools.islice(row, 2) for row in rows), object)
    data = [[*row][-1] if len(row) > 2 else None for row in rows] if width > 2 else []
    weights = [each.get(kind.weights or "weight") if isinstance(each, Mapping) else each for each in data]
    notes = [WEIGHTS_NOTE] * any(weight is not None for weight in weights)
    return _noting(*from_columns(ends[::2], ends[1::2], kind, weights), kind, *notes)


def _unclear_shape(*shape: int) -> InputError:
    return InputError(
        f"A table of shape {shape} is not clearly a list of edges. Give two columns, with a row for each "
        "edge. Give an adjacency matrix as scipy.sparse.csr_array(A)."
    )


def _noting(graph: Graph, nodes: Sequence[Hashable], kind: KindOptions, *notes: str) -> Adapted:
    return dataclasses.replace(graph, notes=(*filter(kind.drops, notes), *graph.notes)), nodes


def _with_own_labels(graph: Graph) -> Adapted:
    return graph, graph.labels.tolist()


def _moved(
    graph: Graph, nodes: Sequence[Hashable], labels: Array, declared: list[Hashable] | None, by_label: bool
) -> Adapted:
    """Move the graph onto the declared labels and nodes. Only an isolated vertex may be left out."""
    if by_label:
        places = positions(labels, graph.labels)
    else:
        place = dict(zip(declared or (), itertools.count()))
        places = np.fromiter(map(place.get, nodes, itertools.repeat(-1)), np.int32, graph.n)
    if len(undeclared := np.flatnonzero((places < 0) & (graph.degrees() > 0))):
        raise InputError(
            f"The node {nodes[undeclared[0]]!r} has an edge but is not among the vertices "
            f"({len(undeclared):,} such in all). Declare it, or remove its edges."
        )
    if declared is None:  # A file's label that is new to the graph stands for itself.
        own = dict(zip(places.tolist(), nodes, strict=True))
        declared = list(map(own.get, itertools.count(), labels.tolist()))
    return with_labels(graph, labels, places), declared
