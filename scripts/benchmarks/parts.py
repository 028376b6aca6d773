"""With --large: converting a folder of parts with one Ray worker and with two, and in one process."""

import hashlib
import os
import shutil
import statistics
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks.bench import Benchmark, show
from benchmarks.measure import LDP_SIM, measure, probe

_PARTS = 8


def run(bench: Benchmark) -> None:
    if not bench.options.large:
        return
    folder, out = bench.scratch / "parts", bench.scratch / "parts.ldpg"

    def command(*options: object) -> float:
        return measure([LDP_SIM, "convert", folder, out, *options]).seconds

    ways: dict[str, Callable[[], float]] = {
        "alone": lambda: command("--engine", "inline"),
        "one": lambda: command("--actors", 1),
        "two": lambda: command("--actors", 2),
        "one, running": lambda: probe("convert_on_running_ray", folder, out, 1).json,
        "two, running": lambda: probe("convert_on_running_ray", folder, out, 2).json,
    }
    times: dict[str, list[float]] = {way: [] for way in ways}
    digests = set()
    try:
        _split(bench.graph(10 * bench.vertices), folder)
        # The ways take turns, so that a change in the host's speed falls on them all.
        for way in [*ways] * bench.repeats:
            os.sync()
            times[way].append(ways[way]())
            with out.open("rb") as file:
                digests.add(hashlib.file_digest(file, "sha256").digest())
            out.unlink()
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        out.unlink(missing_ok=True)
    if len(digests) > 1:
        sys.exit("With workers, the graph is not that of one process.")
    what = f"Converting {100 * bench.vertices:,} edges in {_PARTS} parts, two workers"
    for way, rival, where, reference in [
        ("two, running", "one, running", "on a running Ray", "one worker"),
        ("two", "one", "the whole command", "one worker"),
        ("two", "alone", "the whole command", "one process with a thread for each CPU"),
    ]:
        ours, theirs = statistics.median(times[way]), statistics.median(times[rival])
        show(f"{what}: {where}", f"{ours:.1f} s", f"{reference}, {theirs:.1f} s", ours / theirs)


def _split(text: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with text.open("rb") as file:
        for part in range(_PARTS):
            data = file.read(text.stat().st_size // _PARTS + 1) + file.readline()
            (folder / f"part-{part}.txt").write_bytes(data)
