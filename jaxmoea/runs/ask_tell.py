"""The one run that hands out points, under `Optimizer` and under every host problem."""

import contextlib

import numpy as np

from jaxmoea.archives.base import Fronts, Points
from jaxmoea.core.problem import Outputs
from jaxmoea.driver.ask_tell_loop import AskTellLoop
from jaxmoea.driver.batch import BatchSpec, Watcher
from jaxmoea.evaluation.cache import EvaluationCache, Round
from jaxmoea.machine.interrupts import uninterrupted


class AskTellRun:
    """One run, or several in step. Each point has an id, under which it may come back at any time.

    A round ends with its last point. The caller of `ask` and `tell` enters `loop.computing`. See
    `Batch` for the members that it names.

    Args:
        caches: One for each run that is not padding. Padding fails, and asks for nothing.
        asks_again: Whether a repeat with no untried point near it is handed out, and not answered
            from the cache.

    Attributes:
        round: The open one, if any, with the rows of one run after another.
        first_id: The id of its first row, or else of the next round's.
    """

    def __init__(
        self,
        spec: BatchSpec,
        caches: list[EvaluationCache],
        watcher: Watcher | None = None,
        asks_again: bool = False,
    ) -> None:
        self.loop, self.caches = AskTellLoop(spec), caches
        self.round: Round | None = None
        self.first_id = 0
        self.counts = np.zeros((2, len(spec.seeds)), np.int64)
        self._watcher, self._asks_again = watcher, asks_again
        self._largest = float(np.finfo(spec.dtype).max)
        self._out: set[int] = set()

    def ask(self) -> tuple[np.ndarray, np.ndarray]:
        """The ids and the values of the points that are out, of a new round if there are none.

        A round that the cache can answer ends at once, and then there are no points.
        """
        if self.round is None:
            self.open(self._planned())
        assert self.round is not None
        rows = np.array(sorted(self._out), np.intp)
        asked = self.first_id + rows, self.round.values[rows]
        if not self._out:
            self._close(self.round)
        return asked

    def tell(self, ids: np.ndarray, outputs: Outputs) -> None:
        """Give the outputs of some of the points that are out, in any order."""
        rows = ids - self.first_id
        told = set(rows.tolist())
        if self.round is None or len(told) < len(rows) or not told <= self._out:
            raise ValueError(f"The points {ids.tolist()} are not all out, or not all different.")
        self.round.outcomes[rows] = np.concatenate(outputs[:2], axis=1)
        self._out -= told
        if self._watcher is not None:
            self._watcher(self.round.x[rows], outputs)
        if not self._out:
            self._close(self.round)

    def open(self, planned: Round) -> None:
        """Hand out the points that are due in a round which the loop has asked for."""
        self.round, self._out = planned, set(planned.due.nonzero()[0].tolist())

    def runs_of(self, ids: np.ndarray) -> np.ndarray:
        """The run of each point that is out."""
        assert self.round is not None
        return (ids - self.first_id) * len(self.caches) // len(self.round.x)

    @property
    def evaluations(self) -> np.ndarray:
        return self._counts_now()[0]

    @property
    def failures(self) -> np.ndarray:
        return self._counts_now()[1]

    @property
    def generation(self) -> int:
        return self.loop.generation

    def population(self) -> Points:
        return self.loop.population()

    def fronts(self) -> list[Fronts]:
        return self.loop.fronts()

    def loose_points(self) -> list[Points]:
        cache, loose = self.caches[0], []
        if self.loop.told:
            loose.append(Points(*(values[0] for values in self.loop.assessed(self.loop.told))))
        if self.round is not None and (rows := self._told_rows(self.round)).any():
            loose.append(cache.assessed(self.round.x[rows], self.round.outcomes[rows]))
        return [*loose, *cache.given]

    def _planned(self) -> Round:
        x, inner = self.loop.ask()
        kept = len(self.loop.spec.initial) if self.loop.generation < 0 else 0
        each = [cache.plan(x[run], inner[run], kept) for run, cache in enumerate(self.caches)]
        planned = Round(*map(np.concatenate, zip(*each, strict=True))) if each[1:] else each[0]
        return (
            planned._replace(due=np.isnan(planned.outcomes).all(1)) if self._asks_again else planned
        )

    def _close(self, done: Round) -> None:
        real, runs = len(self.caches), self.counts.shape[1]
        size, counts = len(done.x) // real, self._counts_now()
        with uninterrupted() if self.loop.ends_generation else contextlib.nullcontext():
            for run, cache in enumerate(self.caches):
                rows = slice(run * size, (run + 1) * size)
                cache.complete(done if real == 1 else Round(*(values[rows] for values in done)))
            x, outcomes = (rows.reshape(real, size, -1) for rows in (done.x, done.outcomes))
            if real < runs:
                x = np.concatenate([x, self.loop.ask()[0][real:]])
                outcomes = np.pad(
                    outcomes, ((0, runs - real), (0, 0), (0, 0)), constant_values=np.nan
                )
            self.loop.tell(x, *self.caches[0].split(outcomes))
            self.round, self.counts, self.first_id = None, counts, self.first_id + len(done.x)

    def _told_rows(self, current: Round) -> np.ndarray:
        rows = current.due.copy()
        rows[list(self._out)] = False
        return rows

    def _counts_now(self) -> np.ndarray:
        """`counts`, which has the evaluations above the failures, with those of the open round."""
        if self.round is None:
            return self.counts
        counts, size = self.counts.copy(), len(self.round.x) // len(self.caches)
        told = self._told_rows(self.round) if self._out else self.round.due
        failed = told & ~(abs(self.round.outcomes) <= self._largest).all(1)
        counts[:, : len(self.caches)] += np.array([told, failed]).reshape(2, -1, size).sum(2)
        return counts
