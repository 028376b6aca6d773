"""A graph whose rows still lie where workers sorted them, so that writing it out copies them only once."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ldp_sim.arrays import Ints
from ldp_sim.graph import spill
from ldp_sim.graph.graph import Graph, LazyGraph


class PiecedGraph(LazyGraph):
    """`pieces` make up the neighbours. They last only as long as the shared folder."""

    pieces: list[spill.Stored]

    @cached_property
    def neighbours(self) -> Ints:
        return spill.joined(map(spill.loaded, self.pieces), np.int32)

    def neighbour_bytes(self) -> Iterator[memoryview]:
        return (spill.loaded(piece).view(np.uint8).data for piece in self.pieces)

    def noting(self, **account: Any) -> Graph:
        return self.having(**vars(self) | account)


def gathered(graph: Graph) -> Graph:
    """The graph in a form that outlives the shared folder."""
    return dataclasses.replace(graph) if isinstance(graph, PiecedGraph) else graph
