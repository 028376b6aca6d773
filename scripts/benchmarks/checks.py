"""The replay check of the default protocol: the default sample, and every edge of a million on Ray."""

import shutil
from pathlib import Path

from benchmarks.bench import Benchmark, show
from benchmarks.measure import LDP_SIM, measure, median

# The reference graph has ten edges a vertex.
VERTICES = 100_000


def run(bench: Benchmark) -> None:
    if bench.data is not None:
        graph = bench.data / "graphs" / "ca-AstroPh.txt.gz"
        command, played = _check(bench, graph)
        seconds = median(bench.repeats, lambda: measure(command).seconds)
        show(
            "`check --graph` on ca-AstroPh", f"{seconds:.1f} s", f"the run, {played:.1f} s", seconds / played
        )
    command, _ = _check(bench, bench.stored(min(bench.vertices, VERTICES)))
    sampled, every = measure(command), measure([*command, "--every-edge"])
    pairs, edges = every.json["pairs_checked"], every.json["pairs_present"]
    show(
        f"`check --every-edge`: {pairs:,} pairs, of which {edges:,} are edges",
        f"{every.seconds:.0f} s",
        f"{sampled.json['pairs_checked']:,} pairs, {sampled.seconds:.1f} s",
        every.seconds / sampled.seconds,
    )


def _check(bench: Benchmark, graph: Path) -> tuple[list[object], float]:
    """The command that checks a new run on this graph, and the seconds that the run took."""
    out = bench.scratch / f"checked-{graph.name}"
    shutil.rmtree(out, ignore_errors=True)
    played = measure(
        [LDP_SIM, "run", graph, "--epsilon", 1, "--engine", "inline", "--no-evaluate", "--out", out]
    )
    return [LDP_SIM, "check", out, "--graph", graph, "--json"], played.seconds
