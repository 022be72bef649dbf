"""Evaluating the points of a `host=True` problem, in this process or in workers."""

import contextlib
import threading
import traceback
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxmoea.archives.base import Points
from jaxmoea.core.digests import LIBRARY_FOLDER
from jaxmoea.core.problem import BaseProblem
from jaxmoea.driver.fronts import assessed_on_host
from jaxmoea.driver.workers import CouldNotLoad, Workers
from jaxmoea.problems.rotated import Rotated
from jaxmoea.problems.user import BadReturn, Problem

T = TypeVar("T")
# A sweep drives batches from several threads, and a user's function need not be thread-safe.
_ONE_CALLER = threading.RLock()
_CRASH = "A worker process died while it evaluated x = {x}."


class Outcome(NamedTuple):
    """The values of some points, NaN where a call raised, and the first such error."""

    f: np.ndarray
    g: np.ndarray
    error: str | None


class Evaluator:
    """Calls the function of each run of a batch. A call that raises is a failed evaluation.

    The caller enters the float type.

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
        self._problems = [own for own, _ in groups.values()]
        self._runs = [runs for _, runs in groups.values()]
        self._sizes = problem.n_obj, problem.n_constraints
        self._workers = problem.workers if isinstance(problem, Problem) else 1
        self._vectorized = problem.vectorized if isinstance(problem, Problem) else True
        self._pool: Any = None
        self._known_calls: dict[int, list[tuple[int, Any]]] = {}

    def __call__(self, x: np.ndarray, inner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`f` and `g` of the points `x`, `(runs, points, n_var)`, which stand for `inner`."""
        runs, points, n_var = x.shape
        if runs == points == self._workers == 1:
            # A steady-state round. The bookkeeping below would cost more than a cheap function.
            with _ONE_CALLER:
                f, g, error = _outcome(self._problems[0], inner[0])
            self.first_error = self.first_error or error
            return f[None], g[None]
        f, g = (np.full((runs * points, size), np.nan) for size in self._sizes)
        calls, inner = self._calls(points), inner.reshape(-1, n_var)
        done = np.zeros(runs * points, bool)
        self._unfinished = done, x.reshape(-1, n_var), f, g
        with _ONE_CALLER if self._workers == 1 else contextlib.nullcontext():
            for task, outcome in self._outcomes([(group, inner[rows]) for group, rows in calls]):
                rows = calls[task][1]
                f[rows], g[rows], done[rows] = outcome.f, outcome.g, True
                self.first_error = self.first_error or outcome.error
        self._unfinished = None
        return f.reshape(runs, points, -1), g.reshape(runs, points, g.shape[1])

    def evaluated_so_far(self, signs: np.ndarray) -> list[Points]:
        """The points that an interrupted call had finished, if there was one."""
        if self._unfinished is None:
            return []
        done, *arrays = self._unfinished
        x, f, g = (values[done].astype(arrays[0].dtype) for values in arrays)
        return [assessed_on_host(x, f, g, signs)]

    def close(self) -> None:
        """End the workers at once. A later call starts new ones."""
        if self._pool is not None:
            pool, self._pool = self._pool, None
            pool.kill()

    def _calls(self, points: int) -> list[tuple[int, Any]]:
        """The group of each call and its rows, where each run has `points` rows in turn."""
        if points not in self._known_calls:
            calls: list[tuple[int, Any]] = []
            for group, runs in enumerate(self._runs):
                rows = (np.array(runs)[:, None] * points + np.arange(points)).ravel()
                if self._vectorized:
                    parts = np.array_split(rows, min(self._workers, len(rows)))
                    calls += [(group, part) for part in parts]
                else:
                    calls += [(group, slice(row, row + 1)) for row in rows.tolist()]
            self._known_calls[points] = calls
        return self._known_calls[points]

    def _outcomes(self, tasks: list[tuple[int, np.ndarray]]) -> Iterator[tuple[int, Any]]:
        if self._workers == 1:
            yield from enumerate(_outcome(self._problems[group], x) for group, x in tasks)
            return
        lost = set(range(len(tasks)))
        for task, outcome in self._from_workers(tasks):
            lost.remove(task)
            yield task, outcome
        # A dying worker takes all open tasks with it. One at a time, only the culprit fails.
        for task in sorted(lost):
            group, x = tasks[task]
            yield task, _joined([self._alone(group, point[None]) for point in x])

    def _alone(self, group: int, x: np.ndarray) -> Outcome:
        outcomes = [outcome for _, outcome in self._from_workers([(group, x)])]
        crash = _CRASH.format(x=x[0].tolist())
        return outcomes[0] if outcomes else _failed(self._problems[group], crash)

    def _from_workers(self, tasks: list[Any]) -> Iterator[tuple[int, Outcome]]:
        """The outcomes as they come, until all are there or a worker dies."""
        import loky

        is_new = self._pool is None
        self._pool = self._pool or Workers(self._workers, self._problems)
        try:
            if is_new:
                self._pool.warn_of_edited_modules()
            futures = {self._pool.submit(_in_worker, *task): i for i, task in enumerate(tasks)}
            for future in loky.as_completed(futures):
                yield futures[future], future.result()
        except loky.process_executor.TerminatedWorkerError:
            self.close()
        except (BrokenExecutor, CouldNotLoad) as error:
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


def one_run(components: T, run: int) -> T:
    """The components of one run of a batch, with the floats and arrays that a user would give."""
    values = jax.tree.map(lambda leaf: np.array(leaf[run], np.float64), components)
    return jax.tree.map(lambda value: value if value.ndim else float(value), values)


def _in_worker(problem: BaseProblem, x: np.ndarray) -> Outcome:
    with jax.enable_x64(x.dtype == np.float64):
        return _outcome(problem, x)


def _outcome(problem: BaseProblem, x: np.ndarray) -> Outcome:
    try:
        f, g = problem.evaluate_columns(x.T)  # type: ignore[arg-type]
        return Outcome(np.asarray(f).T, np.asarray(g).T, None)
    except Exception as error:
        if len(x) == 1:
            return _failed(problem, f"At x = {x[0].tolist()}:\n{_described(error)}")
        # One point can spoil a vectorised call, and the halves find it in few more calls. But a
        # return of the wrong shape might happen to fit some half, and only a single point is safe.
        parts = len(x) if isinstance(error, BadReturn) else 2
    return _joined([_outcome(problem, part) for part in np.array_split(x, parts)])


def _described(error: Exception) -> str:
    """The traceback from the user's function down."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame for frame in report.stack if not frame.filename.startswith(LIBRARY_FOLDER)
    ]
    return "".join(report.format()).strip()


def _failed(problem: BaseProblem, error: str) -> Outcome:
    f, g = (np.full((1, size), np.nan) for size in (problem.n_obj, problem.n_constraints))
    return Outcome(f, g, error)


def _joined(outcomes: list[Outcome]) -> Outcome:
    f, g, errors = zip(*outcomes, strict=True)
    return Outcome(np.concatenate(f), np.concatenate(g), next(filter(None, errors), None))
