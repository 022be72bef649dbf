"""Calling a problem's function from the host: in this process, or in workers that can be ended."""

import functools
import itertools
import threading
import traceback
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.core.problem import BaseProblem
from jaxmoea.evaluation.workers import Lost, Workers
from jaxmoea.problems.outputs import outputs_of
from jaxmoea.problems.user.problem import BadReturn, Outputs, Problem, joined
from jaxmoea.problems.user.returns import is_unusable
from jaxmoea.tracing.ownership import is_library

# A sweep drives batches from several threads, and a user's function need not be thread-safe.
_ONE_CALLER = threading.RLock()
_MOST_CHARACTERS = 2000


class Outcome(NamedTuple):
    """The outputs for some points, NaN where a call failed, and the first such error.

    Attributes:
        is_unusable: Whether that error is a return in the wrong form.
    """

    outputs: Outputs
    error: str | None = None
    is_unusable: bool = False


class Caller:
    """Calls the functions of `problems`, which differ in their params alone. A failure is a result.

    The caller enters the float type. `seed` is for a noisy problem in JAX.
    """

    def __init__(self, problems: list[BaseProblem], seed: int = 0) -> None:
        problem = problems[0]
        self._problems, self._seed, self._calls = problems, seed, itertools.count()
        is_own = isinstance(problem, Problem) and problem.host
        self.workers: int = problem.workers if is_own else 1  # type: ignore[attr-defined]
        self.is_vectorized: bool = problem.vectorized if is_own else True  # type: ignore[attr-defined]
        self._timeout = problem.timeout if is_own else None  # type: ignore[attr-defined]
        # Once a call has worked, an unusable return is one more failure, and no reason to stop.
        self._has_worked = isinstance(problem, Problem) and problem.has_first_behaviour
        self._pool: Workers | None = None

    def outcomes(
        self, tasks: Sequence[tuple[int, np.ndarray]]
    ) -> Iterator[tuple[int, Any, Outcome]]:
        """A task's number, some of its rows and their outcome, as they come.

        Each task is the number of a problem, and points.

        Raises:
            BadReturn: If a return is unusable before any has worked.
        """
        for task, rows, outcome in self._unchecked(tasks):
            if not self._has_worked:
                self._has_worked = bool(np.isfinite(outcome.outputs.f).all(1).any())
                if outcome.is_unusable and not self._has_worked:
                    raise BadReturn(outcome.error)
            yield task, rows, outcome

    def close(self) -> None:
        """End the workers at once. A later call starts new ones."""
        if self._pool is not None:
            pool, self._pool = self._pool, None
            pool.kill()

    def _unchecked(
        self, tasks: Sequence[tuple[int, np.ndarray]]
    ) -> Iterator[tuple[int, Any, Outcome]]:
        if self.workers > 1 or self._timeout is not None:
            yield from self._from_workers(tasks)
            return
        for task, (number, x) in enumerate(tasks):
            if not self._problems[number].host:
                key = jax.random.fold_in(jax.random.key(self._seed), next(self._calls))
                yield (
                    task,
                    slice(None),
                    Outcome(jax.tree.map(np.asarray, self._compiled(x, key, number))),
                )
                continue
            with _ONE_CALLER:
                outcome = _outcome(self._problems[number], x, self._has_worked)
            yield task, slice(None), outcome

    @functools.cached_property
    def _compiled(self) -> Any:
        def outputs(x: Any, key: Any, number: int) -> Outputs:
            return outputs_of(self._problems[number].with_noise_key(key), x)

        return jax.jit(outputs, static_argnums=2)

    def _from_workers(
        self, tasks: Sequence[tuple[int, np.ndarray]]
    ) -> Iterator[tuple[int, Any, Outcome]]:
        self._pool = self._pool or Workers(self.workers, self._problems, self._timeout)
        work: list[tuple[int, Any]] = [(task, slice(None)) for task in range(len(tasks))]
        try:
            while work:
                calls = [
                    (tasks[task][0], tasks[task][1][rows], self._has_worked) for task, rows in work
                ]
                again = []
                for place, outcome in self._pool.results(_in_worker, calls):
                    (task, rows), (number, x, _) = work[place], calls[place]
                    if not isinstance(outcome, Lost):
                        yield task, rows, outcome
                    elif len(x) == 1:
                        problem = self._problems[number]
                        yield (
                            task,
                            rows,
                            _failed(problem, f"{outcome.reason} {_where(problem, x[0])}."),
                        )
                    else:  # One at a time, only the culprit fails.
                        again += [(task, slice(row, row + 1)) for row in range(len(x))]
                work = again
        except BaseException:
            self.close()
            raise


def _in_worker(problem: BaseProblem, x: np.ndarray, has_worked: bool) -> Outcome:
    with jax.enable_x64(x.dtype == np.float64):
        return _outcome(problem, x, has_worked)


def _outcome(problem: BaseProblem, x: np.ndarray, has_worked: bool) -> Outcome:
    try:
        return Outcome(outputs_of(problem, x))
    except Exception as error:
        is_bad, unusable = isinstance(error, BadReturn), is_unusable(error)
        if len(x) == 1 or (unusable and not has_worked):
            text = f"At {_where(problem, x[0])}:\n{error if is_bad else _described(error)}"
            return _failed(problem, text, len(x))._replace(is_unusable=unusable)
    # One point can spoil a vectorised call, and the halves find it in few more calls. But a return
    # of the wrong shape might happen to fit some half, and only a single point is safe.
    parts = [
        _outcome(problem, part, has_worked) for part in np.array_split(x, len(x) if is_bad else 2)
    ]
    first_failed = next((part for part in parts if part.error), parts[0])
    return first_failed._replace(outputs=joined([part.outputs for part in parts]))


def _where(problem: BaseProblem, x: np.ndarray) -> str:
    variables = getattr(problem, "variables", None) if isinstance(problem, Problem) else None
    text = f"x = {x.tolist() if variables is None else variables.arguments(x, host=True)}"
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]} ..."


def _described(error: Exception) -> str:
    """The traceback from the user's function down."""
    start = error.__traceback__
    while start and is_library(start.tb_frame.f_globals.get("__name__")):
        start = start.tb_next
    return "".join(traceback.format_exception(type(error), error, start)).strip()


def _failed(problem: BaseProblem, error: str, points: int = 1) -> Outcome:
    f, g = (np.full((points, n), np.nan) for n in (problem.n_obj, len(problem.constraint_labels)))
    return Outcome(Outputs(f, g, {}), error)
