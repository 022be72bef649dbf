"""Evaluating the points of a `host=True` problem, in this process or in workers."""

import os
import threading
import traceback
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.archives.base import Points
from jaxmoea.core.population import assess
from jaxmoea.core.problem import BaseProblem
from jaxmoea.problems.rotated import Rotated
from jaxmoea.problems.user import Problem

# A sweep drives batches from several threads, and a user's function need not be thread-safe.
_ONE_CALLER = threading.RLock()
_LIBRARY = os.path.dirname(os.path.dirname(__file__)) + os.sep
_CRASH = "A worker process died while it evaluated x = {x}."


class Outcome(NamedTuple):
    """The values of some points, NaN where a call raised, and the first such error."""

    f: np.ndarray
    g: np.ndarray
    error: str | None


class Evaluator:
    """Calls the function of each run of a batch. A call that raises is a failed evaluation.

    Args:
        problem: A host problem whose leaves have a leading axis, one entry a run.

    Attributes:
        first_error: The traceback of the first call that raised.
    """

    def __init__(self, problem: BaseProblem, runs: int) -> None:
        self.first_error: str | None = None
        self._unfinished: tuple[np.ndarray, ...] | None = None
        problem = innermost(problem)
        # Runs with equal params share their calls to a vectorised function.
        groups: dict[bytes, tuple[BaseProblem, list[int]]] = {}
        for run in range(runs):
            own = one_run(problem, run)
            key = b"".join(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(own))
            groups.setdefault(key, (own, []))[1].append(run)
        self._groups = list(groups.values())
        self._sizes = problem.n_obj, problem.n_constraints
        self._workers = problem.workers if isinstance(problem, Problem) else 1
        self._vectorized = problem.vectorized if isinstance(problem, Problem) else True
        self._pool: Any = None

    def __call__(self, x: np.ndarray, inner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`f` and `g` of the points `x`, `(runs, points, n_var)`, which stand for `inner`."""
        f, g = (np.full((*x.shape[:2], size), np.nan) for size in self._sizes)
        places, tasks = [], []
        for problem, runs in self._groups:
            run, row = np.repeat(runs, x.shape[1]), np.tile(np.arange(x.shape[1]), len(runs))
            calls = min(self._workers, len(run)) if self._vectorized else len(run)
            for part in np.array_split(np.arange(len(run)), calls):
                places.append((run[part], row[part]))
                tasks.append((problem, inner[places[-1]]))
        done = np.zeros(x.shape[:2], bool)
        self._unfinished = done, x, f, g
        with _ONE_CALLER:
            for task, outcome in self._outcomes(tasks):
                f[places[task]], g[places[task]] = outcome.f, outcome.g
                done[places[task]] = True
                self.first_error = self.first_error or outcome.error
        self._unfinished = None
        return f, g

    def evaluated_so_far(self, signs: np.ndarray) -> list[Points]:
        """The points that an interrupted call had finished, if there was one."""
        if self._unfinished is None:
            return []
        done, *arrays = self._unfinished
        x, f, g = (values[done].astype(arrays[0].dtype) for values in arrays)
        with jax.enable_x64(x.dtype == np.float64):
            return [Points(*map(np.asarray, assess(x, f * signs.astype(x.dtype), g)))]

    def close(self) -> None:
        """End the workers at once. A later call starts new ones."""
        if self._pool is not None:
            pool, self._pool = self._pool, None
            pool.shutdown(kill_workers=True)

    def _outcomes(self, tasks: list[tuple[BaseProblem, np.ndarray]]) -> Iterator[tuple[int, Any]]:
        if self._workers == 1:
            yield from enumerate(_outcome(*task) for task in tasks)
            return
        lost = set(range(len(tasks)))
        for task, outcome in self._from_workers(tasks):
            lost.remove(task)
            yield task, outcome
        # A dying worker takes all open tasks with it. One at a time, only the culprit fails.
        for task in sorted(lost):
            problem, x = tasks[task]
            yield task, _joined([self._alone(problem, point[None]) for point in x])

    def _alone(self, problem: BaseProblem, x: np.ndarray) -> Outcome:
        outcomes = [outcome for _, outcome in self._from_workers([(problem, x)])]
        return outcomes[0] if outcomes else _failed(problem, _CRASH.format(x=x[0].tolist()))

    def _from_workers(self, tasks: list[Any]) -> Iterator[tuple[int, Outcome]]:
        """The outcomes as they come, until all are there or a worker dies."""
        import loky

        # loky sends functions by value where it must, so those of a notebook work too.
        self._pool = self._pool or loky.ProcessPoolExecutor(self._workers)
        try:
            futures = {self._pool.submit(_outcome, *task): i for i, task in enumerate(tasks)}
            for future in loky.as_completed(futures):
                yield futures[future], future.result()
        except loky.process_executor.TerminatedWorkerError:
            self.close()
        except BrokenExecutor as error:
            self.close()
            raise RuntimeError(
                "The workers could not load the problem's function. Check that its module can be "
                "imported in a new process, or use workers=1."
            ) from error
        except BaseException:
            self.close()
            raise


def innermost(problem: BaseProblem) -> BaseProblem:
    """`problem` without its rotations."""
    while isinstance(problem, Rotated):
        problem = problem.problem
    return problem


def one_run(problem: BaseProblem, run: int) -> BaseProblem:
    """The problem of one run of a batch, with the floats and arrays that a user would give."""
    values = jax.tree.map(lambda leaf: np.array(leaf[run], np.float64), problem)
    return jax.tree.map(lambda value: value if value.ndim else float(value), values)


def _outcome(problem: BaseProblem, x: np.ndarray) -> Outcome:
    try:
        with jax.enable_x64(x.dtype == np.float64):
            f, g = problem.evaluate_columns(x.T)  # type: ignore[arg-type]
        return Outcome(np.asarray(f).T, np.asarray(g).T, None)
    except Exception as error:
        if len(x) == 1:
            return _failed(problem, f"At x = {x[0].tolist()}:\n{_described(error)}")
    # One point can spoil a vectorised call. The halves find it in few more calls.
    return _joined([_outcome(problem, half) for half in np.array_split(x, 2)])


def _described(error: Exception) -> str:
    """The traceback from the user's function down."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_LIBRARY)]
    return "".join(report.format()).strip()


def _failed(problem: BaseProblem, error: str) -> Outcome:
    f, g = (np.full((1, size), np.nan) for size in (problem.n_obj, problem.n_constraints))
    return Outcome(f, g, error)


def _joined(outcomes: list[Outcome]) -> Outcome:
    f, g, errors = zip(*outcomes, strict=True)
    return Outcome(np.concatenate(f), np.concatenate(g), next(filter(None, errors), None))
