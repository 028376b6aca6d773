"""Building a graph whose edges lie on disk."""

import errno
import tracemalloc
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ldp_sim import InputError
from ldp_sim.formats.graphs.binary import read_binary, write_binary
from ldp_sim.graph import compress, spill
from ldp_sim.graph.build import GraphBuilder, with_labels
from ldp_sim.graph.options import KindOptions
from tests.graph.test_build import check


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(spill, "PART_SIZE", 3000)
    monkeypatch.setattr(spill, "local_memory", lambda: 0)


def builder_of(pairs, batch=400):
    builder = GraphBuilder()
    for start in range(0, len(pairs), batch):
        builder.add(pairs[start : start + batch].ravel())
    return builder


def is_in_a_file(graph):
    return not graph.neighbours.flags.owndata and isinstance(graph.neighbours.base, memoryview)


@pytest.mark.parametrize(("n", "scale"), [(3, 1), (700, 3), (9000, 1), (9000, -(2**45))])
def test_edges_that_spill_to_disk_make_the_same_graph(small_parts, n, scale, tmp_path):
    pairs = (n * np.random.default_rng(n).random((10_000, 2)) ** [1, 4]).astype(np.int64)
    pairs[5000:] *= scale
    with spill.spilling_into(tmp_path):
        graph = builder_of(pairs).finish()
    check(graph, pairs.tolist())
    assert is_in_a_file(graph) and not list(tmp_path.iterdir())
    write_binary(graph, tmp_path / "graph.ldpg")
    check(read_binary(tmp_path / "graph.ldpg"), pairs.tolist())
    wider = with_labels(graph, np.arange(2 * graph.n), 2 * np.arange(graph.n))
    assert np.array_equal(wider.neighbours, 2 * graph.neighbours)


def test_spilled_edges_may_be_loops_alone_turn_to_text_or_have_two_sides(small_parts):
    pairs = np.random.default_rng(0).integers(1, 300, (5000, 2))
    check(builder_of(pairs[:, [0, 0]]).finish(), pairs[:, [0, 0]].tolist())
    builder, texts = builder_of(pairs), [(str(u), str(v)) for u, v in pairs.tolist()]
    for _ in range(4):
        builder.add(["a", "1"] * 700)
    check(builder.finish(), texts + [("a", "1")] * 2800)
    check(builder_of(pairs).finish_bipartite(), [(f"left-{u}", f"right-{v}") for u, v in texts])


@pytest.mark.parametrize("way", ["numpy", "kernels", "disk"])
@pytest.mark.parametrize("weights", [{}, {"weight_range": (0, 10**6), "repeats": "sum"}])
@pytest.mark.parametrize("shape", [{}, {"directed": True}, {"bipartite": True}])
def test_every_kind_is_built_alike_in_every_way(monkeypatch, request, way, weights, shape):
    monkeypatch.setattr(compress, "KERNEL_PAIRS", 0 if way == "kernels" else 1 << 20)
    if way == "disk":
        request.getfixturevalue("small_parts")
    rng, builder = np.random.default_rng(2), GraphBuilder(KindOptions.of(**shape, **weights))
    pairs, values = (
        3 * (np.array([300, 5000]) * rng.random((6000, 2)) ** 4).astype(np.int64),
        rng.integers(9, size=6000),
    )
    for part in np.split(np.arange(6000), 15):
        builder.add(pairs[part].ravel(), values[part])
    graph, entries = builder.finish(), Counter()
    rows = [
        (u, v, w)
        for (u, v), w in zip(pairs.tolist(), values.tolist(), strict=True)
        if u != v or "bipartite" in shape
    ]
    for u, v, w in rows:
        entries.update(
            {(u, v, False): w} | ({} if "bipartite" in shape else {(v, u, "directed" in shape): w})
        )

    others = graph.kind.item_labels() if "bipartite" in shape else graph.labels
    incoming = graph.incoming if "directed" in shape else np.zeros(len(graph.neighbours), bool)
    columns = np.repeat(graph.labels, graph.degrees()), others[graph.neighbours], incoming
    assert list(zip(*(column.tolist() for column in columns), strict=True)) == sorted(entries)
    assert not weights or graph.weights.tolist() == [entries[entry] for entry in sorted(entries)]
    assert (graph.self_loops, graph.duplicates) == (6000 - len(rows), len(rows) - graph.edge_count)
    assert is_in_a_file(graph) == (way == "disk" and not weights)


def test_memory_does_not_grow_with_the_edges_once_they_spill(small_parts, monkeypatch):
    def peak(part_size):
        monkeypatch.setattr(spill, "PART_SIZE", part_size)
        tracemalloc.start()
        builder_of(pairs, 5000).finish()
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    monkeypatch.setattr(compress, "_BUCKET_BITS", 6)
    pairs = np.random.default_rng(0).integers(0, 2000, (1_100_000, 2))
    peak(100_000)  # This loads the kernels.
    assert peak(100_000) < 2 * len(pairs) < 16 * len(pairs) < peak(10**9)


def test_a_small_disk_is_not_used_and_a_full_one_is_reported(small_parts, monkeypatch, tmp_path):
    def full(**_options):
        raise OSError(errno.ENOSPC, "No space left on device")

    pairs = np.random.default_rng(0).integers(0, 300, (5000, 2))
    monkeypatch.setattr(spill.tempfile, "TemporaryFile", full)
    with pytest.raises(InputError, match=r"No space left on device.*TMPDIR"):
        builder_of(pairs)
    monkeypatch.setattr(spill, "local_memory", lambda: 2**62)
    check(builder_of(pairs).finish(), pairs.tolist())


def test_threads_that_read_one_scratch_file_each_get_their_own_part():
    scratch = spill.Scratch()
    parts = [scratch.store(np.full(5000, at)) for at in range(8)] * 500
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda part: set(spill.loaded(part)[[0, -1]].tolist()), parts))
    assert found == [{at} for at in range(8)] * 500
