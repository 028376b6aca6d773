"""What the formats share that declare n vertices and call them 1 to n."""

from collections.abc import Iterator, Sequence

import numpy as np

from ldp_sim.arrays import Ints
from ldp_sim.formats.files.source import Source
from ldp_sim.formats.files.text import Block, lines, shorten
from ldp_sim.formats.table.fields import plain_number
from ldp_sim.formats.table.scan import Fields, scan
from ldp_sim.graph.build import Lines, Weights
from ldp_sim.graph.graph import Graph


class NumberedEdges:
    """Gathers edges between checked vertex numbers. With `right`, targets are a second set of that size."""

    def __init__(self, source: Source, line: int, n: int, right: int | None = None) -> None:
        source.check_vertex_count(n + (right or 0), line)
        self.n, self.count = n, 0
        self._source, self._right, self._mirror = source, right, False
        self._limits = n, n if right is None else right
        self._builder = source.builder(has_sides=right is not None)
        self._is_weighted = source.options.kind.weight_range is not None

    def are_undirected(self, is_so: bool = True) -> None:
        """An undirected edge is two arcs, and between two sides its mirror image is an edge of its own."""
        self._mirror = is_so and (self._source.options.kind.directed or self._right is not None)

    def scan(self, block: Block, first: int = 0) -> Fields | None:
        """The edges from this column on by the fast path, or None if they must be read row by row."""
        fields = scan(block.data, (first, first + 1), weight=first + 2 if self._is_weighted else None)
        if fields is None or (ends := fields.integers) is None or ends.min() < 1:
            return None
        return fields if all(ends[side::2].max() <= self._limits[side] for side in (0, 1)) else None

    def add_scanned(self, block: Block, fields: Fields) -> None:
        assert fields.integers is not None
        self.add_checked(fields.integers, fields.weights, fields.lines(block.line))

    def add_checked(self, ends: Ints, weights: Weights, lines: Lines) -> None:
        self.count += len(ends) // 2
        self._builder.add(ends, weights, lines, self._mirror)

    def add(self, line: int, fields: Sequence[str]) -> None:
        """Add the edge in the first two fields, with any weight in the third."""
        if len(fields) < 2:
            raise self._source.error("an edge needs two vertices. Complete or remove this row.", line)
        # Fortran writes 1D0 for 1E0.
        weight = plain_number("".join(fields[2:3]).lower().replace("d", "e")) if self._is_weighted else 1
        ends = self.vertex(line, fields[0]), self.vertex(line, fields[1], side=1)
        self._builder.add_edge(*ends, weight, line, self._mirror)
        self.count += 1

    def vertex(self, line: int, field: str, side: int = 0) -> str:
        if not (is_count(field) and 1 <= int(field) <= self._limits[side]):
            raise self._source.error(
                f"{shorten(field)} is not a vertex number from 1 to {self._limits[side]:,}. Correct it, "
                "or the declared number of vertices.",
                line,
            )
        return field.lstrip("0")

    def finish(self) -> Graph:
        if self._right is not None:
            return self._builder.finish_bipartite(self.n, self._right)
        self._builder.declare(np.arange(1, self.n + 1))
        return self._builder.finish()


def is_count(field: str) -> bool:
    return field.isascii() and field.isdigit() and len(field) < 100


def content(block: Block, comments: str) -> Iterator[tuple[int, list[str]]]:
    """The number and words of each line that is neither blank nor starts with one of `comments`."""
    for line, text in block.lines():
        if (words := text.split()) and words[0][0] not in comments:
            yield line, words


def first_content(source: Source, comments: str) -> tuple[int, list[str]]:
    for line, text in lines(source):
        if (words := text.split()) and words[0][0] not in comments:
            return line, words
    raise source.error("there is no graph in it. Check that it is the right file.")


def wrong_count(source: Source, line: int, what: str, declared: int, found: int) -> Exception:
    cause = "It may be cut short: fetch it again, or correct" if found < declared else "Correct"
    return source.error(
        f"{declared:,} {what} are declared, and the file has {found:,}. {cause} this line.", line
    )
