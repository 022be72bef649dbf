"""The loop of `minimize`, with its log, its callback and its results."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmoea.archives.base import Points
from jaxmoea.archives.fronts import front_of, merged
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.messages import warn_user
from jaxmoea.core.problem import BaseProblem
from jaxmoea.driver.batch import Batch, repeated
from jaxmoea.driver.floats import computing
from jaxmoea.driver.pacing import Pace
from jaxmoea.evaluation.call_log import CallLog
from jaxmoea.evaluation.evaluator import Evaluator
from jaxmoea.files.disk import local_path
from jaxmoea.machine.interrupts import uninterrupted
from jaxmoea.problems.user.problem import Problem
from jaxmoea.problems.wrappers.frames import columns_of, inner_points, innermost
from jaxmoea.runs.inputs.evaluated import outcome_labels, params_text, read_evaluated
from jaxmoea.runs.result import Result, result_of
from jaxmoea.runs.stopping import Stopping


class MinimizeLoop:
    """Advances a batch of one run in short chunks, and reads results off it.

    The arguments are those of `minimize`, and `kept` is the number of its initial points.

    Attributes:
        known_first: How many of the first points were evaluated elsewhere.
    """

    def __init__(
        self,
        problem: BaseProblem,
        algorithm: Algorithm,
        seed: int,
        dtype: np.dtype,
        kept: int,
        log: Any,
        evaluated: Any,
        every: int | None,
        callback: Callable[[Result], Any] | None,
    ) -> None:
        self.batch: Batch | None = None
        self.evaluator: Evaluator | None = None
        self.history: list[Result] = []
        self.known_first = 0
        self._problem, self._dtype, self._every, self._callback = problem, dtype, every, callback
        self._log: CallLog | None = None
        self._error_shown, self._extras = False, None if problem.host else _traced_extras(problem)
        # Noise could not be drawn again for the front alone.
        is_watched = (
            log is not None or evaluated is not None or (self._extras and problem.is_stochastic)
        )
        if is_watched and algorithm.needs_gradients:
            raise ValueError(
                f"{type(algorithm).__name__} needs gradients, so it takes no log, no evaluated "
                "and no noisy function with extras. Start it from initial=, or use NSGA2."
            )
        if not problem.host and not is_watched:
            return
        path = None if log is None else local_path("log", log)
        table = (
            None
            if evaluated is None or _is_empty_log(evaluated, path)
            else read_evaluated(evaluated, problem)
        )
        if path is not None:
            self._log = CallLog(
                path, columns_of(problem), outcome_labels(problem), params_text(problem)
            )
        self.evaluator = Evaluator(repeated(problem, 1), [seed], dtype, self._log, kept)
        if table is not None:
            ledger = self.evaluator.ledgers[0]
            ledger.offer(table, algorithm.initial_size)
            self.known_first = min(len(ledger.waiting[0]), algorithm.initial_size - kept)

    def open_log(self) -> None:
        """Nothing is written before this, which comes after all other checks."""
        if self._log is not None:
            self._log.open()

    def run(self, batch: Batch, stopping: Stopping, count: Callable[[int], object]) -> str:
        """Advance until a rule ends the run, and give its name."""
        # A host function may take hours, so there Ctrl-C must get through to it.
        guard = contextlib.nullcontext if self._problem.host else uninterrupted
        pace = Pace(self.evaluator is not None or self._callback is not None)
        while True:
            self._show_first_error(batch)
            if self._every and batch.generation % self._every == 0:
                self.history.append(self.now(batch))
            if self._callback and batch.generation and _is_true(self._callback(self.now(batch))):
                return "callback"
            reason = stopping.reason(batch)
            if reason is not None:
                return reason
            length = min(pace.length(stopping.seconds_left), stopping.generations_left(batch))
            if self._every:
                length = min(length, self._every - batch.generation % self._every)
            with guard(), pace.timing(length):
                batch.advance(length)
            count(length)

    def now(self, batch: Batch) -> Result:
        """The result at the last complete generation."""
        return self._result(batch, [])

    def salvaged(self) -> Result | None:
        """The result after Ctrl-C, with the evaluations of the unfinished generation."""
        batch = self.batch
        rounds = [] if batch is None else batch.unfinished_generation()
        loose = [Points(*(values[0] for values in offspring)) for offspring in rounds]
        if self.evaluator is not None:
            loose += self.evaluator.evaluated_so_far()
        return None if batch is None and not loose else self._result(batch, loose)

    def close(self) -> None:
        """End the workers of a host problem, and close the log."""
        if self._log is not None:
            self._log.close()
        if self.evaluator is not None:
            self.evaluator.close()

    def _result(self, batch: Batch | None, loose: list[Points]) -> Result:
        if batch is None:
            members, front = loose[0], front_of(*loose[0])
        else:
            members = Points(*(np.asarray(values)[0] for values in batch.population()))
            front = batch.front()
        extras = None
        if self.evaluator is not None:
            ledger = self.evaluator.ledgers[0]
            front = merged(front, *loose, *ledger.given) if loose or ledger.given else front
            counts = self.evaluator.calls, self.evaluator.failures
            extras = ledger.extras_of(front.x, front.f)
        else:
            counts = batch.evaluations, batch.failures  # type: ignore[union-attr]
            if self._extras is not None and len(front.x):
                with computing(self._dtype):
                    extras = self._extras(front.x)
        return result_of(
            self._problem,
            front,
            members,
            extras,
            generations=0 if batch is None else batch.generation,
            evaluations=int(counts[0][0]),
            failures=int(counts[1][0]),
            first_error=self.evaluator and self.evaluator.first_error,
        )

    def _show_first_error(self, batch: Batch) -> None:
        # While nothing has worked, the error that ends the run may be the one to show it.
        if batch.first_error and not self._error_shown and batch.failures < batch.evaluations:
            self._error_shown = True
            warn_user(
                "An evaluation failed. The run goes on, and counts further failures without a "
                f"warning. {batch.first_error}"
            )


def _is_true(answer: Any) -> bool:
    """Anything but a bool, such as what a plot returns, is no wish to stop."""
    is_array = isinstance(answer, np.generic | np.ndarray | jax.Array)
    return answer is True or (is_array and answer.dtype.kind == "b" and bool(answer))


def _is_empty_log(evaluated: Any, log: Path | None) -> bool:
    """The same call then serves for the first start and for every later one."""
    if log is None or not isinstance(evaluated, str | os.PathLike):
        return False
    is_same = local_path("evaluated", evaluated).resolve() == log.resolve()
    return is_same and not (log.exists() and log.stat().st_size)


def _traced_extras(problem: BaseProblem) -> Callable[[np.ndarray], dict[Any, Any]] | None:
    """What computes the other outputs of a JAX function at some codes, if it has any."""
    inner = innermost(problem)
    if not isinstance(inner, Problem):
        return None
    shape = jax.ShapeDtypeStruct((1, problem.n_var), jax.numpy.result_type(float))
    if not jax.eval_shape(lambda x: inner.outputs(x).extras, shape):
        return None
    compiled = jax.jit(lambda x: inner.outputs(x).extras)

    def extras(x: np.ndarray) -> dict[Any, Any]:
        # Fronts of all sizes share a few compilations.
        rows = np.arange(2 ** len(x).bit_length()) % len(x)
        values = inner.values_of_codes(inner_points(problem, x).astype(x.dtype))[rows]
        return {
            name: np.asarray(own)[: len(x)] if np.ndim(own) else [own] * len(x)
            for name, own in compiled(values).items()
        }

    return extras
