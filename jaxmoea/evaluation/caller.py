"""Calling a problem's function from the host: in this process, or in workers that can be ended."""

import functools
import itertools
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cloudpickle
import jax
import numpy as np

from jaxmoea.core.problem import BaseProblem, Outputs
from jaxmoea.evaluation.call_log import CallReport
from jaxmoea.evaluation.executors import ExecutorPool
from jaxmoea.evaluation.processes import Mark
from jaxmoea.evaluation.shipping import packed
from jaxmoea.evaluation.workers import Lost, Pool, Workers
from jaxmoea.problems.user.calling import joined
from jaxmoea.problems.user.problem import Problem
from jaxmoea.problems.user.returns import BadReturn
from jaxmoea.problems.wrappers.frames import space_of
from jaxmoea.tracing.ownership import is_library
from jaxmoea.tracing.settings import JaxSettings

# A sweep drives batches from several threads, and a user's function need not be thread-safe.
_ONE_CALLER = threading.RLock()
_MOST_CHARACTERS = 2000
# The number of a problem, and some rows.
_Calls = list[tuple[int, slice]]


class Outcome(NamedTuple):
    """The outputs for some points, NaN where a call failed, and the first such error.

    Attributes:
        fault: The class of that error, if it is a `BadReturn`.
    """

    outputs: Outputs
    error: str | None = None
    fault: type[BadReturn] | None = None
    report: CallReport = CallReport()


class Caller:
    """Calls the functions of `problems`, which differ in their params alone. A failure is a result.

    The caller enters the float type. `seed` is for a noisy problem in JAX.

    Attributes:
        has_worked: Whether any call has. An unusable return is then one more failure, and no
            reason to stop.
    """

    def __init__(self, problems: list[BaseProblem], seed: int = 0, executor: Any = None) -> None:
        problem: Any = problems[0]
        self._problems, self._seed, self._calls = problems, seed, itertools.count()
        self._is_vectorized, self._timeout, self._executor = True, None, executor
        if isinstance(problem, Problem) and problem.host:
            self._is_vectorized, self._timeout = problem.vectorized, problem.timeout
        self.has_worked = False
        self._pool: Pool | None = None
        self._mark: Mark | None = None

    @property
    def pool(self) -> Pool:
        if self._pool is None:
            problems, workers = self._problems, self._problems[0].parallel_calls
            self._pool = (
                Workers(_in_worker, workers, packed(problems, problems), self._timeout)
                if self._executor is None
                else ExecutorPool(_in_worker, self._executor, problems, self._timeout)
            )
        return self._pool

    def outcomes(
        self, x: np.ndarray, counts: Sequence[int], words: Any = None
    ) -> Iterator[tuple[slice, Outcome]]:
        """Rows of `x` with their outcome, as they come. The problems have `counts` rows in turn.

        For a noisy problem, `words` has the `steps.scenarios` of each row.

        Raises:
            BadReturn: If a return is unusable before any has worked.
        """
        is_apart = self._problems[0].parallel_calls > 1 or self._timeout or self._executor
        calls, start, workers = [], 0, self.pool.size if is_apart else 1
        for number, count in enumerate(counts):
            parts = min(workers, count) if self._is_vectorized else count
            ends = [start + count * part // parts for part in range(1, parts + 1)]
            calls += [(number, rows) for rows in map(slice, [start, *ends], ends)]
            start += count
        return (self._from_pool if is_apart else self._from_here)(x, words, calls)

    def submit(self, ticket: Any, x: np.ndarray, words: Any, number: int = 0) -> None:
        """Queue one call in the `pool`. Its outcome comes from `finished`."""
        given = self.has_worked, JaxSettings.current()
        self.pool.submit((ticket, x, number), number, x, words, *given)

    def finished(self, waits: bool = True) -> Iterator[tuple[Any, Outcome | None]]:
        """As `Pool.finished`. A call of several points that has lost its worker gives None."""
        for (ticket, x, number), outcome in self.pool.finished(waits):
            if isinstance(outcome, Lost) and len(x) == 1:
                problem, (reason, start) = self._problems[number], outcome
                error = f"{reason}, at {_where(problem, x[0])}."
                report = CallReport(start, time.time() - start, (f"{reason}.",))
                outcome = _failed(problem, error)._replace(report=report)
            yield ticket, None if isinstance(outcome, Lost) else self._checked(outcome)

    def close(self) -> None:
        """End the workers at once, and what the calls have left. A later call starts new ones."""
        if self._mark is not None:
            self._mark.end_orphans()
        if self._pool is not None:
            pool, self._pool = self._pool, None
            pool.kill()

    def _checked(self, outcome: Outcome) -> Outcome:
        if not self.has_worked:
            self.has_worked = bool(np.isfinite(outcome.outputs.f).all(1).any())
            if outcome.fault is BadReturn and not self.has_worked:
                raise BadReturn(outcome.error)
        return outcome

    def _from_here(
        self, x: np.ndarray, words: Any, calls: _Calls
    ) -> Iterator[tuple[slice, Outcome]]:
        for number, rows in calls:
            if self._problems[number].host:
                self._mark = self._mark or Mark()
                with _ONE_CALLER, self._mark:
                    outcome = _timed_outcome(
                        self._problems[number], x[rows], _at(words, rows), self.has_worked
                    )
            else:
                key = jax.random.fold_in(jax.random.key(self._seed), next(self._calls))
                outcome = Outcome(
                    jax.device_get(self._compiled(x[rows], key, _at(words, rows), number))
                )
            yield rows, self._checked(outcome)

    @functools.cached_property
    def _compiled(self) -> Any:
        def outputs(x: Any, key: Any, words: Any, number: int) -> Outputs:
            problem = self._problems[number].with_noise_key(key).in_scenarios(words)
            return problem.outputs_at_values(x)

        return jax.jit(outputs, static_argnums=3)

    def _from_pool(
        self, x: np.ndarray, words: Any, calls: _Calls
    ) -> Iterator[tuple[slice, Outcome]]:
        def submit(number: int, rows: slice) -> None:
            self.submit((number, rows), x[rows], _at(words, rows), number)

        try:
            for call in calls:
                submit(*call)
            rows_left = len(x)
            while rows_left:
                for (number, rows), outcome in self.finished():
                    if outcome is None:  # One at a time, only the culprit fails.
                        for row in range(rows.start, rows.stop):
                            submit(number, slice(row, row + 1))
                    else:
                        rows_left -= rows.stop - rows.start
                        yield rows, outcome
        except BaseException:
            self.close()
            raise


def _in_worker(
    problem: BaseProblem, x: np.ndarray, words: Any, has_worked: bool, settings: JaxSettings
) -> Outcome:
    with jax.enable_x64(x.dtype == np.float64), settings.applied():
        outcome = _timed_outcome(problem, x, words, has_worked)
    extras = {name: list(map(_sendable, own)) for name, own in outcome.outputs.extras.items()}
    return outcome._replace(outputs=outcome.outputs._replace(extras=extras))


def _sendable(extra: Any) -> Any:
    """An open file, say, cannot leave its process, and must not spoil a finished call."""
    try:
        if not isinstance(extra, int | float | str):
            cloudpickle.loads(cloudpickle.dumps(extra))
    except Exception:
        return str(extra)
    return extra


def _at(words: Any, rows: Any) -> Any:
    return None if words is None else words[rows]


def _timed_outcome(problem: BaseProblem, x: np.ndarray, words: Any, has_worked: bool) -> Outcome:
    start, began = time.time(), time.perf_counter()
    outputs, error, fault, report = _outcome(problem, x, words, has_worked)
    seconds = time.perf_counter() - began
    return Outcome(outputs, error, fault, CallReport(start, seconds, report.errors))


def _outcome(problem: BaseProblem, x: np.ndarray, words: Any, has_worked: bool) -> Outcome:
    try:
        noisy = problem if words is None else problem.in_scenarios(words)
        return Outcome(noisy.outputs_at_values(x))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # Such as `sys.exit()` in a simulator's script.
        fault = type(error) if isinstance(error, BadReturn) else None
        if len(x) == 1 or (fault is BadReturn and not has_worked):
            text = f"At {_where(problem, x[0])}:\n{error if fault else _described(error)}"
            reason = str(error) if fault else "".join(traceback.format_exception_only(error))
            report = CallReport(errors=(reason,) * len(x))
            return _failed(problem, text, len(x))._replace(fault=fault, report=report)
    # One point can spoil a vectorised call, and the halves find it in few more calls. But a return
    # of the wrong shape might happen to fit some half, and only a single point is safe.
    split = np.array_split(np.arange(len(x)), len(x) if fault else 2)
    parts = [_outcome(problem, x[rows], _at(words, rows), has_worked) for rows in split]
    first_failed = next((part for part in parts if part.error), parts[0])
    errors = (own for part in parts for own in part.report.errors or [""] * len(part.outputs.f))
    outputs, report = joined([part.outputs for part in parts]), CallReport(errors=tuple(errors))
    return first_failed._replace(outputs=outputs, report=report)


def _where(problem: BaseProblem, x: np.ndarray) -> str:
    variables = space_of(problem)
    shown = variables and {
        name: own.summary if own.is_wide else own.argument(x[at], host=True)
        for name, own, at in variables.places
    }
    text = f"x = {shown or x.tolist()}"
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]} ..."


def _described(error: BaseException) -> str:
    """The traceback from the user's function down."""
    start = error.__traceback__
    while start and is_library(start.tb_frame.f_globals.get("__name__")):
        start = start.tb_next
    return "".join(traceback.format_exception(type(error), error, start)).strip()


def _failed(problem: BaseProblem, error: str, points: int = 1) -> Outcome:
    f, g = (np.full((points, n), np.nan) for n in (problem.n_obj, len(problem.constraint_labels)))
    return Outcome(Outputs(f, g, {}), error)
