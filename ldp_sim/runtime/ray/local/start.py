"""Starts a Ray of our own that stays on loopback, and leaves nothing behind.

Ray's defaults listen on the network and contact cloud metadata addresses. There are two ways round that: a
quick one for the tested series, and a plain one for any other. Tests trace the connections of both.
"""

import functools
import importlib.metadata
import logging
import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from ldp_sim.errors import LdpSimError, RunError
from ldp_sim.portable import local_cpus
from ldp_sim.runtime.placement import ACTOR_MEGABYTES, FORKED_ACTOR_MEGABYTES
from ldp_sim.runtime.ray.environment import ray_environment
from ldp_sim.runtime.ray.local.plain import plain_ray
from ldp_sim.runtime.ray.local.processes import daemons, is_running
from ldp_sim.runtime.ray.local.trimmed import FORKS, TESTED_SERIES, trimmed_ray

# Ray puts its sockets up to 74 characters below our folder, and their paths may have 103.
_LONGEST_TEMP = 10

ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_worker_niceness": "0",
    # Otherwise the object store frees space once a second, and grows by a whole copy of the graph.
    "RAY_free_objects_period_milliseconds": "0",
    "RAY_worker_maximum_startup_concurrency": str(max(local_cpus() + 1, 4)),
    "RAY_enable_pipe_based_agent_to_parent_health_check": "1",
    # A dead raylet is noticed in 3 s, not 20. One that is only slow still has 50 s to answer.
    "RAY_health_check_initial_delay_ms": "1000",
    "RAY_health_check_period_ms": "500",
    # After an install, the first worker waits while a kernel is compiled.
    "RAY_worker_register_timeout_seconds": "300",
    # Every actor is a process of its own, and one core's worth of work.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def _is_tested() -> bool:
    return importlib.metadata.version("ray").startswith(TESTED_SERIES)


@functools.cache
def _token() -> str:
    """One for this process, as not every version of Ray can forget a token."""
    return secrets.token_hex(32)


def actor_megabytes() -> int:
    return FORKED_ACTOR_MEGABYTES if FORKS and _is_tested() else ACTOR_MEGABYTES


@contextmanager
def local_ray(workers: int) -> Iterator[Callable[[], None]]:
    """A Ray with `workers` CPUs, and a token that only this process and its children know.

    Gives a function that raises `RunError` if that Ray has died. Ray itself would wait for it for minutes.
    """
    options = {
        "num_cpus": workers,
        "num_gpus": 0,
        # On a TPU machine, detecting the chips would ask the metadata address about them.
        "resources": {"TPU": 0},
        "include_dashboard": False,
        "log_to_driver": False,
        "logging_level": logging.CRITICAL,
    }
    with ExitStack() as stack:
        unset = dict.fromkeys(["RAY_ADDRESS", "RAY_REDIS_ADDRESS", "RAY_AUTH_TOKEN_PATH"])
        stack.enter_context(ray_environment({**ENVIRONMENT, **unset, "RAY_AUTH_TOKEN": _token()}))
        parent = tempfile.gettempdir() if len(tempfile.gettempdir()) <= _LONGEST_TEMP else "/tmp"
        # Only its owner can enter this folder. Ray opens its own to every user, so it gets one inside.
        scratch = stack.enter_context(tempfile.TemporaryDirectory("", "ldp-sim-", parent, True))
        others = daemons()
        try:
            stack.enter_context((trimmed_ray if _is_tested() else plain_ray)(scratch, options))
        except LdpSimError:
            raise
        except Exception as error:
            raise RunError(f"Ray did not start: {error}\nTo run without it, use --engine inline.") from None
        ours = {process: name for process, name in daemons().items() if process not in others}

        def require_running() -> None:
            if dead := [name for process, name in ours.items() if not is_running(process)]:
                raise RunError(
                    f"The local Ray has died: its {dead[0]} process was killed, perhaps for lack of memory. "
                    "Finished rounds and trials are safe: use `ldp-sim resume`, or repeat a sweep."
                )

        yield require_running
