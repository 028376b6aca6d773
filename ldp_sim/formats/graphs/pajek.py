"""Pajek: `*Vertices n`, any names, then sections of arcs, edges, neighbour lists or a matrix."""

import re
from difflib import get_close_matches

from ldp_sim.formats.files.source import Source
from ldp_sim.formats.files.text import blocks, shorten
from ldp_sim.formats.graphs.naming import with_names
from ldp_sim.formats.graphs.numbered import NumberedEdges, is_count
from ldp_sim.formats.table.fields import is_number, number
from ldp_sim.graph.graph import DIRECTION_NOTE, WEIGHTS_NOTE, Graph

_PAIRS = ("*edges", "*arcs")
_LISTS = ("*edgeslist", "*arcslist")
_SECTIONS = ("*network", "*vertices", *_PAIRS, *_LISTS, "*matrix")
# The parts of a project file that hold no edges.
_VERTEX_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_NAME = re.compile(r'\s*\S+\s+(?:"(.*?)"(?!\S)|(\S+))')


def read_pajek(source: Source) -> Graph:
    network = _Network(source)
    for block in blocks(source):
        if network.section in _PAIRS and network.skipped is None and (fields := network.edges.scan(block)):
            network.edges.add_scanned(block, fields)
            continue
        for line, text in block.lines():
            if (words := text.split()) and not words[0].startswith(("%", "#", "/*")):
                (network.open_section if words[0].startswith("*") else network.add_row)(line, text, words)
    if not network.has_vertices:
        raise source.error("there is no *Vertices line. Add one, or name another format with --format.")
    network.check_matrix(None)
    if network.first_mode and source.options.kind.bipartite:
        source.items = set(map(str, range(network.first_mode + 1, network.edges.n + 1)))
    return with_names(source, network.edges.finish(), network.names, by_default=True)


class _Network:
    edges: NumberedEdges

    def __init__(self, source: Source) -> None:
        self.section = ""
        self.has_vertices = False
        self.names: dict[str, str] = {}
        # An unknown keyword above these rows, and whether its line has a value of its own.
        self.skipped: tuple[str, bool] | None = None
        self._source = source
        self.first_mode = 0
        self._cells = 0

    def open_section(self, line: int, text: str, words: list[str]) -> None:
        self.check_matrix(line)
        section = words[0].lower().partition(":")[0]
        self.skipped = None
        if section not in (*_SECTIONS, *_VERTEX_DATA):
            self.skipped = words[0], len(words) > 1 and not get_close_matches(section, _SECTIONS, cutoff=0.75)
            self._source.note(f"Ignored the keyword {shorten(words[0])}.")
            return
        if section in _VERTEX_DATA or (section == "*vertices" and self.section in _VERTEX_DATA):
            self.section = _VERTEX_DATA[0]
            self._source.note("Partitions and vectors were ignored.")
            return
        if section in ("*network", "*vertices") and self.has_vertices:
            raise self._source.error("a second network starts here. Save each in a file of its own.", line)
        if section == "*vertices" and 2 <= len(words) <= 3 and all(map(is_count, words[1:])):
            self.edges, self.has_vertices = NumberedEdges(self._source, line, int(words[1])), True
            self.first_mode = min(int(words[2]), self.edges.n) if words[2:] else 0
        elif section == "*vertices" or not (section == "*network" or self.has_vertices):
            raise self._source.error(f"{shorten(text)} is out of place. Write *Vertices N here.", line)
        if self.has_vertices:
            self.edges.are_undirected(section.startswith("*edges"))
        self.section, self._cells = section, 0

    def add_row(self, line: int, text: str, words: list[str]) -> None:
        if self.skipped and not (self.has_vertices and is_count(words[0].rstrip(":"))):
            return
        if self.skipped and not self.skipped[1]:
            raise self._source.error(
                f"this row is below {shorten(self.skipped[0])}, which is unknown. Write *Edges, *Arcs, "
                "*Edgeslist, *Arcslist or *Matrix there, or remove that part.",
                line,
            )
        self.skipped = None
        if self.section in _PAIRS:
            words = words[words[0].endswith(":") :]  # The number of a relation.
            self.edges.add(line, [*words, "1"] if len(words) == 2 else words)
            if len(words) > 2:
                self._source.note(WEIGHTS_NOTE)
        elif self.section in _LISTS:
            self.edges.vertex(line, words[0])
            for word in words[1:]:
                self.edges.add(line, (words[0], word.removeprefix("-"), "1"))
        elif self.section == "*matrix":
            self._add_cells(line, words)
        elif self.section == "*vertices":
            vertex = self.edges.vertex(line, words[0])
            if name := _NAME.match(text):
                self.names[vertex] = name[2] or name[1]
        elif self.section not in _VERTEX_DATA:
            raise self._source.error(
                f"{shorten(text)} comes before *Vertices. Make it a comment with %.", line
            )
        if self.section.startswith("*arcs"):
            self._source.note(DIRECTION_NOTE)

    def check_matrix(self, line: int | None) -> None:
        if self.section == "*matrix":
            size = (self.first_mode or self.edges.n) * (self.edges.n - self.first_mode)
            if self._cells != size:
                raise self._source.error(
                    f"the matrix has {self._cells:,} values and needs {size:,}. Correct it.", line
                )

    def _add_cells(self, line: int, words: list[str]) -> None:
        """In a two-mode network, the rows are the first mode and the columns the second."""
        width = max(self.edges.n - self.first_mode, 1)
        for cell, word in enumerate(words, self._cells):
            if not is_number(word):
                raise self._source.error(f"{shorten(word)} is not a number. Correct it.", line)
            if number(word):
                self.edges.add(line, (str(cell // width + 1), str(self.first_mode + cell % width + 1), word))
        self._cells += len(words)
        self._source.note(DIRECTION_NOTE)
        self._source.note(WEIGHTS_NOTE)
