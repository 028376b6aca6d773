"""A simple graph of any kind in compressed rows, its attributes, and the slice that a block holds."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Protocol

import numpy as np

from ldp_sim.arrays import Array, Bools, Floats, Ints, byte_pieces
from ldp_sim.errors import InputError, unknown
from ldp_sim.graph.kinds import PLAIN, Kind
from ldp_sim.graph.notes import DIRECTION_NOTE as DIRECTION_NOTE
from ldp_sim.graph.notes import WEIGHTS_NOTE as WEIGHTS_NOTE

_MOST_CANDIDATES = 9


class UnknownAttribute(InputError):
    """A protocol or a task asked for an attribute that the run does not have, or not as that kind."""


@dataclass(frozen=True)
class Attribute:
    """One of some `categories`, coded from 0, or without any a number. Values run from `low` to `high`.

    `declared` is false if the categories or the range were taken from the private data.
    """

    name: str
    categories: tuple[str, ...] = ()
    low: float = 0.0
    high: float = 0.0
    whole: bool = False
    declared: bool = True

    @staticmethod
    def of_categories(name: str, categories: Sequence[str], declared: bool = True) -> "Attribute":
        return Attribute(name, tuple(categories), 0.0, len(categories) - 1.0, True, declared)

    def extremes(self) -> tuple[float, float]:
        return self.low, self.high

    def candidates(self) -> Floats:
        """A few possible values, evenly spread, with both extremes."""
        values = np.linspace(self.low, self.high, _MOST_CANDIDATES)
        return np.unique(np.rint(values) if self.whole else values)

    def typed(self, values: Floats) -> Array:
        """A read-only copy, as integers if they are whole."""
        typed = values.astype(np.int64 if self.whole else np.float64)
        typed.flags.writeable = False
        return typed

    def __str__(self) -> str:
        what = f"{len(self.categories):,} categories" if self.categories else f"{self.low:g} to {self.high:g}"
        return f"{self.name} ({what}{'' if self.declared else ', taken from the data'})"


@dataclass(frozen=True)
class Schema:
    """All that is public about a run's attributes. Iterating gives their names."""

    columns: tuple[Attribute, ...] = ()

    def __iter__(self) -> Iterator[str]:
        return (column.name for column in self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, name: str) -> Attribute:
        return self.columns[self.index(name)]

    def index(self, name: str) -> int:
        if name in (names := list(self)):
            return names.index(name)
        reason = unknown("attribute", str(name), names) if names else f"There is no attribute {name!r}."
        raise UnknownAttribute(
            f"{reason} Give the table with --attributes FILE. If it has this column, declare it with "
            f"--categories {name}=A,B,C or --range {name}=LOW..HIGH."
        )

    def categories(self, name: str) -> tuple[str, ...]:
        if not self[name].categories:
            raise UnknownAttribute(
                f"The attribute {name!r} is a number, and this protocol needs categories. Declare them with "
                f"--categories {name}=A,B,C, or choose another attribute."
            )
        return self[name].categories

    def range(self, name: str) -> tuple[float, float]:
        if self[name].categories:
            raise UnknownAttribute(
                f"The attribute {name!r} has categories, and this protocol needs a number. Declare it with "
                f"--range {name}=LOW..HIGH, or choose another attribute."
            )
        return self[name].extremes()

    def as_records(self) -> list[dict[str, Any]]:
        return [asdict(column) | {"categories": list(column.categories)} for column in self.columns]

    @staticmethod
    def from_records(records: Any) -> "Schema":
        """Raises `TypeError`, `ValueError` or `KeyError` for what `as_records` would not give."""
        columns = tuple(Attribute(**record | {"categories": (*record["categories"],)}) for record in records)
        for column in columns:
            kinds = [type(value) for value in vars(column).values()]
            if kinds != [str, tuple, float, float, bool, bool] or set(map(type, column.categories)) - {str}:
                raise TypeError("an attribute has a part of an unknown type")
            if not -np.inf < column.low <= column.high < np.inf:
                raise ValueError("an attribute has an impossible range")
        return Schema(columns)


NO_ATTRIBUTES = Schema()


@dataclass(frozen=True, eq=False)
class Attributes:
    """`values` has a row for each vertex, with a code or a number for each column of `schema`.

    Without `edges`, the attributes are all the private data there is, and the graph is only its vertices.
    """

    schema: Schema
    values: Floats
    edges: bool = True


@dataclass(frozen=True, eq=False)
class Rows:
    """The private input of some vertices: `ids[i]` is joined to `neighbours[offsets[i]:offsets[i + 1]]`.

    `ids` is increasing. In a stream, each entry is an update: `steps` says when it arrives, counting
    from 0, and `signs` whether it inserts (1) or deletes (-1) the edge. `weights` has each entry's weight.
    An arc stands in the rows of both its ends, and `incoming` marks it at its head. A row is sorted by
    neighbour, and an outgoing arc comes before an incoming one.

    The rest has an entry for each vertex. `attributes` holds a row of codes and numbers. From the round
    `silent_from` on, each message is lost with probability `silent_chance`. `lies` is 0 for the honest.
    """

    ids: Ints
    offsets: Ints
    neighbours: Ints
    steps: Ints | None = None
    signs: Ints | None = None
    attributes: Floats | None = None
    silent_from: Ints | None = None
    silent_chance: Floats | None = None
    lies: Ints | None = None
    weights: Floats | None = None
    incoming: Bools | None = None

    def per_entry(self, at: Ints | Bools | slice) -> dict[str, Any]:
        """The entries `at` of `neighbours` and of each column beside it, as keywords for other `Rows`."""
        names = "neighbours", "steps", "signs", "weights", "incoming"
        return {name: values[at] for name in names if (values := getattr(self, name)) is not None}

    def edges(self, kind: Kind) -> tuple[Ints, Floats | None]:
        """The edges whose first end is among these vertices, as `Graph.edges` has them, and their weights."""
        owners, first = self.first_ends(kind)
        weights = None if self.weights is None else self.weights[first]
        return np.column_stack([owners[first], self.neighbours[first]]), weights

    def first_ends(self, kind: Kind) -> tuple[Ints, Bools]:
        """Each entry's own vertex, and whether that is its edge's smaller end, or its tail, or its user."""
        owners = np.repeat(self.ids.astype(np.int32), np.diff(self.offsets))
        first = (owners < self.neighbours) | kind.bipartite if self.incoming is None else ~self.incoming
        return owners, first

    def per_vertex(self, at: Ints | slice) -> dict[str, Any]:
        """The attributes and faults of the positions `at`, as keywords for other `Rows`."""
        names = "attributes", "silent_from", "silent_chance", "lies"
        return {name: values[at] for name in names if (values := getattr(self, name)) is not None}


class PrivateInput(Protocol):
    """What an engine needs of a graph or an edge stream."""

    @property
    def labels(self) -> Array:
        """The public vertex list."""

    def rows(self, start: int, stop: int) -> Rows:
        """The rows of the vertices in `range(start, stop)`."""

    def digest(self) -> str:
        """A hash of the labels and edges. It is as private as they are."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Vertices are numbered by the order of their `labels`, which says nothing about the edges.

    `labels` is sorted, and holds int64 values or, with dtype object, strings. `offsets` is int64 and
    `neighbours` int32; each row is increasing, and each edge stands in both its endpoints' rows.
    `self_loops`, `duplicates` and `notes` tell what the reader dropped or ignored.

    `kind` may add `weights` and `incoming`, which are as in `Rows`. In a bipartite graph the vertices are
    the users, and an edge stands only in its user's row. `truths` has columns of texts, such as true
    communities, which serve only to score an answer.
    """

    labels: Array
    offsets: Ints
    neighbours: Ints
    self_loops: int = 0
    duplicates: int = 0
    notes: tuple[str, ...] = ()
    attributes: Attributes | None = None
    kind: Kind = PLAIN
    weights: Floats | None = None
    incoming: Bools | None = None
    truths: Mapping[str, Array] = dataclasses.field(default_factory=dict)

    @property
    def n(self) -> int:
        return len(self.labels)

    @property
    def edge_count(self) -> int:
        return int(self.offsets[-1]) // self.kind.ends

    def noting(self, **account: Any) -> "Graph":
        """The same graph with other `notes`, `self_loops` or `duplicates`. No edges are fetched for it."""
        return dataclasses.replace(self, **account)

    def neighbour_bytes(self) -> Iterator[memoryview]:
        return byte_pieces(self.neighbours)

    def degrees(self) -> Ints:
        """The length of each row. In a directed graph, that is the arcs out and in."""
        return np.diff(self.offsets)

    def in_degrees(self) -> Ints:
        """The arcs into each vertex, or the edges of each item. In an undirected graph, the degrees."""
        heads = self.neighbours if self.incoming is None else self.neighbours[~self.incoming]
        return np.bincount(heads, minlength=self.kind.targets(self.n))

    def out_degrees(self) -> Ints:
        return self.degrees() - self.in_degrees() if self.kind.directed else self.degrees()

    def strengths(self) -> Floats:
        """The total weight of each row."""
        owners = np.repeat(np.arange(self.n), self.degrees())
        return np.bincount(owners, self.weights, self.n).astype(np.float64)

    def attribute(self, name: str) -> Array:
        """Each vertex's value: the code of its category, or a number."""
        schema = NO_ATTRIBUTES if self.attributes is None else self.attributes.schema
        column = schema.index(name)
        assert self.attributes is not None
        return schema[name].typed(self.attributes.values[:, column])

    def with_attributes(self, attributes: Attributes | None) -> "Graph":
        return self if attributes is self.attributes else dataclasses.replace(self, attributes=attributes)

    def edges(self) -> Ints:
        """Each edge once, in order, as two numbers: the smaller first, or tail and head, or user and item."""
        return self._all_rows().edges(self.kind)[0]

    def edge_weights(self) -> Floats:
        """The weight of each of `edges()`, which is 1 in a graph without weights."""
        weights = None if self.weights is None else self._all_rows().edges(self.kind)[1]
        return np.ones(self.edge_count) if weights is None else weights

    def _all_rows(self) -> Rows:
        ids = np.arange(self.n)
        return Rows(ids, self.offsets, self.neighbours, weights=self.weights, incoming=self.incoming)

    def to_scipy(self) -> Any:
        """The sparse adjacency matrix, of weights or else int64 ones. Rows are tails, or users."""
        from scipy.sparse import csr_array

        values = np.ones(len(self.neighbours), np.int64) if self.weights is None else self.weights
        parts = values, self.neighbours, self.offsets
        if self.incoming is not None:
            out = ~self.incoming
            parts = values[out], self.neighbours[out], np.append(0, np.cumsum(out))[self.offsets]
        return csr_array(parts, shape=(self.n, self.kind.targets(self.n)), copy=True)

    def to_networkx(self) -> Any:
        """A networkx graph on the vertex numbers, in order. `labels[v]` is the label of node v.

        Weights are the attribute `weight`. Item i is node n + i, and has the attribute `bipartite` = 1.
        """
        import networkx as nx

        graph = nx.empty_graph(self.n, nx.DiGraph if self.kind.directed else nx.Graph)
        edges = self.edges()
        if self.kind.bipartite:
            graph.add_nodes_from(range(self.n), bipartite=0)
            graph.add_nodes_from(range(self.n, self.n + len(self.kind.items)), bipartite=1)
            edges[:, 1] += self.n
        if self.weights is None:
            graph.add_edges_from(edges.tolist())
        else:
            graph.add_weighted_edges_from(zip(*edges.T.tolist(), self.edge_weights().tolist(), strict=True))
        return graph

    def rows(self, start: int, stop: int) -> Rows:
        """The rows of the vertices in `range(start, stop)`."""
        offsets = self.offsets[start : stop + 1]
        entries = slice(offsets[0], offsets[-1])
        return Rows(
            np.arange(start, stop),
            offsets - offsets[0],
            self.neighbours[entries],
            attributes=None if self.attributes is None else self.attributes.values[start:stop],
            weights=None if self.weights is None else self.weights[entries],
            incoming=None if self.incoming is None else self.incoming[entries],
        )

    def digest(self) -> str:
        """A hash of the labels, edges and attributes. It is as private as they are."""
        is_text = self.labels.dtype == object
        digest = hashlib.sha256(ascii(self.labels.tolist()).encode() if is_text else self.labels.tobytes())
        digest.update(np.ascontiguousarray(self.offsets).data)
        for piece in self.neighbour_bytes():
            digest.update(piece)
        if self.attributes is not None:
            digest.update(ascii((self.attributes.schema.as_records(), self.attributes.edges)).encode())
            digest.update(self.attributes.values.tobytes())
        if self.kind != PLAIN:
            digest.update(ascii(self.kind.as_record()).encode())
            for column in (self.weights, self.incoming):
                for piece in () if column is None else byte_pieces(column):
                    digest.update(piece)
        return digest.hexdigest()


class LazyGraph(Graph):
    """A graph that fetches some of its fields when they are first used. A copy of it is an ordinary one."""

    def __new__(cls, **fields: Any) -> Any:
        # This is how `dataclasses.replace` makes its copy.
        return Graph(**fields)

    @classmethod
    def having(cls, **known: Any) -> Graph:
        graph = object.__new__(cls)
        vars(graph).update({"truths": {}} | known)
        return graph

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process, perhaps on another machine, cannot use this one's open files.
        return Graph, tuple(getattr(self, field.name) for field in dataclasses.fields(Graph))


def direction_note(graph: Graph) -> str:
    """For an input that has arcs. If each came with its reverse nothing is lost, and this is no warning."""
    return str(DIRECTION_NOTE) if graph.duplicates == graph.edge_count else DIRECTION_NOTE
