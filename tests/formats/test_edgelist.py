import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_sim.errors import InputWarning
from ldp_sim.graph.graph import DIRECTION_NOTE, WEIGHTS_NOTE

# These tests read doubts from the notes.
pytestmark = pytest.mark.filterwarnings("ignore::ldp_sim.errors.InputWarning")

TRIANGLE = [1, 2, 3], [(1, 2), (1, 3), (2, 3)]
NAMES = "source,target\nZoë,Ana María\nAna María,NA\n"
NAMED = ["Ana María", "NA", "Zoë"], [("Ana María", "NA"), ("Ana María", "Zoë")]


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n3 1",
        "1 2\r\n2 3\r3 1\n\x1a",
        "  1   2 \n\n2\t3\n\t\n3 1\n",
        "1\t2\n2 3 0.5\n3\t1\n",
        "1\t2\t\n2\t3\t0.5\n3\t1\t\n",
        "1, 2\n2, 3,\n,\n3 ,1\n",
        "1;2;0,5\n2;3;1,5\n3;1;2\n",
        "1|2\n2|3\n3|1\n",
        "sep=;\n1;2\n2;3\n3;1\n",
        '"1","2"\n"2", "3"\n3,"1","a ""b"",\nc"\n',
        "# FromNodeId\tToNodeId\n1\t2\n% aside\n2\t3\n3\t1 # last\n",
        "1 2 {'weight': 1, 'a': 2}\n2 3 {}\n3 1 {'weight': 3}\n",
        "WEIGHT,TARGET,Id,SOURCE\n7,1,9,2\n7,2,9,3\n7,3,9,1\n",
        "Contacts, May\n\nFrom;To\n1;2\n2;3\nFrom;To\n3;1\n",
        "a b\n1 2\n2 3\n3 1\n",
        ",0,1\n0,1,2\n1,2,3\n2,3,1\n",
        "when,node_1,node_2\n9,1,2\n9,2,3\n9,3,1\n",
        "\ufeff1 2\n\ufeff2 3\n3 1\n",
    ],
)
def test_a_file_as_people_save_it(files, text):
    assert files.content(text) == TRIANGLE


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(files, encoding):
    assert files.content(NAMES.encode(encoding)) == NAMED


def test_a_code_page_is_guessed_aloud_or_named(files):
    data = "Аня Боря\n".encode("cp1251")
    assert "encoding=" in files.graph(data).notes[0]
    assert files.content(data, format="encoding=cp1251")[0] == ["Аня", "Боря"]
    assert "line 2: this is not UTF-8" in files.refusal("é a\n".encode() + "é b\n".encode("cp1252"))


def test_accents_are_composed(files):
    assert files.content(unicodedata.normalize("NFD", NAMES)) == NAMED
    assert files.graph("\xe9 e\u0301\n", format="exact").n == 2


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("1 3\n3 400000000\n", [1, 3, 400000000]),
        ("9007199254740993 9007199254740992\n-5 -5\n", [-5, 2**53, 2**53 + 1]),
        (f"1 {2**64}\n1 {2**64 + 1}\n", ["1", str(2**64), str(2**64 + 1)]),
        ("7 007\n7 +7\n", ["+7", "007", "7"]),
        ("C# F#\nNA null\n", ["C#", "F#", "NA", "null"]),
        ("u v\nv w\n", ["u", "v", "w"]),
        ('"#a" b\n# aside\n', ["#a", "b"]),
    ],
)
def test_labels_are_labels(files, text, labels):
    assert files.content(text)[0] == labels


def test_what_is_dropped_or_skipped_is_told(files):
    graph = files.graph("Title\n1 1 9\n1 2 9\n# aside\n2 1 9\n1 2 9\n5 5 9\n")
    assert (graph.n, graph.edge_count, graph.self_loops, graph.duplicates) == (3, 1, 2, 2)
    for told in "'Title'", "from line 4", DIRECTION_NOTE, WEIGHTS_NOTE:
        assert told in " ".join(graph.notes)
    assert files.graph("# A graph\n1 2\n").notes == ()


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("#a b\nc d\n", "Took line 1 for a comment"),
        ("from,to\n1,2\n2,3\nTotal,5\n", "but for 'Total'"),
        ("from,to\n1.23457E+11,a\n", "rounded"),
        ("May report\n\na b\nb c\n", "Line 1 stands apart"),
    ],
)
def test_a_doubt_is_noted(files, text, told):
    assert told in " ".join(files.graph(text).notes)


@pytest.mark.parametrize(
    ("text", "option", "edges"),
    [
        ("a,b;c\nd,e;f\n", "semicolon", 2),
        ("#a b\nb #c\n", "no-comments", 2),
        ("#a b\nb #c\n", "comments", 1),
        ("#a b\n#c d\n", "no-comments", 2),
        ("a b\n" + "1 2\n" * 300 + "c d\n", "no-header", 3),
        ("a b\nfrom to\nb c\n", "no-header", 3),
        ('"a b\nc d\n', "no-quotes", 2),
        ("1 2 3 4\n2 3\n", "adjlist", 4),
        ("1 2 3 4\n2 3\n", "edgelist", 2),
        ("0,1,1\n1,0,1\n1,1,0\n", "edgelist", 1),
        ("0,1,1\n1,0,1\n1,1,0\n", "matrix", 3),
        ("Title\na,b\nb,c\n", "skip=1", 2),
        ("1 2\n2.0 3\n", "exact", 2),
        ("from;to\n1001;2\n1,001;1.001E+03\n", "exact", 2),
        ("a b,c\na\xa0b,d\n", "exact", 2),
        ("1 2\n\uff11 3\n", "exact", 2),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_option_that_settles_it(files, text, option, edges):
    assert f"--format {option}" in files.refusal(text)
    assert files.graph(text, format=option).edge_count == edges


@pytest.mark.parametrize(
    ("text", "format", "message"),
    [
        ("1 2\n2 3\n7\n3 1\n", None, "line 3: the row '7' has one field"),
        ("1,2\n,3\n", None, "line 2: the row ',3' has nothing in column 1"),
        ("1 2\n2\x003\n", None, "line 2: there is a zero byte"),
        ("", None, "no edges"),
        ("source,target\n\n", None, "no edges"),
        ("a,b,c\n1,2,3\n", "source=d,target=a", "no column is named 'd'"),
        ("1,2,3\n", "source=2", "the same column"),
    ],
)
def test_a_bad_file_is_refused(files, text, format, message):
    assert message in files.refusal(text, format=format)


def test_columns_can_be_chosen(files):
    assert files.content("t,a,b\n9,1,2\n", format="source=B,target=2") == ([1, 2], [(1, 2)])


def test_an_edge_that_reads_like_a_header_of_numbers_is_kept(files):
    assert files.graph("0,1\n0,1\n1,2\n", format="header").edge_count == 2


def test_konect_declares_vertices_and_sides(files):
    assert files.content("% sym unweighted\n% 1 3 3\n1 2\n") == ([1, 2, 3], [(1, 2)])
    sides = ["left-1", "left-2", "right-1", "right-2"]
    edges = [("left-1", "right-1"), ("left-1", "right-2")]
    assert files.content("% bip unweighted\n% 2 2 2\n1 1\n1 2\n") == (sides, edges)
    assert files.content("1 1\n1 2\n", format="bipartite")[1] == edges


def test_ldbc_takes_both_files(files):
    files.save("1\n2\n3\n", "pair.v")
    assert (
        files.content("1 2 0.5\n", "pair.e") == files.content("1\n2\n3\n", "pair.v") == ([1, 2, 3], [(1, 2)])
    )
    assert "the vertex 4 is not in" in files.refusal("1 4\n", "pair.e")
    assert "no .v file" in files.graph("1 2\n", "alone.e").notes[0]
    assert "two files" in files.refusal("1\n", "other.v")


@pytest.mark.parametrize(
    "text", ["1 2 3\n2 3\n4\n", "# made today\n1: 2, 3\n2: 3\n4:\n", "1;2;3\n2;3;\n4;;\n"]
)
def test_adjacency_lists_keep_isolated_vertices(files, text):
    assert files.content(text, "graph.adjlist") == ([1, 2, 3, 4], TRIANGLE[1])


LABELS = st.sampled_from(["1", "2", "3", "10", "007", "a", "b", "u", "v", "NA", "C#", "user1", "user2", "é"])


@given(st.lists(st.tuples(LABELS, LABELS), min_size=1, max_size=8), st.sampled_from(" \t,;"), st.randoms())
def test_row_order_and_column_swaps_change_nothing(files, pairs, delimiter, random):
    graphs = []
    for _ in range(2):
        rows = [("from", "to"), *(random.sample(pair, 2) for pair in random.sample(pairs, len(pairs)))]
        graphs.append(files.graph("".join(delimiter.join(row) + "\n" for row in rows), format="no-missing"))
    assert graphs[0].digest() == graphs[1].digest()
    assert graphs[0].edge_count == len({frozenset(pair) for pair in pairs if pair[0] != pair[1]})


@pytest.mark.parametrize(("spelt", "mark"), [("{}.0", ""), *(("{:_}", mark) for mark in ",. '")])
def test_integers_that_a_spreadsheet_has_respelt_are_warned_of(files, spelt, mark):
    labels = [spelt.format(label).replace("_", mark) for label in (7, 1001, 1002, 2_000_003)]
    text = "from;to\n" + "".join(f"{labels[0]};{label}\n" for label in labels[1:])
    with pytest.warns(InputWarning, match="is no plain integer"):
        assert files.graph(text).edge_count == 3
    assert not files.graph(text, format="exact").notes


def test_one_respelt_integer_is_warned_of_in_a_document_too(files):
    edges = "".join(f'edge [ source 1 target "{label}" ] ' for label in (2, 3, "4.0"))
    with pytest.warns(InputWarning, match="The labels are integers, but for '4.0'"):
        files.graph(f"graph [ {edges}]", "graph.gml")
