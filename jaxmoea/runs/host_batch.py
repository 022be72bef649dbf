"""Runs whose points the library itself takes to a function on the host."""

import jax
import numpy as np

from jaxmoea.archives.base import Points
from jaxmoea.compile.program import Program
from jaxmoea.core.messages import warn_user
from jaxmoea.driver.batch import BatchSpec, Watcher
from jaxmoea.evaluation.cache import EvaluationCache
from jaxmoea.evaluation.caller import Caller
from jaxmoea.machine.memory import Footprint
from jaxmoea.problems.user.returns import GaveNone
from jaxmoea.problems.wrappers.frames import innermost
from jaxmoea.runs.ask_tell import AskTellRun

_ONLY_NONE = (
    "The function has given None for every first point, and each counts as a failed evaluation. "
    "If it lacks a return, stop the run."
)


class HostBatch(AskTellRun):
    """A `Batch` that asks, calls the function and tells."""

    def __init__(
        self, spec: BatchSpec, caches: list[EvaluationCache], watcher: Watcher | None = None
    ) -> None:
        super().__init__(spec, caches, watcher)
        self.first_error: str | None = None
        # Runs with equal params share their calls to a vectorised function.
        problems = [innermost(cache.problem) for cache in caches]
        keys = [
            b"".join(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(p)) for p in problems
        ]
        distinct = dict(zip(keys, problems, strict=True))
        self._caller = Caller(list(distinct.values()), spec.seeds[0])
        self._groups = np.array([list(distinct).index(key) for key in keys])
        self._are_alike = len(distinct) == 1

    @property
    def first(self) -> Points:
        return self.loop.first

    def programs(self) -> list[Program]:
        return self.loop.programs()

    def footprint(self, host_memory: int | None = None, results: int = 0) -> Footprint:
        return self.loop.footprint(host_memory, results)

    def start(self) -> None:
        self.footprint()
        with self.loop.computing():
            faults = self._evaluate_round()
        if faults == {GaveNone} and not self._caller.has_worked and self.loop.spec.horizon:
            warn_user(_ONLY_NONE)

    def advance(self, generations: int) -> None:
        end = self.generation + generations
        with self.loop.computing():
            while self.generation < end:
                self._evaluate_round()

    def close(self) -> None:
        self._caller.close()

    def _evaluate_round(self) -> set[type | None]:
        """Gives the `fault` of each outcome."""
        (ids, values), faults = self.ask(), set[type | None]()
        counts = [len(ids)]
        if len(ids) and not self._are_alike:
            groups = self._groups[self.runs_of(ids)]
            order, counts = np.argsort(groups, kind="stable"), np.bincount(groups).tolist()
            ids, values = ids[order], values[order]
        for rows, (outputs, error, fault) in self._caller.outcomes(values, counts):
            self.first_error = self.first_error or error
            faults.add(fault)
            self.tell(ids[rows], outputs)
        return faults
