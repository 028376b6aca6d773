import csv
import errno
import functools

import networkx as nx
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ldp_sim.errors import InputError
from ldp_sim.formats.files import results
from ldp_sim.formats.files.results import numeric_rows
from ldp_sim.formats.graphs import write
from ldp_sim.formats.graphs.write import write_graph
from ldp_sim.formats.load import load_graph
from ldp_sim.graph.build import from_labelled_pairs
from ldp_sim.graph.generators.specs import generate
from ldp_sim.graph.workers import lending

TEXTS = st.text("ab1 \t\n\",;|#%=-'é\u2028\xa0", min_size=1, max_size=4) | st.sampled_from(
    ["source", "target"]
)


def graph_of(pairs):
    return from_labelled_pairs(*zip(*pairs, strict=True))


def edge_lists(labels):
    return st.lists(st.lists(labels, min_size=2, max_size=2, unique=True), min_size=1, max_size=6)


@pytest.mark.parametrize("suffix", ["", ".txt", ".tsv", ".CSV", ".txt.gz", ".csv.bz2", ".xz", ".ldpg"])
@pytest.mark.parametrize("spec", ["karate", "davis"])
def test_each_suffix_reads_back(tmp_path, spec, suffix):
    graph, path = generate(spec), tmp_path / f"graph{suffix}"
    assert write_graph(graph, path) == []
    assert load_graph(path).digest() == graph.digest()
    assert list(tmp_path.iterdir()) == [path]


@given(edge_lists(st.integers(-(2**63), 2**63 - 1)) | edge_lists(TEXTS))
@example([(-(2**63), 2**63 - 1), (0, -1)])
@example([("source", "target"), ("#a", "b c")])
@example([("1", "1;"), ("1", "1.0")])
@pytest.mark.filterwarnings("ignore:.*though one looks like a time")
def test_any_labels_read_back(tmp_path_factory, pairs):
    graph, folder = graph_of(pairs), tmp_path_factory.mktemp("write")
    for name in "graph.txt", "graph.csv":
        warnings = write_graph(graph, folder / name)
        losses = [warning for warning in warnings if "--format exact" not in warning]
        loaded = load_graph(folder / name, format=None if losses == warnings else "exact")
        assert (loaded.digest() == graph.digest()) == (not losses)
        assert name == "graph.csv" or not losses


def test_networkx_reads_a_file_written_in_slices(tmp_path, monkeypatch):
    monkeypatch.setattr(write, "_ENTRIES_AT_ONCE", 7)
    write_graph(generate("karate"), tmp_path / "graph.gz")
    edges = nx.read_edgelist(tmp_path / "graph.gz", nodetype=int, create_using=nx.MultiGraph).edges()
    assert sorted(map(sorted, edges)) == sorted(map(sorted, nx.karate_club_graph().edges))


def test_formulas_stay_text_in_csv(tmp_path):
    (warning,) = write_graph(graph_of([("=1+1", "a")]), tmp_path / "graph.csv")
    assert "apostrophe" in warning
    with (tmp_path / "graph.csv").open() as file:
        assert list(csv.reader(file)) == [["source", "target"], ["'=1+1", "a"]]


@pytest.mark.parametrize("spec", ["karate:isolated=3", "davis:isolated=3"])
def test_isolated_vertices_are_reported_or_kept(tmp_path, spec):
    graph, path, vertices = generate(spec), tmp_path / "graph.txt", tmp_path / "vertices.txt"
    (warning,) = write_graph(graph, path)
    assert f"3 of {graph.n}" in warning
    assert write_graph(graph, path, vertices=vertices) == []
    assert load_graph(path, vertices=vertices).digest() == graph.digest()


@pytest.mark.parametrize(
    ("graph", "name", "message"),
    [
        (generate("path:n=2"), "graph.mtx.gz", "does not write .mtx"),
        (generate("path:n=2"), "graph.ldpg.gz", "Drop .gz"),
        (generate("path:n=2"), "missing/graph.txt", "Cannot write"),
        (generate("path:n=2"), ".", "is a folder"),
        (generate("path:n=1"), "graph.txt", "no edges"),
        (graph_of([("a\rb", "c")]), "graph.txt", "cannot hold the label"),
        (graph_of([("", "c")]), "graph.csv", "cannot hold the label"),
    ],
)
def test_what_cannot_be_written_is_refused(tmp_path, graph, name, message):
    with pytest.raises(InputError, match=message):
        write_graph(graph, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(graph):
        yield np.array([[0, 1]]), None
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(write, "_edges", fail)
    (tmp_path / "graph.txt").write_text("old")
    with pytest.raises(InputError, match="No space"):
        write_graph(generate("karate"), tmp_path / "graph.txt")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_replacing_a_private_file_keeps_it_private(tmp_path):
    (tmp_path / "graph.txt").touch(mode=0o600)
    write_graph(generate("karate"), tmp_path / "graph.txt")
    assert (tmp_path / "graph.txt").stat().st_mode & 0o777 == 0o600


WHOLE = st.integers(-(2**63), 2**63 - 1) | st.builds(
    lambda e, d: 10**e + d, st.integers(0, 18), st.integers(-1, 1)
)


@given(st.lists(st.tuples(WHOLE, st.floats(min_value=1e-300), st.integers(0, 2**64 - 1), st.integers(0, 12))))
def test_numbers_are_spelt_as_python_spells_them(rows):
    columns = [np.array([row[at] for row in rows], kind) for at, kind in enumerate(("i8", "f8", "u8", "i1"))]
    assert numeric_rows(columns, ";").decode() == "".join(";".join(map(repr, row)) + "\n" for row in rows)


def test_long_tables_of_integers_are_spelt_as_short_ones(tmp_path, monkeypatch):
    values = np.array([0, 7, -1, 10, -100, 2**63 - 1, -(2**63), 999_999] * 3000)
    monkeypatch.setattr(results, "_WORTH_A_KERNEL", 1)
    results.write_csv(tmp_path / "long.csv", ["a", "b"], values, values[::-1].astype(np.int8))
    rows = zip(values.tolist(), values[::-1].astype(np.int8).tolist(), strict=True)
    assert (tmp_path / "long.csv").read_text() == "a,b\n" + "".join(f"{a},{b}\n" for a, b in rows)


@pytest.mark.parametrize("lost", [False, True])
def test_workers_write_their_rows_in_place_or_give_them_back(tmp_path, monkeypatch, lost):
    bounds = [sign * 10**digits + step for digits in range(19) for sign in (1, -1) for step in (-1, 0, 1)]
    values = np.array([*sorted(bounds), 2**63 - 1, -(2**63), 127, 128, -128, -129, *range(10, 30)])
    columns, sent_back = (values, np.random.default_rng(0).permutation(values), values.astype(np.int8)), []

    def workers(function, tasks):
        away = functools.partial(function.func, str(tmp_path / "elsewhere"))
        # Later rows may reach the file before earlier ones.
        for at, task in reversed(list(enumerate(tasks))):
            sent_back.append((away if lost and at % 2 else function)(task))
        return reversed(sent_back)

    monkeypatch.setattr(results, "_ROWS_A_WORKER", 3)
    with lending(workers):
        results.write_csv(tmp_path / "long.csv", ["a", "b", "c"], *columns)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    assert (tmp_path / "long.csv").read_text() == "a,b,c\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows)
    assert any(text for _, text in sent_back) == lost and len(list(tmp_path.iterdir())) == 1
