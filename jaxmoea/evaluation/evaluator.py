"""Evaluating the rounds of a batch on the host."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxmoea.archives.base import Points
from jaxmoea.core.problem import BaseProblem
from jaxmoea.evaluation.cache import EvaluationCache, Plan
from jaxmoea.evaluation.caller import Caller
from jaxmoea.problems.wrappers.frames import innermost, one_run


class Evaluator:
    """Calls the function of each run of a batch at the points that its `EvaluationCache` finds due.

    The caller enters the float type.

    Args:
        problem: Its leaves have a leading axis, one entry a run.
        seeds: Those of the runs that are not padding.
        log: A `CallLog` for the calls.
        kept: How many of the first points the user gave.

    Attributes:
        first_error: The traceback of the first call that raised.
        calls, failures: How many points each run has evaluated, and how many of those failed.
    """

    def __init__(
        self,
        problem: BaseProblem,
        seeds: Sequence[int],
        dtype: np.dtype,
        log: Any = None,
        kept: int = 0,
    ) -> None:
        self.first_error: str | None = None
        self.calls, self.failures = (np.zeros(len(seeds), np.int64) for _ in range(2))
        each = [one_run(problem, run) for run in range(len(seeds))]
        self.ledgers = [
            EvaluationCache(own, seed, dtype) for own, seed in zip(each, seeds, strict=True)
        ]
        # Runs with equal params share their calls to a vectorised function.
        groups: dict[bytes, tuple[BaseProblem, list[int]]] = {}
        for run, own in enumerate(map(innermost, each)):
            key = b"".join(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(own))
            groups.setdefault(key, (own, []))[1].append(run)
        self._caller = Caller([own for own, _ in groups.values()], seeds[0])
        self._groups = [np.array(runs) for _, runs in groups.values()]
        self._problem, self._log, self._kept = each[0], log, kept
        self._largest = float(np.finfo(dtype).max)
        self._unfinished: tuple[Plan, np.ndarray] | None = None

    def __call__(
        self, x: np.ndarray, inner: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """`f` and `g` for `x`, `(runs, points, n_var)`, and any points that have taken its place.

        `inner` has the same points in the frame of the function. Padding fails, without a call.
        """
        (runs, points, _), real = x.shape, len(self.ledgers)
        if runs == points == 1 and not self._kept and (new := self.ledgers[0].if_new(inner[0])):
            return *self.ledgers[0].split(self._evaluated_alone(x[0], *new)[None]), None
        plans = [
            ledger.plan(x[run], inner[run], self._kept) for run, ledger in enumerate(self.ledgers)
        ]
        self._kept = 0
        whole = plans[0] if real == 1 else Plan(*map(np.concatenate, zip(*plans, strict=True)))
        self._evaluate(whole, points)
        for run, ledger in enumerate(self.ledgers):
            ledger.complete(
                whole if real == 1 else Plan(*(a[run * points : (run + 1) * points] for a in whole))
            )
        outcomes, told = (rows.reshape(real, points, -1) for rows in (whole.outcomes, whole.x))
        if real < runs:
            outcomes = np.pad(outcomes, ((0, runs - real), (0, 0), (0, 0)), constant_values=np.nan)
            told = np.concatenate([told, x[real:]])
        return *self.ledgers[0].split(outcomes), told

    def evaluated_so_far(self) -> list[Points]:
        """The points that an interrupted call had finished, if there was one."""
        if self._unfinished is None:
            return []
        plan, done = self._unfinished
        return [self.ledgers[0].assessed(plan.x[done], plan.outcomes[done])]

    def close(self) -> None:
        """End the workers at once. A later call starts new ones."""
        self._caller.close()

    def _evaluate(self, plan: Plan, points: int) -> None:
        """Fill in the outcomes that are due. Each run has `points` rows in turn."""
        calls, n_obj = self._calls(plan.due, points), self._problem.n_obj
        done = np.zeros(len(plan.x), bool)
        self._unfinished = plan, done
        try:
            tasks = [(group, plan.values[rows]) for group, rows in calls]
            for task, some, ((f, g, extras), error, _) in self._caller.outcomes(tasks):
                rows = calls[task][1] if some == slice(None) else calls[task][1][some]
                plan.outcomes[rows, :n_obj], plan.outcomes[rows, n_obj:], done[rows] = f, g, True
                if error or extras or self._log:
                    self._note(plan.x[rows], plan.outcomes[rows], extras, error)
        finally:
            fails = ~(abs(plan.outcomes) <= self._largest).all(1)
            self.calls = self.calls + done.reshape(-1, points).sum(1)
            if fails.any():
                self.failures = self.failures + (done & fails).reshape(-1, points).sum(1)
        self._unfinished = None

    def _evaluated_alone(self, x: np.ndarray, values: np.ndarray, key: int | None) -> np.ndarray:
        """The outcome of a steady-state round. Planning it would take longer than a cheap call."""
        ((_, _, ((f, g, extras), error, _)),) = self._caller.outcomes([(0, values)])
        outcome = np.concatenate([f, g], 1, dtype=np.float64)
        self.ledgers[0].record_under(key, outcome)
        self.calls[0] += 1
        if not all(abs(value) <= self._largest for value in outcome[0].tolist()):
            self.failures[0] += 1
        if error or extras or self._log:
            self._note(x, outcome, extras, error)
        return outcome

    def _note(self, x: np.ndarray, outcomes: np.ndarray, extras: Any, error: str | None) -> None:
        self.first_error = self.first_error or error
        if self._log is not None:
            self._log.add(self._problem.values_of_codes(x), outcomes, extras)
        if extras and len(self.ledgers) == 1:
            self.ledgers[0].keep_extras(self.ledgers[0].assessed(x, outcomes), extras)

    def _calls(self, due: np.ndarray, points: int) -> list[tuple[int, Any]]:
        """The group of each call, and its rows."""
        calls: list[tuple[int, Any]] = []
        for group, runs in enumerate(self._groups):
            rows = (runs[:, None] * points + np.arange(points)).ravel()
            rows = rows[due[rows]]
            if not self._caller.is_vectorized:
                calls += [(group, slice(row, row + 1)) for row in rows.tolist()]
            elif len(rows):
                calls += [
                    (group, part)
                    for part in np.array_split(rows, min(self._caller.workers, len(rows)))
                ]
        return calls
