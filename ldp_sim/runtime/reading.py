"""Reading a large folder of parts with Ray tasks. This process still orders their work, and words errors."""

import dataclasses
import functools
import importlib.util
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ldp_sim.graph.spill import drop_shared, shared_folder, sharing
from ldp_sim.graph.threads import on_one_thread
from ldp_sim.graph.workers import lending
from ldp_sim.portable import is_windows
from ldp_sim.runtime.memory import reuse_memory
from ldp_sim.runtime.placement import Placement
from ldp_sim.runtime.progress import Progress

# One process reads a smaller folder in about the time that Ray takes to start.
FEWEST_BYTES = 256 << 20


@contextmanager
def reading_with_tasks(source: Any, placement: Placement, progress: Progress) -> Iterator[None]:
    """Meanwhile the readers have workers, if `source` is worth them. Ray starts with the first task."""
    if placement.engine == "inline" or not _is_large_folder(source) or not _has_ray():
        yield
        return
    from ldp_sim.runtime.ray.tasks import workers

    placement = dataclasses.replace(placement, actor_per_vertex=False)
    with shared_folder() as folder, workers(functools.partial(_call, folder), placement, progress) as mapped:

        def in_order(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
            early, turn = dict[int, Any](), 0
            for index, result in mapped((function, item) for item in items):
                early[index] = result
                while turn in early:
                    yield early.pop(turn)
                    turn += 1

        with lending(in_order):
            yield
        drop_shared("sorted")


def _call(folder: str | None, task: tuple[Callable[[Any], Any], Any]) -> Any:
    reuse_memory(large_too=True)
    with sharing(folder):
        return on_one_thread(*task)


def _is_large_folder(source: Any) -> bool:
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):
        with suppress(OSError):
            return sum(path.stat().st_size for path in Path(source).rglob("*")) >= FEWEST_BYTES
    return False


def _has_ray() -> bool:
    return not is_windows() and importlib.util.find_spec("ray") is not None
