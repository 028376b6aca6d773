"""Graphs of any kind from arrays of vertex numbers and weights. Weights are combined in memory."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ldp_sim.arrays import Array, Floats, Ints, pieces
from ldp_sim.errors import InputError
from ldp_sim.graph.compress import compress
from ldp_sim.graph.graph import Graph
from ldp_sim.graph.kinds import PLAIN, UNDIRECTED, Kind
from ldp_sim.graph.notes import Doubt

# Makes the error for a complaint about the row at this position.
Blame = Callable[[str, int], InputError]

_COMBINE = {"sum": np.add, "count": np.add, "mean": np.add, "min": np.minimum, "max": np.maximum}


def by_position(complaint: str, row: int) -> InputError:
    return InputError(f"Edge {row}, counting from 0: {complaint}")


def by_ends(name: str, sources: Ints, targets: Ints, ends: tuple[Sequence[Any], Sequence[Any]]) -> Blame:
    """Names an edge by the nodes of its two ends, which `sources` and `targets` index."""
    return lambda complaint, row: InputError(
        f"{name}, edge {ends[0][sources[row]]!r} - {ends[1][targets[row]]!r}: {complaint}"
    )


def from_arrays(
    labels: int | Array,
    sources: Ints,
    targets: Ints,
    weights: Floats | None = None,
    kind: Kind = PLAIN,
    *,
    repeats: str | None = None,
    clip: bool = False,
    blame: Blame = by_position,
) -> Graph:
    """The graph of this kind on the sorted `labels`, or on that many vertices, less loops and repeats.

    `sources` are vertex numbers, and so are `targets` unless they index `kind.items`. `repeats` and `clip`
    are as in `KindOptions`.
    """
    labels = labels if isinstance(labels, np.ndarray) else np.arange(labels)
    ends = np.empty(2 * len(sources), np.int32)
    for side, numbers in enumerate(map(np.asarray, (sources, targets))):
        limit = kind.targets(len(labels)) if side else len(labels)
        if len(numbers) and not 0 <= numbers.min() <= numbers.max() < limit:
            raise ValueError(f"Vertex numbers must be in range({limit}).")
        ends[side::2] = numbers
    weights = np.ones(len(sources)) if repeats == "count" else weights
    if (weights is not None) != kind.weighted:
        raise ValueError("Give weights and a kind with a weight range, or neither.")
    if weights is None:
        return compress(ends, labels, kind)
    first, second, notes = ends[::2], ends[1::2], list[str]()
    if kind.shape == UNDIRECTED:
        first, second = np.minimum(first, second), np.maximum(first, second)
    rows = np.flatnonzero((first != second) | kind.bipartite)
    rows = rows[_order(second[rows])]
    rows = rows[_order(first[rows])]
    first, second = first[rows], second[rows]
    starts = np.flatnonzero(np.diff(first, prepend=-1) | np.diff(second, prepend=-1))
    weights = _combined(np.asarray(weights, np.float64), rows, starts, kind, repeats, clip, blame, notes)
    graph = compress(ends, labels, kind)
    if kind.ends == 2:
        is_first = graph.rows(0, graph.n).first_ends(kind)[1]
        own, weights = weights, np.empty(len(is_first))
        weights[is_first], weights[~is_first] = own, own[_order(second[starts])]
    return dataclasses.replace(graph, notes=tuple(notes), weights=weights)


def _order(numbers: Ints) -> Ints:
    """A stable argsort of int32 values. numpy sorts plain integers several times as fast as it does that."""
    if len(numbers) >> 32:
        return np.argsort(numbers, kind="stable")
    keys = np.arange(len(numbers))
    for part in pieces(len(numbers)):
        keys[part] |= numbers[part].astype(np.int64) << 32
    keys.sort()
    keys &= 2**32 - 1
    return keys


def _combined(
    weights: Floats,
    rows: Ints,
    starts: Ints,
    kind: Kind,
    repeats: str | None,
    clip: bool,
    blame: Blame,
    notes: list[str],
) -> Floats:
    """A weight within the range for each edge, whose rows are `rows[starts[i]:starts[i + 1]]`."""
    assert kind.weight_range is not None
    (low, high), values, sizes = kind.weight_range, weights[rows], np.diff(starts, append=len(rows))
    if not (is_finite := np.isfinite(values)).all():
        raise blame(
            "the weight is missing, or no finite number. Write one such as 1234.5.",
            int(rows[~is_finite].min()),
        )
    if repeats in _COMBINE:
        result = _COMBINE[repeats].reduceat(values, starts) / (sizes if repeats == "mean" else 1)
    else:
        result = values[starts + (sizes - 1) * (repeats == "last")]
    if repeats == "mean":  # Rounding may carry a mean past the largest of its values.
        result = result.clip(np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts))
    is_total = repeats in ("sum", "count")
    checked, places = (result, rows[starts]) if is_total else (values, rows)
    if not clip and len(outside := np.flatnonzero((checked < low) | (checked > high))):
        at = outside[places[outside].argmin()]
        total = f", the {repeats} of {sizes[at]:,} rows," if is_total and sizes[at] > 1 else ""
        raise blame(
            f"the weight {checked[at]:.15g}{total} is outside the range {low:g} to {high:g} "
            f"({len(outside):,} such in all). Correct it, widen --weight-range, or use --clip-weights.",
            int(places[at]),
        )
    differ = rows[values != np.repeat(values[starts], sizes)]
    if repeats is None and len(differ):
        remedy = "Choose with --repeats sum, mean, min, max, first or last"
        remedy += ", or keep the two directions apart with --directed." if kind.shape == UNDIRECTED else "."
        complaint = f"this edge came before with another weight, which was kept ({len(differ):,} such in all)"
        notes.append(Doubt(blame(f"{complaint}. {remedy}", int(differ.min()))))
    elif kind.shape == UNDIRECTED and len(sizes) and (sizes == 2).all() and not len(differ):
        # A symmetric matrix is such a list.
        twice = "every edge is listed twice, and now counts twice. If that is once from each end, use first."
        notes += [Doubt(f"--repeats {repeats}: {twice}")] * is_total
    elif len(rows) > len(starts):
        how = f"the {repeats} of its rows" if repeats else "one row's weight. To add them, use --repeats sum"
        notes.append(f"A repeated edge has {how}.")
    if clipped := np.count_nonzero((result < low) | (result > high)):
        notes.append(f"Weights clipped to the range {low:g} to {high:g}: {clipped:,}.")
    return np.asarray(result.clip(low, high) + 0.0)  # No -0.0, which would change the digest.
