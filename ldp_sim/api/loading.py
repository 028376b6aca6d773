"""Opens what an earlier call or command wrote."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ldp_sim.api.result import Result
from ldp_sim.errors import InputError
from ldp_sim.plugins.registry import Given
from ldp_sim.runtime import results
from ldp_sim.runtime.folder import RunFolder
from ldp_sim.runtime.spending import QUESTIONS
from ldp_sim.tasks.answer import Evaluation
from ldp_sim.tasks.base import Task

if TYPE_CHECKING:
    from ldp_sim.api.sweeps import SweepResult


def load(folder: str | os.PathLike[str], protocol: Given | None = None) -> "Result | SweepResult":
    """The result in a run's or a sweep's folder. Nothing is run or written, and private/ may be missing.

    Nodes are the graph's labels. A `protocol` of your own is needed only for `check` and a private `report`.

    >>> import ldp_sim
    >>> first = ldp_sim.run("karate", epsilon=8, engine="inline")
    >>> ldp_sim.load(first.folder).core == first.core
    True
    """
    from ldp_sim.experiments.journal import FILE_NAME

    if os.path.isfile(Path(folder, FILE_NAME)):
        from ldp_sim.api.sweeps import load_sweep

        return load_sweep(Path(folder))
    if not RunFolder(folder).holds_a_run() and (questions := sorted(Path(folder).glob(QUESTIONS))):
        raise InputError(
            f"{folder} holds a study. Load one of its questions, such as {questions[0].parent}, or go on "
            "with ldp_sim.Study(graph, out=...)."
        )
    finished, scores = results.read(RunFolder(folder)), {}
    if (figures := finished.folder.stored("private/evaluation.json")) is not None:
        for name in ("", *finished.parts):
            prefix = f"{name}." if name else ""
            own = {
                key.removeprefix(prefix): value for key, value in figures.items() if key.startswith(prefix)
            }
            scores[name] = Evaluation(own, list(Task().describe_scores(own)))
    summary = finished.summary | {"folder": str(finished.folder.path)}
    return Result(finished, summary, None, None, protocol).scored(scores)
