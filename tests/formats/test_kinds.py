"""Directions, weights and sides, written by other libraries, reach the graph through every reader."""

import dataclasses
import json
import sys

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
from scipy import sparse

from ldp_sim.api.graphs import convert, generate, info
from ldp_sim.errors import InputError, InputWarning
from ldp_sim.formats.adapters import as_graph
from ldp_sim.formats.graphs.binary import place_of, read_rows, write_binary
from ldp_sim.formats.load import load_graph
from ldp_sim.formats.table import scan
from ldp_sim.graph.notes import IgnoredDataWarning
from ldp_sim.graph.options import KindOptions

pytestmark = pytest.mark.filterwarnings("error::ldp_sim.errors.InputWarning")

RANGE = {"weight_range": (0, 10)}
KINDS = {
    "directed": {"directed": True} | RANGE,
    "undirected": RANGE,
    "bipartite": {"bipartite": True} | RANGE,
}


def example(shape):
    """Its nodes are 0 to 11, of which a bipartite one's items are the last five."""
    graph = nx.gnm_random_graph(12, 50, seed=1, directed=shape == "directed")
    if shape == "bipartite":
        graph = nx.bipartite.gnmk_random_graph(7, 5, 24, seed=1)
    nx.set_edge_attributes(graph, {edge: (1 + at % 19) / 2 for at, edge in enumerate(graph.edges)}, "weight")
    return graph


def triples(graph, shift=0, item_shift=0):
    ends = [list(map(int, graph.labels)), list(map(int, graph.kind.items or graph.labels))]
    rows = zip(graph.edges().tolist(), graph.edge_weights(), strict=True)
    return {(ends[0][u] + shift, ends[1][v] + shift + item_shift, weight) for (u, v), weight in rows}


def normal(rows, shape):
    return {(*(ends if shape == "directed" else sorted(ends)), weight) for *ends, weight in rows}


def matrix(graph):
    whole = nx.to_scipy_sparse_array(graph)
    return whole[:7, 7:] if "bipartite" in graph.nodes[0] else whole


def as_igraph(graph):
    other = igraph.Graph.from_networkx(graph)
    if "bipartite" in other.vs.attributes():
        other.vs["type"] = list(map(bool, other.vs["bipartite"]))
        del other.vs["bipartite"]
    return other


def numbered(graph, head, row):
    return head + "".join(row.format(u + 1, v + 1, w) for u, v, w in graph.edges(data="weight"))


def metis(graph):
    rows = (" ".join(f"{v + 1} {graph[u][v]['weight']}" for v in graph[u]) for u in graph)
    return "\n".join([f"12 {len(graph.edges)} 1", *rows])


# The suffix or type, how to write it, its first label, and whether it numbers the items afresh.
WRITERS = {
    "txt": (nx.write_weighted_edgelist, 0, False),
    "edgelist": (nx.write_edgelist, 0, False),
    "csv": (lambda g, path: nx.to_pandas_edgelist(g).assign(day="2024-01-01").to_csv(path), 0, False),
    "parquet": (lambda g, path: nx.to_pandas_edgelist(g).to_parquet(path), 0, False),
    "gml": (nx.write_gml, 0, False),
    "graphml": (nx.write_graphml, 0, False),
    "gexf": (nx.write_gexf, 0, False),
    "net": (lambda g, path: as_igraph(g).write_pajek(str(path)), -1, False),
    "mtx": (lambda g, path: scipy.io.mmwrite(path, matrix(g)), -1, True),
    "dense.mtx": (lambda g, path: scipy.io.mmwrite(path, matrix(g).toarray()), -1, True),
    "npz": (lambda g, path: sparse.save_npz(path, matrix(g)), 0, True),
    "mat": (lambda g, path: scipy.io.savemat(path, {"A": matrix(g)}), -1, True),
    "matrix": (lambda g, path: np.savetxt(path, matrix(g).toarray()), 0, True),
    "dimacs": (
        lambda g, path: path.write_text(
            numbered(g, f"p sp 12 {g.size()}\n", "ea"[g.is_directed()] + " {} {} {}\n")
        ),
        -1,
        False,
    ),
    "networkx": (lambda g, path: g, 0, False),
    "igraph": (lambda g, path: as_igraph(g), 0, False),
    "scipy": (lambda g, path: matrix(g), 0, True),
    "pandas": (lambda g, path: nx.to_pandas_edgelist(g).astype({"source": str, "target": str}), 0, False),
    "arrow": (lambda g, path: pa.Table.from_pandas(nx.to_pandas_edgelist(g)), 0, False),
    "array": (lambda g, path: np.array(list(g.edges(data="weight"))), 0, False),
    "tuples": (lambda g, path: g.edges(data=True), 0, False),
}


@pytest.mark.parametrize("shape", KINDS)
@pytest.mark.parametrize("name", WRITERS)
def test_every_reader_keeps_every_kind(tmp_path, name, shape):
    (write, shift, has_own_items), graph, path = WRITERS[name], example(shape), tmp_path / f"graph.{name}"
    source = write(graph, path)
    source, format = path if path.exists() else source, "matrix" if name == "matrix" else None
    found = as_graph(source, format=format, **KINDS[shape])[0]
    rows = triples(found, shift, 7 * (has_own_items and shape == "bipartite"))
    assert normal(rows, shape) == normal(graph.edges(data="weight"), shape)
    assert (found.kind.shape, [note for note in found.notes if "ignored" in note]) == (shape, [])
    if shape == "undirected":
        with pytest.warns(IgnoredDataWarning, match="--weight-range"):
            assert as_graph(source, format=format)[0].weights is None


@pytest.mark.parametrize("name", ["gml", "graphml", "gexf", "net", "mtx", "networkx", "igraph"])
def test_directions_are_never_dropped_in_silence_and_an_edge_is_two_arcs(tmp_path, name):
    def read(shape, **kind):
        source = WRITERS[name][0](example(shape), path := tmp_path / f"graph.{name}")
        return as_graph(path if path.exists() else source, **RANGE, **kind)[0]

    with pytest.warns(IgnoredDataWarning, match="--directed"):
        read("directed", repeats="max")
    arcs = triples(read("undirected", directed=True), WRITERS[name][1])
    assert arcs == set(example("undirected").to_directed().edges(data="weight"))


def test_metis_konect_and_the_defaults_of_graphml(files):
    graph = example("undirected")
    arcs = set(graph.to_directed().edges(data="weight"))
    for text, name in (
        (metis(graph), "a.graph"),
        (numbered(graph, "% sym posweighted\n% 50 12 12\n", "{} {} {}\n"), "a"),
    ):
        assert triples(files.graph(text, name, directed=True, **RANGE), -1) == arcs
    sides = files.graph("% bip\n% 2 3 2\n1 1\n1 2\n", bipartite=True)
    assert (sides.labels.tolist(), sides.kind.items, sides.edge_count) == ([1, 2, 3], (1, 2), 2)
    text = """<graphml><key id="k" for="edge" attr.name="Calls"><default>7</default></key><graph>
        <edge source="1" target="2" directed="true"/><edge source="2" target="3"><data key="k">4</data></edge>
        </graph></graphml>"""
    found = files.graph(text, weights="calls", directed=True, **RANGE)
    assert triples(found) == {(1, 2, 7), (2, 3, 4), (3, 2, 4)}


@pytest.mark.parametrize("shape", KINDS)
def test_a_graph_agrees_with_networkx_and_survives_being_written(tmp_path, shape):
    source = example(shape)
    graph = as_graph(source, **KINDS[shape])[0]
    assert nx.utils.edges_equal(graph.to_networkx().edges(data=True), source.edges(data=True))
    assert (graph.to_scipy() != matrix(source)).nnz == 0
    assert graph.strengths().tolist() == [source.degree(v, "weight") for v in range(graph.n)]
    assert graph.in_degrees().tolist() == (matrix(source) != 0).sum(axis=0).tolist()
    assert graph.out_degrees().tolist() == (matrix(source) != 0).sum(axis=1).tolist()
    for name, kind in ("a.ldpg", {}), ("b.ldpg", KINDS[shape]), ("c.csv", KINDS[shape]):
        convert(graph, tmp_path / name)
        again = load_graph(tmp_path / name, **kind)
        assert (again.digest(), triples(again)) == (graph.digest(), triples(graph))
    rows = read_rows(place_of(load_graph(tmp_path / "a.ldpg")), 2, 5).per_entry(slice(None))
    np.testing.assert_equal(rows, graph.rows(2, 5).per_entry(slice(None)))
    figures = json.loads(json.dumps(info(tmp_path / "a.ldpg")))
    assert (figures["edges"], figures["total_weight"]) == (source.size(), source.size("weight"))
    wider = load_graph(tmp_path / "a.ldpg", vertices=None, weight_range="1..2", clip_weights=True)
    assert set(wider.weights) == {1, 1.5, 2}


def test_a_binary_graph_is_checked_against_its_kind(tmp_path):
    graph, path = generate("gnm:n=6,m=9", directed=True, weight_range=(1, 5)), tmp_path / "a.ldpg"
    lopsided = np.where(graph.incoming, 1.0, 2.0)
    for change in {"weights": graph.weights + 9}, {"weights": lopsided}, {"incoming": graph.incoming | True}:
        write_binary(dataclasses.replace(graph, **change), path)
        with pytest.raises(InputError, match="damaged"):
            load_graph(path).edges()
    generate("karate", path, force=True)
    with pytest.raises(InputError, match="holds no directions"):
        load_graph(path, directed=True)


CALLS = "from,to,minutes\na,b,4\nb,c,1\n\nb,a,2\na,b,9\nc,c,99\n"


@pytest.mark.parametrize(
    ("repeats", "weight"),
    [("first", 4), ("last", 9), ("sum", 15), ("mean", 5), ("min", 2), ("max", 9), ("count", 3)],
)
def test_repeated_rows(files, repeats, weight):
    graph = files.graph(CALLS, weight_range="0..20", repeats=repeats)
    assert (graph.edge_weights().tolist(), graph.duplicates, graph.self_loops) == ([weight, 1], 2, 1)


def test_repeats_that_differ_and_sums_of_mirror_images_are_doubted(files):
    with pytest.warns(InputWarning, match="line 5: this edge came before.*--repeats sum"):
        assert files.graph(CALLS, weight_range="0..20").weights[0] == 4
    with pytest.warns(InputWarning, match="counts twice"):
        as_graph(matrix(example("undirected")), weight_range=(0, 20), repeats="sum")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CALLS, {"weight_range": "0..5"}, "line 6: the weight 9 is outside"),
        (CALLS, {"repeats": "sum"}, "line 2: the weight 15, the sum of 3 rows, is outside"),
        (CALLS + "c,d,\n", {}, "line 8: the weight is missing"),
        (CALLS + "c,d,1e999\n", {"clip_weights": True}, "line 8: .* no finite number"),
        (CALLS, {"weights": "hours"}, "no column is named 'hours'"),
        ("1 2\n2 3\n", {}, "no column seems to hold the weights"),
        ("u,v,calls,texts\n1,2,3,4\n", {}, "columns 3 and 4 could both"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", {}, "line 3: there is no weight"),
        (
            "graph [ edge [ source 1 target 2 ]\nedge [ source 2 target 3 ] ]",
            {"bipartite": True, "repeats": "count"},
            "one side",
        ),
    ],
)
def test_a_bad_weight_names_its_row(files, text, options, message):
    with pytest.raises(InputError, match=message):
        files.graph(text, **RANGE | options)


@pytest.mark.parametrize("last", ["2.5e0", "11", "1_0", "1,5", "nan", "-", "1" * 40])
@pytest.mark.parametrize("head", ["", "*Vertices 9\n*Edges\n"])
def test_the_fast_path_reads_weights_as_the_general_one_does(files, monkeypatch, head, last):
    text = head + "".join(f"{at % 9 + 1} {at % 7 + 1} {at / 7}\n" for at in range(60)) + f"1 2 {last}\n"
    monkeypatch.setattr("ldp_sim.formats.files.source.CHUNK_BYTES", 64)
    found = []
    for threshold in 0, sys.maxsize:
        monkeypatch.setattr(scan, "KERNEL_BYTES", threshold)
        try:
            found.append(files.graph(text, directed=True, repeats="max", **RANGE).digest())
        except InputError as error:
            found.append(str(error))
    assert found[0] == found[1] and ("line 6" in found[0]) == (last not in ("2.5e0", "1,5"))


def test_users_and_items_have_their_own_names_and_lists(files):
    ratings = "rating,userId,movieId\n5,1,1\n1,1,x\n2,2,1\n"
    users, items = files.save("1\n2\n3\n", "users.txt"), files.save("vertex\nw\nx\n1\n", "items.txt")
    graph = files.graph(ratings, bipartite=True, vertices=users, items=items, format="exact")
    assert (graph.labels.tolist(), graph.kind.items) == ([1, 2, 3], ("1", "w", "x"))
    assert graph.edges().tolist() == [[0, 0], [0, 2], [1, 0]]
    with pytest.raises(InputError, match="item 'x' has an edge"):
        files.graph(ratings, bipartite=True, items=[1], format="exact")
    graph, nodes = as_graph(pd.DataFrame([("b", "a"), ("a", "a")]), bipartite=True, vertices=["c", "b", "a"])
    assert (nodes, graph.kind.items, graph.degrees().tolist()) == (["a", "b", "c"], ("a",), [1, 1, 0])
    with pytest.raises(InputError, match="bipartite=0"):
        as_graph(nx.path_graph(3), bipartite=True)


@pytest.mark.parametrize(
    "keywords",
    [
        {"weights": "w"},
        {"weights": True},
        {"repeats": "sum"},
        {"weight_range": "5..1"},
        {"weight_range": (0, np.inf)},
        {"weight_range": (0, 1), "repeats": "total"},
        {"directed": True, "bipartite": True},
        {"directed": "no"},
        {"items": [1]},
    ],
)
def test_options_that_make_no_sense_are_refused(keywords):
    with pytest.raises(InputError):
        KindOptions.of(**keywords)


def test_options_survive_json():
    options = KindOptions.of(weights=3, weight_range="-1..2.5", bipartite=True, items=range(2), repeats="sum")
    assert KindOptions.of(**json.loads(json.dumps(options.as_record()))) == options


def test_generated_graphs_of_each_kind():
    plain, arcs = generate("gnm:n=50,m=400"), generate("gnm:n=50,m=400,mutual=0.5", **KINDS["directed"])
    assert nx.utils.edges_equal(nx.Graph(arcs.to_networkx()).edges, plain.to_networkx().edges)
    assert 550 < arcs.edge_count < 650 and set(arcs.weights) == set(range(11))
    sides = generate("bipartite:n=30,m=40,left=20,isolated=2", bipartite=True)
    assert (sides.n, sides.kind.items, sides.edge_count) == (22, tuple(range(20, 30)), 40)
    assert (generate("davis", bipartite=True).n, generate("karate", **RANGE).weights.sum()) == (18, 462)


@pytest.mark.parametrize(("repeats", "weight"), [("first", 3), ("last", 4)])
@pytest.mark.parametrize("kernel_bytes", [0, 1 << 18])
@pytest.mark.parametrize(
    "text",
    [
        "% sym posweighted\n1 2 3\n2 1 4\n",
        "*Vertices 2\n*Edges\n1 2 3\n2 1 4\n",
        "graph [ edge [ source 1 target 2 weight 3 ] edge [ source 2 target 1 weight 4 ] ]",
    ],
)
def test_both_arcs_of_a_repeated_edge_take_the_same_row(
    files, monkeypatch, text, kernel_bytes, repeats, weight
):
    monkeypatch.setattr("ldp_sim.formats.table.scan.KERNEL_BYTES", kernel_bytes)
    graph = files.graph(text, directed=True, weight_range=(0, 5), repeats=repeats)
    assert graph.edge_weights().tolist() == [weight, weight]
