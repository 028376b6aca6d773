"""Many small independent jobs, such as the trials of a sweep, as Ray tasks."""

import functools
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any, TypeVar

from ldp_sim.errors import LdpSimError, RunError
from ldp_sim.runtime.placement import Placement
from ldp_sim.runtime.progress import SILENT, Progress
from ldp_sim.runtime.ray.session import Session, ray_session

Item = TypeVar("Item")
Result = TypeVar("Result")
_POLL_SECONDS = 0.25


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    engine: str = "ray",
    address: str | None = None,
    progress: Progress = SILENT,
    wait: float | None = None,
) -> Iterator[tuple[int, Result]]:
    """Each item's index and result, in the order in which they finish."""
    with workers(function, Placement(engine, address=address, wait=wait), progress) as mapped:
        yield from mapped(items)


@contextmanager
def workers(
    function: Callable[[Item], Result], placement: Placement, progress: Progress = SILENT
) -> Iterator[Callable[[Iterable[Item]], Iterator[tuple[int, Result]]]]:
    """Gives a `parallel_map` of one function, to be called many times. Ray starts with the first item.

    `function` is sent once and each worker keeps it, so large data belongs in it. Items are taken only as
    CPUs come free.
    """
    if placement.engine == "inline":
        yield lambda items: enumerate(map(function, items))
        return
    with ExitStack() as stack:

        @functools.cache
        def started() -> tuple[Any, Session]:
            session = stack.enter_context(ray_session(placement, 2**31, progress, servers=0))
            import ray

            from ldp_sim.runtime.ray.shipping import by_value

            with by_value():
                return ray.put(function), session

        def mapped(items: Iterable[Item]) -> Iterator[tuple[int, Result]]:
            numbered = enumerate(items)
            if not (first := list(itertools.islice(numbered, 1))):
                return iter(())
            return stack.enter_context(closing(_as_tasks(*started(), itertools.chain(first, numbered))))

        yield mapped


@functools.lru_cache(maxsize=1)
def _fetched(reference: Any) -> Any:
    import ray

    return ray.get(reference)


def _call(shared: list[Any], item: Any) -> tuple[str, Any]:
    """The node that ran the task, and its result or error. Ray leaves a reference in a list unread."""
    import ray

    node = ray.get_runtime_context().get_node_id()
    try:
        return node, _fetched(*shared)(item)
    except LdpSimError as error:
        return node, error


def _as_tasks(
    shared: Any, session: Session, numbered: Iterator[tuple[int, Any]]
) -> Generator[tuple[int, Any], None, None]:
    import ray

    from ldp_sim.runtime.ray.shipping import by_value

    task: Any = ray.remote(_call)
    running: dict[Any, int] = {}
    # The tasks that wait in the queue are the demand that makes a cluster grow.
    window, nodes = 2 * session.blocks, session.nodes
    try:
        while True:
            for index, item in itertools.islice(numbered, window - len(running)):
                with by_value():
                    running[task.remote([shared], item)] = index
            if not running:
                return
            # Once Ray itself has noticed that its raylet is dead, it may end this process without a word.
            while not (ready := ray.wait(list(running), timeout=_POLL_SECONDS)[0]):
                session.require_running()
            done = ready[0]
            try:
                node, result = ray.get(done)
            except ray.exceptions.RayError as error:
                session.require_running()
                node, result = "", RunError(f"A task failed on Ray.\n{error}")
            if nodes and not nodes.has_checked(node):
                nodes.check_code()
                window = max(window, 2 * int(ray.cluster_resources().get("CPU", 0)))
            if isinstance(result, LdpSimError):
                raise result
            yield running.pop(done), result
    finally:
        for reference in running if ray.is_initialized() else ():
            ray.cancel(reference)
