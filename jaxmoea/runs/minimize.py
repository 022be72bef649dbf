"""One run, from start to result."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from jaxmoea.archives.base import Archive, Points
from jaxmoea.core import checks
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.loop import check_pair
from jaxmoea.core.problem import BaseProblem
from jaxmoea.driver import progress as bars
from jaxmoea.driver.batch import (
    MAX_SEED,
    Batch,
    computing,
    repeated,
    resolved_archive,
    resolved_dtype,
)
from jaxmoea.driver.fronts import front_of, merged
from jaxmoea.driver.hosting import Evaluator
from jaxmoea.driver.initial import check_box_fits, starting_points
from jaxmoea.driver.interrupts import uninterrupted
from jaxmoea.driver.memory import check_run_fits
from jaxmoea.driver.pacing import Pace
from jaxmoea.runs.result import Result, require_points, result_of
from jaxmoea.runs.stopping import Stopping, checked_horizon


def minimize(
    problem: BaseProblem,
    algorithm: Algorithm,
    generations: int | None = None,
    *,
    seed: int = 0,
    initial: Any = None,
    archive: Archive | Literal[False] | None = None,
    max_evaluations: int | None = None,
    max_seconds: float | None = None,
    stall: int | None = None,
    stall_tolerance: float = 1e-3,
    horizon: int | None = None,
    every: int | None = None,
    dtype: Any = None,
    progress: bool | None = None,
) -> Result:
    """Run `algorithm` on `problem` once, until the first stopping rule applies.

    Ctrl-C also ends the run, and hands back the best points so far.

    Args:
        problem: One of `problems`, or a `Problem`.
        algorithm: One of `algorithms`.
        generations: Stop after this many generations, the first population not counted.
        seed: The same seed gives the same result, on the same version and platform.
        initial: Starting points: an array `(points, n_var)`, a DataFrame or the path of a CSV file.
            The rest of the first population is sampled.
        archive: One of `archives`, from which the result then comes. Default: the algorithm's own,
            which is none for most. False turns that off.
        max_evaluations: Stop before a generation would exceed this many evaluations in all.
        max_seconds: Stop between generations once this much wall time has passed, with compiling.
        stall: Compare the front every `stall` generations with the one before, and stop once it
            has gained no more than `stall_tolerance`, a fraction of its range.
        horizon: The planned generations, for algorithms that anneal. Default: those that
            `generations` and `max_evaluations` allow.
        every: Record the result every so many generations, in `Result.history`.
        dtype: "float32" or "float64". Default: JAX's setting, and float64 for a host problem.
        progress: Whether to show a bar. Default: in a terminal or notebook.

    Raises:
        RuntimeError: If every evaluation failed.
    """
    check_pair(problem, algorithm)
    seed = checks.whole_number("seed", seed, 0, MAX_SEED)
    every = None if every is None else checks.whole_number("every", every, low=1)
    dtype, shown = resolved_dtype(dtype, problem), bars.wanted(progress)
    check_run_fits(problem, algorithm, dtype)
    check_box_fits(problem, dtype)
    keep = resolved_archive(archive, algorithm)
    points = starting_points(initial, problem, algorithm.initial_size)
    with computing(dtype):
        stopping = Stopping(
            problem, algorithm, generations, max_evaluations, max_seconds, stall, stall_tolerance
        )
    horizon = checked_horizon(algorithm, horizon, stopping.last)

    problems, algorithms = repeated((problem, algorithm), 1)
    driver = _Driver(problem, Evaluator(problems, 1) if problem.host else None, every)
    with bars.bar(shown, stopping.last, "gen") as count, contextlib.closing(driver):
        try:
            batch = Batch(
                problems,
                algorithms,
                [seed],
                horizon=horizon,
                dtype=dtype,
                initial=points,
                archive=keep,
                evaluator=driver.evaluator,
            )
            batch.start()
            driver.batch = batch
            if tied := driver.batch.tie_warning():
                warnings.warn(tied, RuntimeWarning, stacklevel=2)
            stopped_by = driver.run(driver.batch, stopping, count)
            result = driver.now(driver.batch)
        except KeyboardInterrupt:
            stopped_by, salvaged = "interrupt", driver.salvaged()
            if salvaged is None or not len(salvaged.f):
                raise
            result = salvaged
    history = driver.history
    if every and (not history or history[-1].evaluations < result.evaluations):
        history.append(result)
    return require_points(
        dataclasses.replace(result, stopped_by=stopped_by, history=tuple(history))
    )


class _Driver:
    """Advances a batch of one run in short chunks, and reads results off it."""

    def __init__(
        self, problem: BaseProblem, evaluator: Evaluator | None, every: int | None
    ) -> None:
        self.batch: Batch | None = None
        self.evaluator = evaluator
        self.history: list[Result] = []
        self._problem, self._every = problem, every
        self._error_shown = False

    def run(self, batch: Batch, stopping: Stopping, count: Callable[[int], object]) -> str:
        """Advance until a rule ends the run, and give its name."""
        # A host function may take hours, so there Ctrl-C must get through to it.
        guard = contextlib.nullcontext if self._problem.host else uninterrupted
        pace = Pace(self._problem.host)
        while True:
            self._show_first_error(batch)
            if self._every and batch.generation % self._every == 0:
                self.history.append(self.now(batch))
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
            loose += self.evaluator.evaluated_so_far(self._problem.objective_signs)
        return None if batch is None and not loose else self._result(batch, loose)

    def close(self) -> None:
        """End the workers of a host problem."""
        if self.evaluator is not None:
            self.evaluator.close()

    def _result(self, batch: Batch | None, loose: list[Points]) -> Result:
        if batch is None:
            members, front, counts = loose[0], front_of(*loose[0]), (0, 0, 0)
        else:
            members = Points(*(np.asarray(values)[0] for values in batch.population()))
            front = batch.front()
            counts = batch.generation, int(batch.evaluations[0]), int(batch.failures[0])
        return result_of(
            self._problem,
            merged(front, *loose) if loose else front,
            members,
            generations=counts[0],
            evaluations=counts[1] + sum(len(points.f) for points in loose),
            failures=counts[2] + sum(int(np.isinf(points.violation).sum()) for points in loose),
            first_error=self.evaluator and self.evaluator.first_error,
        )

    def _show_first_error(self, batch: Batch) -> None:
        # While nothing has worked, the error that ends the run may be the one to show it.
        if batch.first_error and not self._error_shown and batch.failures < batch.evaluations:
            self._error_shown = True
            warnings.warn(
                "An evaluation failed. The run goes on, and counts further failures without a "
                f"warning. {batch.first_error}",
                RuntimeWarning,
                stacklevel=4,
            )
