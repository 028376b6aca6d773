"""Telling a file's format, by its content where that shows it and else by its name, and reading it."""

import re
from collections.abc import Callable
from pathlib import PurePath

from ldp_sim.formats.files.source import Source
from ldp_sim.formats.files.text import marked_encoding
from ldp_sim.formats.graphs import dimacs, edgelist, gml, markup, matrices, metis, mtx, pajek
from ldp_sim.formats.table import shapes
from ldp_sim.formats.table.spelling import check_spellings
from ldp_sim.graph.graph import Graph
from ldp_sim.graph.recast import in_two_sides

_HEAD_BYTES = 1 << 16
_READERS: dict[str, Callable[[Source], Graph]] = {
    "edgelist": edgelist.read_edge_list,
    **shapes.READERS,
    "ldbc": edgelist.read_ldbc,
    "mtx": mtx.read_mtx,
    "metis": metis.read_metis,
    "dimacs": dimacs.read_dimacs,
    "pajek": pajek.read_pajek,
    "gml": gml.read_gml,
    "graphml": markup.read_markup,
    "gexf": markup.read_markup,
    "npz": matrices.read_npz,
    "mat": matrices.read_mat,
}
_SUFFIXES = {
    **{f".{name}": name for name in _READERS if name not in ("edgelist", "ldbc", "matrix", "edge-index")},
    ".adj": "adjlist",
    ".e": "ldbc",
    ".v": "ldbc",
    ".mm": "mtx",
    ".graph": "metis",
    ".col": "dimacs",
    ".clq": "dimacs",
    ".paj": "pajek",
}
# How each format starts, below any blank lines and comments.
_OPENINGS = {
    "mtx": r"%+ ?MatrixMarket",
    "graphml": r"<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf)\b)",
    "pajek": r"(([%#]|/\*).*+\s++)*+\*((vertices|network)\s|[a-z](?s:.*?)^\s*\*vertices\s)",
    "dimacs": r"((c([ \t].*+)?|[#%].*+)\n\s*+)*+p[ \t]++[a-z]++[ \t]++\d++[ \t]++\d++[ \t]*+$",
    "gml": r'(#.*+\s++|(creator|version)\s++("[^"]*+"|\S++)\s++)*+graph\s*+\[',
}
_EXPORT = "Save the edges as CSV, or in another format that docs/formats.md lists."
_UNREADABLE = {
    rb"\x89LDPG": "a binary graph is read in place. Give the path of the unpacked file.",
    rb"(?s).{257}ustar": "this is a tar archive. Unpack it, and give the graph's file.",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18": "this archive cannot be read. Unpack it.",
    rb"\xd0\xcf\x11\xe0": f"this is a workbook or another office document. {_EXPORT}",
    rb"PAR1\x15": "Parquet is read in place. Give the path of the unpacked file.",
    rb"ARROW1|\x93NUMPY|\x89HDF|\x80[\x02-\x05]": f"this is Feather, .npy, HDF5 or a pickle. {_EXPORT}",
}
_UNREADABLE_TEXT = {
    r'\{\s*+"[^"\n]*+"\s*+:|\[\s*+[\[{]': f"this is JSON. {_EXPORT}",
    r'((?s:/\*.*?\*/)\s*+|(//|#).*+\s++)*+(strict\s+)?(di)?graph\s*+([\w.]++|"[^"]*+")?\s*+\{(?![\'"}])': (
        f"this is Graphviz's DOT. {_EXPORT}"
    ),
    r"<(!DOCTYPE\s+)?html": "this is a web page. Download the file that it links to.",
    r"version https://git-lfs": "this is a Git LFS pointer. Fetch the file itself with `git lfs pull`.",
}
# These would read as edge lists, so they are refused only if no format is named.
_LOOKALIKES = {
    r"(node|edge)def>": "GDF, with its nodes above its edges",
    r"(\w++( .*+)?\n)++#[ \t]*+\n\w+ \w": "TGF, with its nodes above a # and its edges below",
    r"(# \S++\n([^\s#]++( [-+.\de]++)?\n)*+){2}(?<!# )(?=# \S++\n|\s*\Z)": "LGL, with neighbours below a #",
    r"dl[\s,]++n\s*+=": "UCINET's DL",
    r"(t .*+\n)?(v \d.*+\n)++e \d": "a list of vertices in v lines and edges in e lines",
}


def read_graph(source: Source, reader: Callable[[Source], Graph] | None = None) -> Graph:
    graph = (reader or _READERS[source.options.name or detect_format(source)])(source)
    kind = source.options.kind
    if kind.bipartite and not graph.kind.bipartite:
        graph = in_two_sides(graph, source.items, kind, source.name)
    for labels in graph.labels, graph.kind.item_labels():
        check_spellings(source, labels, is_table=bool(source.reading))
    return graph.noting(notes=tuple(filter(kind.drops, [*source.notes, *graph.notes])))


def detect_format(source: Source) -> str:
    if source.typed:
        return "edgelist"
    head = source.head()[:_HEAD_BYTES]
    if head.startswith(b"PK\x03\x04") and b".npy" in head[:300]:
        return "npz"
    if re.match(rb"MATLAB \d\.\d MAT-file", head):
        return "mat"
    for magic, cause in _UNREADABLE.items():
        if re.match(magic, head):
            raise source.error(cause)
    text = re.sub(r"\r\n?", "\n", head.decode(marked_encoding(head) or "latin-1", "replace"))
    text = text.split("\n", source.options.skip)[-1].lstrip("\ufeff").lstrip()
    for pattern, cause in _UNREADABLE_TEXT.items():
        if re.match(pattern, text, re.IGNORECASE):
            raise source.error(cause)
    for name, pattern in _OPENINGS.items():
        if re.match(pattern, text, re.IGNORECASE | re.MULTILINE):
            return name
    suffix = PurePath(source.filename).suffix
    for pattern, what in _LOOKALIKES.items():
        if suffix not in _SUFFIXES and (
            re.match(pattern, text, re.I) or what.startswith(f"{suffix[1:].upper()},")
        ):
            raise source.error(
                f"this looks like {what}. {_EXPORT} If it is an edge list, use --format edgelist."
            )
    return _SUFFIXES.get(suffix, "edgelist")
