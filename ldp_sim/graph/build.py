"""Graphs from pairs of vertex numbers or of labels."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

import numpy as np

from ldp_sim.arrays import Array, Floats, Ints, byte_pieces
from ldp_sim.errors import InputError
from ldp_sim.graph import spill
from ldp_sim.graph.assemble import Blame, by_position, from_arrays
from ldp_sim.graph.compress import compress_ends
from ldp_sim.graph.graph import Graph
from ldp_sim.graph.kinds import Kind
from ldp_sim.graph.labels import as_integers, positions, sort_texts
from ldp_sim.graph.numbering import rank_ends, renumber, slices
from ldp_sim.graph.options import AS_IT_IS, KindOptions

MAX_VERTICES = 2**31 - 1
_MOST_WAITING = 1 << 14
NO_WEIGHTS = "Name them with --weights, count each edge's rows with --repeats count, or leave out the range."
Weights = Floats | Sequence[float] | None
Lines = Ints | Sequence[int] | int


def from_pairs(n: int, sources: Ints, targets: Ints, labels: Array | None = None) -> Graph:
    """The graph on vertices `range(n)` with these edges, less loops and repeats in either direction."""
    _check_count(n)
    return from_arrays(n if labels is None else labels, sources, targets)


def from_labelled_pairs(
    sources: Array | Sequence[int] | Sequence[str],
    targets: Array | Sequence[int] | Sequence[str],
    declared: Array | Sequence[int] | Sequence[str] | None = None,
) -> Graph:
    """The graph with these edges between labels, and with the `declared` vertices even if isolated."""
    if len(sources) != len(targets):
        raise ValueError("Each source needs a target.")
    builder = GraphBuilder()
    for part in slices(len(sources)):
        first, second = _label_array(sources[part]), _label_array(targets[part])
        builder.add(np.column_stack([first, second]).ravel())
    if declared is not None:
        builder.declare(_label_array(declared))
    return builder.finish()


def with_labels(graph: Graph, labels: Array, numbers: Ints) -> Graph:
    """The same edges among the sorted `labels`, where vertex `v` becomes `numbers[v]`.

    The number of an isolated vertex may be -1, which drops it.
    """
    if len(labels) == graph.n and np.array_equal(numbers, np.arange(graph.n)):
        return dataclasses.replace(graph, labels=labels)
    numbers = numbers.astype(np.int32)
    kept = numbers >= 0
    if (np.diff(numbers[kept]) > 0).all():
        offsets = np.zeros(len(labels) + 1, np.int64)
        offsets[numbers[kept] + 1] = graph.degrees()[kept]
        neighbours = graph.neighbours if graph.kind.bipartite else _renumbered(graph.neighbours, numbers)
        return dataclasses.replace(graph, labels=labels, offsets=np.cumsum(offsets), neighbours=neighbours)
    sources, targets = graph.edges().T
    targets = targets if graph.kind.bipartite else numbers[targets]
    weights = graph.edge_weights() if graph.kind.weighted else None
    return with_edges(graph, from_arrays(labels, numbers[sources], targets, weights, graph.kind))


def with_edges(graph: Graph, other: Graph) -> Graph:
    """The vertices and edges of `other`, with all else that `graph` carries."""
    names = "labels", "offsets", "neighbours", "kind", "weights", "incoming"
    changes = {name: getattr(other, name) for name in names}
    return dataclasses.replace(graph, **changes, notes=(*graph.notes, *other.notes))


def with_items(graph: Graph, items: Array, where: str) -> Graph:
    """A bipartite graph among the sorted `items`, which must hold every item that has an edge."""
    own = graph.kind.item_labels()
    numbers = positions(items, own)
    if len(strays := own[(numbers < 0) & (graph.in_degrees() > 0)]):
        raise InputError(
            f"The item {strays.item(0)!r} has an edge but is not in {where} ({len(strays):,} such in all). "
            "Declare it, or remove its edges."
        )
    kind, (users, old) = dataclasses.replace(graph.kind, items=tuple(items.tolist())), graph.edges().T
    return with_edges(graph, from_arrays(graph.labels, users, numbers[old], graph.weights, kind))


def of_kind(
    options: KindOptions,
    labels: Array,
    ends: Ints,
    weights: Floats | None = None,
    items: Array | None = None,
    blame: Blame = by_position,
) -> Graph:
    """The graph that the options ask for, from the numbers source, target, source and so on."""
    kind, repeats = _kind(options, items), options.repeats
    if not options.reads_weights:
        weights = None
    elif weights is None or np.isnan(weights).all():
        if len(ends):
            named = f" called {options.weights!r}" if options.weights else ""
            raise blame(f"there is no weight{named}, here or for any other edge. {NO_WEIGHTS}", 0)
        weights = np.empty(0)
    return from_arrays(
        labels, ends[::2], ends[1::2], weights, kind, repeats=repeats, clip=options.clip_weights, blame=blame
    )


def _kind(options: KindOptions, items: Array | None) -> Kind:
    if options.bipartite and (items is None or not len(items)):
        raise InputError("There are no edges, and so no items. Check that it is the right graph.")
    return options.kind(() if items is None else items.tolist())


def _renumbered(neighbours: Ints, numbers: Ints) -> Ints:
    """A copy with other vertex numbers, which lies in a temporary file if it is large."""
    if len(neighbours) <= spill.PART_SIZE or not spill.has_room():
        renumber(copy := neighbours.copy(), numbers)
        return copy
    pieces = (np.frombuffer(piece, np.int32) for piece in byte_pieces(neighbours))
    return spill.joined(map(numbers.take, pieces), np.int32)


class GraphBuilder:
    """Gathers edges in batches. Labels stay integers until one is not; then all become codes for texts.

    Many edges go to a temporary file, as do the rows of the graph that they make unless it has weights.
    `error` makes the error for a complaint about a line.
    """

    def __init__(
        self, options: KindOptions = AS_IT_IS, error: Callable[[str, int], InputError] = by_position
    ) -> None:
        self.options, self._error = options, error
        self._weights: list[Floats] = []
        self._lines: list[Ints] = []
        self._sides: tuple[list[Array | Collection[str]], ...] = [], []
        self._ends = spill.Ends()
        self._declared: list[Ints] = []
        self._waiting: list[tuple[str, str, float, int]] = []
        self._codes: defaultdict[str, int] | None = None

    @property
    def has_text(self) -> bool:
        return self._codes is not None

    @property
    def pair_count(self) -> int:
        return self._ends.size // 2 + len(self._waiting)

    def add_edge(
        self, source: str, target: str, weight: float = 1, line: int = 0, mirror: bool = False
    ) -> None:
        """Add one edge, as `add` does. It waits for others, since a batch takes far less time."""
        self._waiting.append((source, target, weight, line))
        if mirror and source != target:
            self._waiting.append((target, source, weight, line))
        if len(self._waiting) > _MOST_WAITING:
            self._flush()

    def _flush(self) -> None:
        if waiting := self._waiting:
            self._waiting = []
            _, _, weights, lines = zip(*waiting, strict=True)
            self.add([end for edge in waiting for end in edge[:2]], weights, lines)

    def add(
        self, ends: Array | Collection[str], weights: Weights = None, lines: Lines = 0, mirror: bool = False
    ) -> None:
        """Add edges, given as source, target, source, target and so on: an array, or texts."""
        self._flush()
        self.add_codes(self._encode(ends), weights, lines, mirror)

    def add_codes(
        self, values: Ints, weights: Weights = None, lines: Lines = 0, mirror: bool = False
    ) -> None:
        """Add edges between labels as `codes` gave them, and with `mirror` the other way round as well."""
        rows: Ints | slice = slice(None)
        pairs = values.reshape(-1, 2)
        if mirror:
            # Each mirror image follows its edge, so that the first of some repeats is the same both ways.
            is_kept = np.column_stack([np.ones(len(pairs), np.bool_), pairs[:, 0] != pairs[:, 1]])
            values, rows = np.stack([pairs, pairs[:, ::-1]], axis=1)[is_kept].ravel(), is_kept.nonzero()[0]
        self._ends.extend(values)
        if self.options.weight_range is not None:
            self._weights.append(np.broadcast_to(np.array(weights, np.float64), len(pairs))[rows])
            self._lines.append(np.broadcast_to(np.array(lines, np.int64), len(pairs))[rows])

    def add_stored(self, values: spill.Stored) -> None:
        """Add edges between integers to a graph that has no weights and no text yet, without reading them."""
        assert not (self.options.weight_range or self.has_text)
        self._ends.adopt(values)

    def declare(self, labels: Array | Collection[str], side: int = 0) -> None:
        """Add vertices, which need have no edge. In a bipartite graph, side 1 has the items."""
        if self.options.bipartite:
            self._sides[side].append(labels)
            return
        values = self._encode(labels)
        if not self.has_text:
            self._declared.append(values)

    def codes(self, texts: Collection[str]) -> Ints:
        """A code for each text, which becomes a vertex."""
        if self._codes is None:
            known = map(str, self._rank_integers().tolist())
            counter = itertools.count()
            self._codes = defaultdict(counter.__next__, zip(known, counter, strict=False))
        return np.fromiter(map(self._codes.__getitem__, texts), np.int32, len(texts))

    def finish(self) -> Graph:
        """The graph. It takes over the builder's memory, so only one call to finish can be made."""
        labels, items = self._number(), None
        if self.options.bipartite:
            labels, items = self._side(labels, 0), self._side(labels, 1)
        if self.options.weight_range is None:
            return compress_ends(self._ends, labels, _kind(self.options, items))
        ends = np.concatenate(list(self._ends.parts()))
        weights = np.concatenate(self._weights) if self._weights else None

        def blame(complaint: str, row: int) -> InputError:
            return self._error(complaint, int(np.concatenate(self._lines)[row]) if self._lines else 0)

        return of_kind(self.options, labels, ends, weights, items, blame)

    def finish_bipartite(self, left: int = 0, right: int = 0, first: int = 1) -> Graph:
        """Two sides. Unless the kind is bipartite, the source 7 is `left-7` and the target 7 `right-7`.

        `left` and `right` declare that many vertices on each side, counting from `first`.
        """
        if self.options.bipartite:
            self.declare(np.arange(first, first + left))
            self.declare(np.arange(first, first + right), side=1)
            return self.finish()
        labels = self._number().tolist()
        self._ends.change(lambda ends: np.add(ends[1::2], len(labels), out=ends[1::2]))
        used = rank_ends(self._ends, np.empty(0, np.int64)).tolist()
        texts = [
            f"left-{labels[at]}" if at < len(labels) else f"right-{labels[at - len(labels)]}" for at in used
        ]
        for side, count in ("left", left), ("right", right):
            texts += (f"{side}-{label}" for label in range(first, first + count))
        self._codes = defaultdict(None, zip(dict.fromkeys(texts), itertools.count()))
        return self.finish()

    def _number(self) -> Array:
        """Leave just the pairs, as vertex numbers, and return the labels."""
        self._flush()
        self._ends.seal()
        if self._codes is None:
            labels = self._rank_integers()
        else:
            texts = list(self._codes)
            self._codes.clear()
            labels, numbers = sort_texts(texts)
            self._ends.change(lambda ends: renumber(ends, numbers))
        return labels

    def _side(self, labels: Array, side: int) -> Array:
        """The sorted labels of one side. Its ends, which index `labels`, are changed to index these."""
        is_used, own = np.zeros(len(labels), np.bool_), GraphBuilder()
        for ends in self._ends.parts():
            for part in slices(len(ends) // 2):
                is_used[ends[side::2][part]] = True
        for some in labels[is_used], *self._sides[side]:
            own.declare(some)
        found = own.finish().labels
        numbers = positions(found, labels).astype(np.int32)
        self._ends.change(lambda ends: renumber(ends[side::2], numbers))
        return found

    def _encode(self, labels: Array | Collection[str]) -> Ints:
        if isinstance(labels, np.ndarray):
            if labels.dtype.kind == "i" and not self.has_text:
                return labels
            labels = list(map(str, labels.tolist()))
        integers = None if self.has_text else as_integers(labels)
        return self.codes(labels) if integers is None else integers

    def _rank_integers(self) -> Ints:
        """Replace each stored integer with its rank, and return the distinct ones."""
        labels = rank_ends(self._ends, np.concatenate([np.empty(0, np.int64), *self._declared]))
        self._declared = []
        _check_count(len(labels))
        return labels


def _check_count(n: int) -> None:
    if n > MAX_VERTICES:
        raise InputError(
            f"The graph has {n:,} vertices, and the limit is {MAX_VERTICES:,}. Use a part of it."
        )


def _label_array(labels: Array | Sequence[int] | Sequence[str]) -> Array:
    """Signed integers, or else objects: numpy would round a mixture of int64 and uint64."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "iu" and np.can_cast(labels.dtype, np.int64):
        return labels if labels.dtype.kind == "i" else labels.astype(np.int64)
    return np.array(labels, dtype=object)
