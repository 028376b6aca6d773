"""What the formats share in which a vertex has an id, and may have a name too."""

from collections.abc import Mapping

from ldp_sim.formats.files.source import Source
from ldp_sim.formats.files.text import shorten
from ldp_sim.formats.table.fields import plain_number
from ldp_sim.graph.build import with_labels
from ldp_sim.graph.graph import DIRECTION_NOTE, WEIGHTS_NOTE, Graph
from ldp_sim.graph.labels import sort_texts


class NodesAndEdges:
    """Gathers a document's nodes and edges, which may come in any order.

    `weight` names the attribute with the weights. `is_directed` holds for an edge that does not say.
    """

    def __init__(self, source: Source) -> None:
        self.names: dict[str, str] = {}
        self.weight, self.is_directed = (source.options.kind.weights or "weight").lower(), False
        self._source = source
        self._builder = source.builder(has_sides=False)

    def add_node(self, line: int, id: str | None, name: str | None, side: str | None) -> None:
        if not id:
            raise self._source.error("this node has no id. Give it one.", line)
        if self.names.setdefault(id, name or "") != (name or ""):
            raise self._source.error(f"an earlier node has the id {shorten(id)}. Change one of them.", line)
        if side is not None and side.lower() in ("1", "1.0", "true"):
            self._source.items = self._source.items or set()
            self._source.items.add(id)

    def add_edge(self, line: int, values: Mapping[str, str], is_directed: bool | None = None) -> None:
        if not values.get("source") or not values.get("target"):
            raise self._source.error("this edge needs a source and a target. Complete or remove it.", line)
        kind, is_arc = self._source.options.kind, self.is_directed if is_directed is None else is_directed
        weight = plain_number(values.get(self.weight, "")) if kind.reads_weights else 1
        self._builder.add_edge(values["source"], values["target"], weight, line, kind.directed and not is_arc)
        if is_arc:
            self._source.note(DIRECTION_NOTE)
        if values.keys() - {"id", "source", "target", "type", "directed"}:
            self._source.note(WEIGHTS_NOTE if {"weight", "value"} & values.keys() else str(WEIGHTS_NOTE))

    def finish(self, names_by_default: bool) -> Graph:
        self._builder.declare(self.names)
        graph = self._builder.finish()
        if undeclared := graph.n - len(self.names):
            self._source.note(f"Edges name vertices that no node declares, which were added: {undeclared:,}.")
        return with_names(self._source, graph, self.names, names_by_default)


def with_names(source: Source, graph: Graph, names: Mapping[str, str], by_default: bool) -> Graph:
    """The graph with each id's name for its label, if names are wanted and each vertex has its own."""
    is_asked = source.options.names
    if not (by_default if is_asked is None else is_asked):
        return graph
    distinct = set(names.values()) - {""}
    if len(distinct) == graph.n:
        source.items = source.items and set(map(names.__getitem__, source.items))
        return with_labels(graph, *sort_texts([names[str(label)] for label in graph.labels.tolist()]))
    cause = f"there are {len(distinct):,} different names for {graph.n:,} vertices"
    if is_asked:
        raise source.error(f"{cause}. Give each vertex its own, or use --format ids.")
    if distinct:
        source.note(f"The labels are the ids, since {cause}.")
    return graph
