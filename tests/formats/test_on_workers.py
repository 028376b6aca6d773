"""Workers change nothing about how a folder of parts is read: not the graph, a note or an error."""

import gzip
import os
import pickle
import warnings
from contextlib import contextmanager, nullcontext

import numpy as np
import pytest

import ldp_sim
from ldp_sim import InputError
from ldp_sim.formats.files import source, text
from ldp_sim.formats.load import load_graph
from ldp_sim.formats.table import rows, scan
from ldp_sim.graph import spill
from ldp_sim.graph.pieces import PiecedGraph
from ldp_sim.graph.workers import lending
from ldp_sim.runtime import reading
from tests.graph.test_build import check
from tests.support import public_files

PAIRS = np.random.default_rng(0).integers(10, 3000, (6000, 2))


@pytest.fixture
def small(monkeypatch):
    for module, name, value in [
        (source, "CHUNK_BYTES", 4096),
        (source, "SPAN_CHUNKS", 2),
        (scan, "KERNEL_BYTES", 1024),
        (text, "MAX_QUOTED_LINES", 100),
        (rows, "MAX_QUOTED_LINES", 100),
        (spill, "PART_SIZE", 16_000),
        (spill, "local_memory", lambda: 0),
    ]:
        monkeypatch.setattr(module, name, value)


class Workers:
    """All that passes is pickled, as between processes."""

    def __init__(self, is_apart=False):
        self.results, self.is_apart = [], is_apart

    def __call__(self, function, items):
        for item in items:
            function, item = pickle.loads(pickle.dumps((function, item)))
            # Every other worker may be on a node that lacks the shared folder.
            with hidden(spill._shared.get()) if self.is_apart and len(self.results) % 2 else nullcontext():
                self.results.append(pickle.loads(pickle.dumps(function(item))))
            yield self.results[-1]

    def scanned_lines(self):
        found = (chunk for result in self.results if isinstance(result, list) for chunk in result)
        return sum(chunk.line_count for chunk in found if isinstance(chunk, text.Scanned))


@contextmanager
def hidden(folder):
    os.rename(folder, f"{folder}-away")
    yield
    os.rename(f"{folder}-away", folder)


def write(folder, row="{} {}\n", top="", odd=None, packed=False):
    """Three parts. `odd` replaces some rows."""
    lines = [row.format(*pair).encode() for pair in PAIRS.tolist()]
    for at, line in (odd or {}).items():
        lines[at] = line
    folder.mkdir(exist_ok=True)
    for part in range(3):
        data = top.encode() + b"".join(lines[2000 * part : 2000 * (part + 1)]).removesuffix(b"\n")
        (folder / f"part-{part}").write_bytes(gzip.compress(data) if packed else data)
    return folder


def outcome(folder, workers=None, **options):
    with warnings.catch_warnings(), lending(workers), spill.shared_folder() if workers else nullcontext():
        warnings.simplefilter("ignore")
        try:
            graph = load_graph(folder, **options)
        except InputError as error:
            return str(error)
    return graph.digest(), graph.notes, graph.self_loops, graph.duplicates


CSV = {"row": "{},{},x\n", "top": "source,target,remark\n"}
READABLE = {
    "plain": ({}, {}),
    "packed": ({"packed": True}, {}),
    "headers": (CSV, {}),
    "windows": ({"row": "{}\t{}\r\n"}, {}),
    "quoted": ({"row": '"{}","{}"\n'}, {}),
    "names": ({"row": "v{},v{}\n", "top": "source,target\n"}, {}),
    "a name among numbers": ({"odd": {2500: b"ann 12\n"}}, {}),
    "large labels": ({"odd": {2500: b"12 98765432109876\n"}}, {}),
    "comments": ({"top": "# edges\n", "odd": {3333: b"# more\n", 4444: b"1 2\r3 4\n"}}, {}),
    "a missing partner": ({"odd": {5000: b"12 NA\n"}}, {}),
    "a code page": ({"odd": {3000: b"caf\xe9 12\n"}}, {}),
    "skipped lines": ({}, {"format": "skip=70"}),
    "weights": ({"row": "{} {} 0.5\n"}, {"weights": "3", "weight_range": (0, 1)}),
    "directions": ({}, {"directed": True}),
    "two sides": ({}, {"bipartite": True}),
    "a long line": (CSV | {"odd": {2340: b"1,2," + b"x" * 9000 + b"\n"}}, {}),
    "rows within a quote": (CSV | {"odd": {2340: b'1,2,"a\n', 2400: b'b"\n'}}, {}),
}
REFUSED = {
    "a short row": ({"odd": {4999: b"12\n", 5900: b"13\n"}}, {}, "part-2, line 1000:"),
    "a zero byte": ({"odd": {3000: b"1 \0\n"}, "packed": True}, {}, "part-1, line 1001:"),
    "an open quote": (CSV | {"odd": {2340: b'1,2,"a\n'}}, {}, "part-1, line 342:"),
    "a weight": (
        {"row": "{} {} 0.5\n", "odd": {3500: b"1 2 7\n"}},
        {"weights": "3", "weight_range": (0, 1)},
        "part-1, line 1501:",
    ),
}


@pytest.mark.parametrize("case", [*READABLE, *REFUSED])
def test_workers_change_no_graph_note_or_error(small, tmp_path, case):
    form, options, *place = (READABLE | REFUSED)[case]
    folder, workers = write(tmp_path / "parts", **form), Workers()
    alone = outcome(folder, **options)
    with spill.spilling_into(tmp_path):
        assert outcome(folder, workers, **options) == outcome(folder, Workers(True), **options) == alone
    assert list(tmp_path.iterdir()) == [folder]
    assert place[0] in alone if place else isinstance(alone, tuple)
    assert workers.scanned_lines() > (1500 if place else 4000)


@pytest.mark.parametrize("is_apart", [False, True])
@pytest.mark.parametrize("kind", [{}, {"directed": True}, {"bipartite": True}])
def test_convert_writes_the_same_file_from_the_workers_pieces(small, tmp_path, monkeypatch, kind, is_apart):
    folder, alone, shared = write(tmp_path / "parts"), tmp_path / "alone.ldpg", tmp_path / "shared.ldpg"
    ldp_sim.convert(folder, alone, engine="inline", **kind)
    monkeypatch.delattr(PiecedGraph, "neighbours")
    with lending(Workers(is_apart)), spill.shared_folder():
        ldp_sim.convert(folder, shared, engine="inline", **kind)
    assert shared.read_bytes() == alone.read_bytes()


def test_workers_read_parquet(small, tmp_path):
    pandas, workers = pytest.importorskip("pandas"), Workers()
    for part, pairs in enumerate(np.split(PAIRS, 3)):
        pandas.DataFrame(pairs, columns=["source", "target"]).to_parquet(tmp_path / f"part-{part}.parquet")
    with lending(workers):
        check(load_graph(tmp_path), PAIRS.tolist())
    assert sum(cells.size for result in workers.results[:3] for cells in result) == len(PAIRS)


def test_a_worker_that_sees_another_file_leaves_it_to_the_caller(small, tmp_path):
    ours, theirs = write(tmp_path / "ours"), write(tmp_path / "theirs", row="{1} 1{0}\n")
    (theirs / "part-2").unlink()
    workers = Workers()

    def elsewhere(function, items):
        is_read = function.func is source._read_elsewhere
        moved = ((str(theirs / os.path.basename(item[0])), *item[1:]) if is_read else item for item in items)
        return workers(function, moved)

    assert outcome(ours, elsewhere) == outcome(ours)
    assert workers.results[0] is None and not workers.scanned_lines()


@pytest.mark.filterwarnings("ignore:The noise swamps")
def test_ray_reads_a_large_folder_and_does_not_start_for_a_small_one(tmp_path, monkeypatch):
    class Stages(ldp_sim.Progress, list):
        stage = list.append

    pairs = np.random.default_rng(1).integers(0, 300_000, (320_000, 2))
    (folder := tmp_path / "parts").mkdir()
    for part, some in enumerate(np.split(pairs, 2)):
        (folder / f"part-{part}.txt").write_text("".join(f"{u} {v}\n" for u, v in some.tolist()))
    alone, stages = tmp_path / "alone.ldpg", Stages()
    ldp_sim.convert(folder, alone, progress=stages)
    assert not stages

    monkeypatch.setattr(reading, "FEWEST_BYTES", 1 << 20)
    monkeypatch.setattr(spill, "PART_SIZE", 2_000_000)
    monkeypatch.setattr(spill, "local_memory", lambda: 0)
    options = {"epsilon": 1, "seed": 1, "evaluate": False}
    # The graph also has enough vertices for the actors to spell the result files.
    shared = ldp_sim.run(folder, actors=2, out=tmp_path / "ray", progress=stages, **options)
    assert stages.count("Starting a local Ray") == 2 and len(shared.core) > 2**18
    ldp_sim.run(alone, engine="inline", out=tmp_path / "inline", **options)
    assert public_files(tmp_path / "ray") == public_files(tmp_path / "inline")
