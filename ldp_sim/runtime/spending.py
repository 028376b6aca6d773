"""A study's budget on disk. A charge is stored before its question starts, and is never taken back."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ldp_sim.errors import InputError, PrivacyError
from ldp_sim.model.base import checked_epsilon
from ldp_sim.privacy.accounts.budget import ROUNDING, within
from ldp_sim.runtime.folder import Out, RunFolder, stem_of

VERSION = 1
_FILE = "private/study.json"
QUESTIONS = "[0-9]*-*/transcript.ldpt"
# Seconds to wait for the lock, which others hold only to write one small file.
_PATIENCE = 60


class Spending:
    """Every figure is read from the file when it is asked for, since other processes may be spending too."""

    def __init__(self, out: Out, total: float | None, digest: str) -> None:
        """Opens the budget in `out`, or makes one of `total`, for the graph with this digest."""
        self.folder, self._digest = RunFolder.made(out, "study"), digest
        # The caller may change directory between questions.
        self._home = RunFolder(self.folder.path.resolve())
        with self._home.locked(_PATIENCE):
            if not os.path.lexists(self._home.path / _FILE):
                self._write({"version": VERSION, "epsilon": total, "graph": digest, "questions": []})
        self.total: float = self._read()["epsilon"]
        if total not in (None, self.total):
            raise InputError(
                f"The study in {out} has a budget of {self.total:g}, which cannot change. Leave epsilon out."
            )

    @staticmethod
    def require_place(out: Out, total: float | None) -> None:
        """Refuse a place that neither holds a study nor can take one. It precedes reading the graph."""
        if isinstance(out, str | os.PathLike):
            # Listed first: a budget that is being made appears before its first question does.
            runs = list(Path(out).glob(QUESTIONS))
            if os.path.lexists(Path(out, _FILE)):
                return
            if runs:
                raise InputError(
                    f"{out} has a study's questions, but {_FILE} with its budget is missing. Restore that."
                )
        try:
            RunFolder.require_free(out)
        except InputError:
            if not (isinstance(out, str | os.PathLike) and os.path.lexists(Path(out, _FILE))):
                raise
        if total is None:
            raise InputError("A new study needs its budget, as in Study(graph, epsilon=2).")

    def _read(self) -> dict[str, Any]:
        home = self._home
        if (record := home.stored(_FILE)) is None:
            raise InputError(f"{home.path / _FILE} is missing, and with it what was spent. Restore it.")
        try:
            is_newer, graph = record["version"] > VERSION, record["graph"]
            for each in () if is_newer else (record, *record["questions"]):
                checked_epsilon(each["epsilon"])
        except (KeyError, TypeError, InputError):
            raise home.damaged(_FILE) from None
        if is_newer:
            raise InputError(f"A newer ldp-sim made the study in {home.path}. Install that.")
        if graph != self._digest:
            raise InputError(
                f"The study in {home.path} is of another graph: its vertices, edges or kind differ. Give "
                "that graph, with the same options."
            )
        return record

    def _write(self, record: dict[str, Any]) -> None:
        self._home.write_json(_FILE, record)
        # Only then does the new name outlast a loss of power. Windows cannot open a folder.
        with suppress(OSError):
            descriptor = os.open(self._home.private, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def charges(self) -> list[dict[str, Any]]:
        return list(self._read()["questions"])

    def remaining(self) -> float:
        rest = math.fsum([self.total, *(-each["epsilon"] for each in self.charges())])
        # Rounded by less than `within` allows, so that all of it can be asked for.
        return round(rest, 13 - math.ceil(math.log10(self.total))) if rest > ROUNDING * self.total else 0.0

    def require(self, epsilon: float) -> None:
        if not within(math.fsum([epsilon, *(each["epsilon"] for each in self.charges())]), self.total):
            raise PrivacyError(
                f"This question asks for epsilon {epsilon:g}, and only {self.remaining():g} of the study's "
                f"{self.total:g} remains. Nothing was spent."
            )

    def charge(self, protocol: str, epsilon: float) -> tuple[int, Path]:
        """The question's number, which no other gets, and the place for its run."""
        with self._home.locked(_PATIENCE):
            self.require(epsilon)
            record = self._read()
            number = len(record["questions"]) + 1
            name = f"{number}-{stem_of(protocol)}"
            if found := next(self._home.path.glob(f"{number}-*/transcript.ldpt"), None):
                raise InputError(
                    f"{found.parent} holds a run that the budget does not count, so {_FILE} may "
                    "be an older copy. Restore the latest."
                )
            record["questions"].append({"protocol": protocol, "epsilon": epsilon, "folder": name})
            self._write(record)
        return number, self._home.path / name
