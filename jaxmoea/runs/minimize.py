"""One run, from start to result."""

import contextlib
import dataclasses
import os
from collections.abc import Callable
from typing import Any, Literal

from jaxmoea.archives.base import Archive
from jaxmoea.core import checks
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.loop import check_pair
from jaxmoea.core.messages import warn_user
from jaxmoea.core.precision import check_precision
from jaxmoea.core.problem import BaseProblem
from jaxmoea.driver.batch import Batch, repeated
from jaxmoea.driver.floats import computing
from jaxmoea.machine import progress as bars
from jaxmoea.machine.memory import check_run_fits
from jaxmoea.runs.hints import log_scale_hint
from jaxmoea.runs.inputs.arguments import MAX_SEED, resolved_archive, resolved_dtype
from jaxmoea.runs.inputs.initial import starting_points
from jaxmoea.runs.minimize_loop import MinimizeLoop
from jaxmoea.runs.result import Result, require_points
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
    callback: Callable[[Result], Any] | None = None,
    log: str | os.PathLike[str] | None = None,
    evaluated: Any = None,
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
        callback: Gets the `Result` so far after each generation, and returns True to stop.
        log: A CSV file that gets a row for each evaluation as it ends. It is added to.
        evaluated: Points with their objectives and constraints, of any number: such a log, another
            CSV file or a DataFrame. The best start the run, all count for the result, and none is
            evaluated again or counted. If it is the `log`, it need not exist yet.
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
    check_precision(problem, dtype)
    keep = resolved_archive(archive, algorithm)
    points = starting_points(initial, problem, algorithm.initial_size)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback={callback!r} must be a function that takes the result so far.")
    driver = MinimizeLoop(
        problem, algorithm, seed, dtype, len(points), log, evaluated, every, callback
    )
    rules = generations, max_evaluations, max_seconds, stall, stall_tolerance
    with computing(dtype):
        stopping = Stopping(problem, algorithm, *rules, driver.known_first)
    horizon = checked_horizon(algorithm, horizon, stopping.last)

    problems, algorithms = repeated((problem, algorithm), 1)
    with bars.bar(shown, stopping.last, "gen") as count, contextlib.closing(driver):
        try:
            driver.open_log()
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
            for text in batch.first_warnings().values():
                warn_user(text)
            stopped_by = driver.run(driver.batch, stopping, count)
            result = driver.now(driver.batch)
        except KeyboardInterrupt:
            stopped_by, salvaged = "interrupt", driver.salvaged()
            if salvaged is None or not len(salvaged.f):
                raise
            result = salvaged
    if hint := log_scale_hint(problem, result):
        warn_user(hint)
    history = driver.history
    if every and (
        not history
        or (history[-1].generations, history[-1].evaluations)
        < (result.generations, result.evaluations)
    ):
        history.append(result)
    return require_points(
        dataclasses.replace(result, stopped_by=stopped_by, history=tuple(history))
    )
