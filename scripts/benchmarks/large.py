"""With --large: what more nodes can and cannot divide, and time and memory at ten times the size."""

import statistics

from benchmarks import memory
from benchmarks.bench import Benchmark, show
from benchmarks.measure import ldp_sim, median, probe


def run(bench: Benchmark) -> None:
    if not bench.options.large:
        return
    sizes = bench.vertices // 10, 6 * bench.vertices
    small, large = ([probe("cpu_by_role", bench.stored(n)).json for _ in range(bench.repeats)] for n in sizes)

    def growth(role: str, modes: int) -> float:
        before, after = (statistics.median(sum(run[role][:modes]) for run in runs) for runs in (small, large))
        return float(after - before)

    for modes, what in (1, "user"), (2, "CPU"):
        driver, server, vertices = (growth(role, modes) for role in ("driver", "server", "vertices"))
        show(
            f"Serial {what} time on {60 * bench.vertices:,} edges",
            f"driver {driver:.2f} s, server {server:.2f} s",
            f"with the vertex actors, {driver + server + vertices:.2f} s",
            (driver + server) / (driver + server + vertices),
        )
    _speed_up(bench, driver + server, vertices)
    memory.run(bench, 10)
    once, tenfold = (ldp_sim("run", bench.graph(factor * bench.vertices)).seconds for factor in (1, 10))
    what = f"The default command on {100 * bench.vertices:,} edges"
    show(what, f"{tenfold:.1f} s", f"the reference graph, {once:.1f} s", tenfold / once)


def _speed_up(bench: Benchmark, serial: float, parallel: float) -> None:
    """Amdahl's law: k actors take serial + parallel / k. It leaves out starting Ray, and any network."""

    def seconds(actors: int) -> float:
        words = "run", bench.stored(6 * bench.vertices), "--no-evaluate", "--actors", actors
        return median(bench.repeats, lambda: ldp_sim(*words).seconds)

    def predicted(actors: int) -> float:
        return (serial + parallel) / (serial + parallel / actors)

    one, two = seconds(1), seconds(2)
    what = f"Speed-up of a run on {60 * bench.vertices:,} edges"
    show(f"{what}, two actors", f"{two:.1f} s", f"one actor, {one:.1f} s", one / two)
    for actors in (2, 16, 64):
        show(f"{what}, {actors} actors", "predicted, not measured", "one actor", predicted(actors))
