"""Measurements that each need a process of their own. Each prints one JSON value."""

import json
import os
import statistics
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch


def write_reference(vertices: str, path: str, edges_a_vertex: str = "10") -> None:
    """Rows whose endpoints are drawn with weight (i + 10)^(-2/3), under shuffled labels. A few repeat."""
    import numpy as np

    from ldp_sim.formats.graphs.write import lines
    from ldp_sim.graph.threads import in_threads

    n, batch = int(vertices), 1 << 15
    rows, labels = int(edges_a_vertex) * n, np.random.default_rng(0).permutation(n).astype(np.int32)

    def text(start: int) -> bytes:
        shape = min(batch, rows - start), 2
        roots = np.random.default_rng([1, start]).uniform(10 ** (1 / 3), (n + 10) ** (1 / 3), shape)
        return lines(labels.take((roots * roots * roots - 10).astype(np.int64), mode="clip"), " ")

    with open(f"{path}.partial", "wb") as file:
        file.writelines(in_threads(text, range(0, rows, batch)))
    Path(f"{path}.partial").rename(path)


def exact(tool: str, path: str, repeats: str) -> dict[str, float]:
    """Seconds to read a simple graph from text, once, and the median seconds to find its core numbers."""
    decompose: Callable[[Any], object]
    if tool == "igraph":
        import igraph

        began = time.perf_counter()
        graph = igraph.Graph.Read_Edgelist(path, directed=False).simplify()
        decompose = igraph.Graph.coreness
    elif tool == "networkit":
        import networkit

        began = time.perf_counter()
        graph = networkit.graphio.EdgeListReader(" ", 0).read(path)
        graph.removeSelfLoops()
        decompose = lambda graph: networkit.centrality.CoreDecomposition(graph).run()  # noqa: E731
    else:
        from ldp_sim.formats.load import load_graph
        from ldp_sim.graph.exact import core_numbers

        began = time.perf_counter()
        graph, decompose = load_graph(path), core_numbers
    read = time.perf_counter() - began
    times = timeit.repeat(lambda: decompose(graph), number=1, repeat=int(repeats))
    return {"read": read, "decompose": statistics.median(times)}


def idle_ray() -> None:
    """The same local Ray that a run starts, with its driver and waiting workers."""
    from ldp_sim.runtime.placement import Placement
    from ldp_sim.runtime.progress import SILENT
    from ldp_sim.runtime.ray.session import ray_session

    with ray_session(Placement(), 2**31, SILENT):
        time.sleep(3)


def convert_on_running_ray(folder: str, out: str, workers: str) -> float:
    """Seconds to convert on a Ray that is up already, as a cluster is."""
    import ldp_sim
    from ldp_sim.runtime.placement import Placement
    from ldp_sim.runtime.progress import SILENT
    from ldp_sim.runtime.ray.session import ray_session

    with ray_session(Placement(actors=int(workers)), 2**31, SILENT, servers=0):
        time.sleep(2)
        began = time.perf_counter()
        ldp_sim.convert(folder, out, actors=int(workers))
        return time.perf_counter() - began


def _actors(title: str) -> list[Any]:
    import psutil

    found = []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            found += [child] if " ".join(child.cmdline()).startswith(f"ray::{title}") else []
    return found


def _watched_run(graph: str, look: Callable[[], None], **options: Any) -> dict[str, Any]:
    """A run on Ray, which calls `look` when the actors are done, just before they are dismissed."""
    import ldp_sim
    from ldp_sim.runtime.engine import Engines

    def close(engines: Engines, real: Callable[[Engines], None] = Engines.close) -> None:
        if _actors("Vertex"):
            look()
        real(engines)

    with tempfile.TemporaryDirectory() as out, patch.object(Engines, "close", close):
        return ldp_sim.run(graph, epsilon=1, out=out, evaluate=False, **options).summary


def cpu_by_role(graph: str) -> dict[str, Any]:
    """The user and the system CPU seconds of a run of the default protocol."""
    seconds = {}

    def look() -> None:
        for role in ("Vertex", "Server"):
            seconds[role] = [sum(actor.cpu_times()[mode] for actor in _actors(role)) for mode in (0, 1)]

    _watched_run(graph, look)
    return {"vertices": seconds["Vertex"], "server": seconds["Server"], "driver": os.times()[:2]}


def actor_per_vertex(vertices: str, forks: str) -> dict[str, float]:
    """The mean proportional set size of the vertex actors. A cluster's are not forked."""
    from ldp_sim.runtime.ray.local import trimmed

    sizes: list[int] = []

    def look() -> None:
        sizes[:] = [actor.memory_full_info().pss for actor in _actors("Vertex")]

    with patch.object(trimmed, "FORKS", forks == "forked"):
        summary = _watched_run(f"gnm:n={vertices},m={4 * int(vertices)}", look, actor_per_vertex=True)
    return {"bytes": statistics.mean(sizes), "actors": len(sizes), **summary["seconds"]}


def bare_actors(count: str) -> float:
    """The same size for actors that hold nothing, each started afresh as Ray itself does it."""
    from ldp_sim.runtime.placement import Placement
    from ldp_sim.runtime.progress import SILENT
    from ldp_sim.runtime.ray.local import trimmed
    from ldp_sim.runtime.ray.session import ray_session

    class Bare:
        def answer(self) -> None:
            return None

    with patch.object(trimmed, "FORKS", False), ray_session(Placement(), 2**31, SILENT):
        import ray

        kind: Any = ray.remote(Bare)
        actors = [kind.options(num_cpus=0).remote() for _ in range(int(count))]
        ray.get([actor.answer.remote() for actor in actors])
        return float(statistics.mean(actor.memory_full_info().pss for actor in _actors("Bare")))


def empty_rounds() -> dict[str, float]:
    """Seconds for a recorded round in which nobody speaks, and for the server's bare call to each block."""
    from ldp_sim import Block, Broadcast, Output, Protocol
    from ldp_sim.formats.load import load_graph
    from ldp_sim.model.base import Public, Rounds
    from ldp_sim.plugins.registry import resolve
    from ldp_sim.runtime.engine import Engines
    from ldp_sim.runtime.inline import Job
    from ldp_sim.runtime.placement import Placement
    from ldp_sim.runtime.progress import SILENT
    from ldp_sim.runtime.ray.session import ray_session
    from ldp_sim.transcript.recorder import Recorder
    from ldp_sim.transcript.records import Header

    rounds = 1000

    class Empty(Protocol):
        def vertices(self, block: Block) -> "Empty":
            return self

        def respond(self, broadcast: Broadcast) -> None:
            return None

        def server(self) -> Rounds:
            for _ in range(rounds):
                yield Broadcast()
            return Output()

    def call_blocks(_server: Any, blocks: list[Any]) -> None:
        import ray

        for _ in range(rounds):
            ray.get([block.rounds.remote() for block in blocks])

    graph = load_graph("karate")
    job = Job(resolve(Empty), Public(graph.n, 1.0), graph, bytes(32))
    header, times = Header.of(job.spec, job.public, graph.labels), []
    with ray_session(Placement(), graph.n, SILENT) as session, tempfile.TemporaryDirectory() as scratch:
        import ray

        for repeat in range(5):
            with (
                Recorder(Path(scratch, str(repeat)), header) as recorder,
                Engines(Placement(actors=session.blocks), SILENT).open(job, recorder) as opened,
            ):
                engine: Any = opened
                marks = [time.perf_counter()]
                ray.get(engine.server.__ray_call__.remote(call_blocks, engine.vertices))
                marks.append(time.perf_counter())
                engine.play()
                times.append((marks[1] - marks[0], time.perf_counter() - marks[1]))
    bare, played = (statistics.median(column) / rounds for column in zip(*times, strict=True))
    return {"bare": bare, "round": played}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
