"""Ask and tell, from the user's own loop."""

import os
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from jaxmoea.archives.base import Archive
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.component import one_run
from jaxmoea.core.messages import warn_user
from jaxmoea.core.nan_points import nan_warning
from jaxmoea.core.problem import BaseProblem, Outputs
from jaxmoea.core.version import VERSION
from jaxmoea.driver.batch import BatchSpec
from jaxmoea.evaluation.cache import EvaluationCache
from jaxmoea.files.disk import local_path
from jaxmoea.machine.hardware import computing
from jaxmoea.machine.interrupts import uninterrupted
from jaxmoea.problems.user.problem import Problem
from jaxmoea.runs import checkpoints
from jaxmoea.runs.ask_tell import AskTellRun
from jaxmoea.runs.inputs.arguments import RunArguments
from jaxmoea.runs.inputs.points import read_evaluated
from jaxmoea.runs.inputs.told import checked_values, in_asked_order
from jaxmoea.runs.minimize_loop import unmeasured
from jaxmoea.runs.result import Result, require_points, result_of_run
from jaxmoea.runs.stopping import affordable_generations, checked_horizon
from jaxmoea.store.older_versions import as_of

_MOST_EMPTY_ROUNDS = 10_000


class Optimizer:
    """A run whose points you evaluate yourself: `x = opt.ask()`, then `opt.tell(f)`.

    The first `ask` gives the first population. A later one gives a generation's offspring, or one
    point for a steady-state algorithm. The points are those that `minimize` would evaluate for a
    host problem with the same seed, so none comes twice while untried ones are near.

    Args:
        algorithm: One of `algorithms` that needs no gradients. Default: `Auto()`.
        lower, upper, integer, variable_names, variables: The space, as for `Problem`.
        n_obj, maximize, objective_names, noisy: Likewise.
        n_constraints, n_equalities, equality_tolerance, equality_steps: Likewise.
        constraint_names: Likewise.
        seed, initial, evaluated, archive: As for `minimize`.
        max_evaluations: The calls that you plan, by which `Auto` chooses. It ends no run.
        horizon: The generations that you plan. Default: those that `max_evaluations` allows.
            Algorithms that anneal need one of the two.
        dtype: "float64" or "float32".
    """

    _run: AskTellRun
    _labels: list[str] | None

    def __init__(
        self,
        algorithm: Algorithm | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        variables: Any = None,
        n_obj: int | None = None,
        n_constraints: int = 0,
        n_equalities: int = 0,
        equality_tolerance: float = 1e-4,
        equality_steps: int = 8,
        maximize: Any = False,
        integer: Any = False,
        variable_names: Any = None,
        objective_names: Any = None,
        constraint_names: Any = None,
        noisy: bool = False,
        seed: int = 0,
        initial: Any = None,
        evaluated: Any = None,
        archive: Archive | Literal[False] | None = None,
        max_evaluations: int | None = None,
        horizon: int | None = None,
        dtype: Any = "float64",
    ) -> None:
        if isinstance(algorithm, BaseProblem):
            raise TypeError(
                "Optimizer takes no problem, as you evaluate the points. Give it lower=, upper= "
                "and n_obj=, or pass the problem to minimize."
            )
        if n_obj is None and objective_names is None:
            raise TypeError("Give the number of objectives, n_obj, or else objective_names.")
        given = locals()
        options = {name: given[name] for name in checkpoints.PROBLEM_OPTIONS}
        problem = Problem(fn=_evaluated_outside, host=True, **options)
        arguments = RunArguments(problem, algorithm, seed, initial, dtype, max_evaluations)
        table = None if evaluated is None else read_evaluated(evaluated, problem)
        (algorithm, spec), planned = arguments.run(archive, table, ends_itself=False), None
        if max_evaluations is not None:
            known = min(table.usable if table else 0, algorithm.initial_size - len(spec.initial))
            with computing(spec.dtype):
                planned = affordable_generations(problem, algorithm, max_evaluations, known)
        self._start(spec._replace(horizon=checked_horizon(algorithm, horizon, planned)), VERSION)
        if table is not None:
            self._run.caches[0].offer(table, algorithm.initial_size)

    @property
    def algorithm(self) -> Algorithm:
        """What runs. For `Auto`, that is its choice."""
        return self._algorithm

    @property
    def generations(self) -> int:
        """How many generations are complete, the first population not counted."""
        return max(self._run.generation, 0)

    @property
    def evaluations(self) -> int:
        """How many points have been told."""
        return int(self._run.evaluations[0])

    def ask(self) -> Any:
        """The points to evaluate: `(points, n_var)`, or with `variables` a list of dicts.

        Until `tell`, it gives the same ones again. Points from elsewhere take the place of some.
        """
        values, space = self._asked()[1], self._problem.variables
        return (
            values.copy() if space is None else [space.arguments(row, host=True) for row in values]
        )

    def tell(self, f: Any, g: ArrayLike | None = None, h: ArrayLike | None = None) -> None:
        """Give the objectives `(points, n_obj)`, inequalities and equalities of `ask`'s points.

        Mark a failed evaluation with NaN. A DataFrame, or a list of dicts, goes by its names and
        may hold the constraints too. If it has the variables, they are the points that count, such
        as the rounded settings that were really used, and its rows may come in any order. A call
        that is refused changes nothing.
        """
        if self._run.round is None:
            raise RuntimeError("There are no points to tell: call ask() before each tell().")
        (ids, asked), problem = self._asked(), self._problem
        f, used = in_asked_order(problem, asked, f, g is not None or h is not None)
        outcomes, labels = checked_values(problem, len(asked), f, g, h, self._labels)
        with uninterrupted(), self._run.loop.computing():
            if used is not None:
                codes, values = used
                is_same = np.isclose(values, asked, 4 * np.finfo(asked.dtype).eps, 0)
                own = self._run.round.x[ids - self._run.first_id]
                self._run.move(ids, np.where(is_same, own, codes), np.where(is_same, asked, values))
            self._run.tell(
                ids, Outputs(outcomes[:, : problem.n_obj], outcomes[:, problem.n_obj :], {})
            )
            self._labels = labels

    def add(self, evaluated: Any) -> None:
        """Take points that were evaluated elsewhere, as a table like that of `evaluated`.

        They count for any later result, and the best of them join with the next new points. They do
        not replace the values of a point that is known.
        """
        table = read_evaluated(evaluated, self._problem)
        with uninterrupted():
            self._run.caches[0].offer(table, self._algorithm.initial_size)

    def result(self) -> Result:
        """The best points so far. The run can go on afterwards."""
        if self._run.generation < 0:
            raise RuntimeError(
                "There is no result yet: call ask() and tell() first. "
                "Points from add() count from then on."
            )
        result = result_of_run(self._problem, self._run, algorithm=self._algorithm)
        return require_points(unmeasured(self._problem, result))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. Any time will do, also between ask and tell."""
        record = checkpoints.record_of(self._run)
        record |= {"labels": self._labels, "behaviour": self._behaviour}
        checkpoints.write(local_path("path", path), record, checkpoints.arrays_of(self._run))

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], algorithm: Algorithm | None = None, variables: Any = None
    ) -> "Optimizer":
        """Go on from a checkpoint, with the same bits as if the run had never stopped.

        A checkpoint holds no code. Pass an `algorithm` of your own again, and likewise the
        `variables` if one is a `Tree`, or a `Choice` among objects other than text, numbers and
        None. A run of `Auto` goes on with what it chose.
        """
        record, arrays = checkpoints.read(local_path("path", path))
        algorithm, options = checkpoints.saved_arguments(path, record, algorithm, variables)
        optimizer = cls(algorithm, **options)
        spec = optimizer._run.loop.spec._replace(initial=arrays["initial"])
        optimizer._start(
            spec._replace(problem=as_of(record["behaviour"], spec.problem)), record["behaviour"]
        )
        optimizer._labels = record["labels"]
        checkpoints.restore(path, record, arrays, optimizer._run)
        return optimizer

    def __repr__(self) -> str:
        done = f"generations={self.generations}, evaluations={self.evaluations}"
        return f"Optimizer({self._algorithm!r}, {done})"

    def _start(self, spec: BatchSpec, behaviour: str) -> None:
        """`behaviour` is the release in which the run began."""
        problem, self._algorithm = one_run((spec.problem, spec.algorithm), 0)
        self._problem, self._behaviour = cast(Problem, problem), behaviour
        self._labels = None
        cache = EvaluationCache(problem, spec.seeds[0], spec.dtype)
        cache.recorded = []
        self._run = AskTellRun(spec, [cache], asks_again=True)
        # The rest compiles while the user evaluates the first points.
        for program in self._run.loop.programs():
            program.compile_ahead()

    def _asked(self) -> tuple[np.ndarray, np.ndarray]:
        """Rounds that have no point to evaluate pass by themselves."""
        run, knew_of_nan = self._run, self._run.has_asked_for_nan
        for _ in range(_MOST_EMPTY_ROUNDS):
            with uninterrupted(), run.loop.computing():
                ids, values = run.ask()
            if len(ids):
                if run.has_asked_for_nan and not knew_of_nan:
                    warn_user(nan_warning(self._problem, self._algorithm))
                return ids, values
        raise RuntimeError(
            f"No point is left to ask. {nan_warning(self._problem, self._algorithm)}"
        )


def _evaluated_outside(x: np.ndarray) -> None:
    raise RuntimeError("The points of an Optimizer are evaluated by its user.")
