"""Ask and tell, from the user's own loop."""

import os
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from jaxmoea.archives.base import Archive
from jaxmoea.core import checks
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.loop import check_pair
from jaxmoea.core.precision import check_precision
from jaxmoea.files import checkpoint
from jaxmoea.files.disk import local_path
from jaxmoea.machine.memory import check_run_fits
from jaxmoea.problems.user.problem import Problem
from jaxmoea.runs import saving
from jaxmoea.runs.ask_tell import AskTellRun
from jaxmoea.runs.inputs.arguments import MAX_SEED, resolved_archive, resolved_dtype
from jaxmoea.runs.inputs.evaluated import read_evaluated
from jaxmoea.runs.inputs.initial import starting_points
from jaxmoea.runs.inputs.told import checked_values, in_asked_order
from jaxmoea.runs.result import Result, require_points
from jaxmoea.runs.stopping import checked_horizon


class Optimizer:
    """A run whose points you evaluate yourself: `x = opt.ask()`, then `opt.tell(f)`.

    The first `ask` gives the first population. A later one gives a generation's offspring, or one
    point for a steady-state algorithm. The points are those that `minimize` would evaluate for a
    host problem with the same seed, so none comes twice while untried ones are near.

    Args:
        algorithm: One of `algorithms` that needs no gradients.
        lower, upper, integer, variable_names, variables: The space, as for `Problem`.
        n_obj, maximize, objective_names, noisy: Likewise.
        n_constraints, n_equalities, equality_tolerance, constraint_names: Likewise.
        seed, initial, evaluated, archive: As for `minimize`.
        horizon: The generations that you plan. Algorithms that anneal need it.
        dtype: "float64" or "float32".
    """

    def __init__(
        self,
        algorithm: Algorithm,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        variables: Any = None,
        n_obj: int | None = None,
        n_constraints: int = 0,
        n_equalities: int = 0,
        equality_tolerance: float = 1e-4,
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
        horizon: int | None = None,
        dtype: Any = "float64",
    ) -> None:
        if n_obj is None and objective_names is None:
            raise TypeError("Give the number of objectives, n_obj, or else objective_names.")
        given = locals()
        problem = Problem(
            fn=_evaluated_outside,
            host=True,
            **{name: given[name] for name in saving.PROBLEM_OPTIONS},
        )
        check_pair(problem, algorithm)
        seed = checks.whole_number("seed", seed, 0, MAX_SEED)
        horizon, dtype = checked_horizon(algorithm, horizon, None), resolved_dtype(dtype, problem)
        check_run_fits(problem, algorithm, dtype)
        check_precision(problem, dtype)
        keep = resolved_archive(archive, algorithm)
        points = starting_points(initial, problem, algorithm.initial_size)
        self._manual = AskTellRun(problem, algorithm, seed, horizon, dtype, keep, points)
        if evaluated is not None:
            self.add(evaluated)

    @property
    def generations(self) -> int:
        """How many generations are complete, the first population not counted."""
        return self._manual.generations

    @property
    def evaluations(self) -> int:
        """How many points have been told."""
        return self._manual.evaluations

    def ask(self) -> Any:
        """The points to evaluate: `(points, n_var)`, or with `variables` a list of dicts.

        Until `tell`, it gives the same ones again. Points from elsewhere take the place of some.
        """
        values, space = self._manual.ask(), self._manual.problem.variables
        return values if space is None else [space.arguments(row, host=True) for row in values]

    def tell(self, f: Any, g: ArrayLike | None = None, h: ArrayLike | None = None) -> None:
        """Give the objectives `(points, n_obj)`, inequalities and equalities of `ask`'s points.

        Mark a failed evaluation with NaN. A DataFrame, or a list of dicts, goes by its names and
        may hold the constraints too. If it has the variables, its rows may come in any order. A
        call that is refused changes nothing.
        """
        run = self._manual
        if run.plan is None:
            raise RuntimeError("There are no points to tell: call ask() before each tell().")
        asked = run.ask()
        f = in_asked_order(run.problem, asked, f, g is not None or h is not None)
        run.tell(checked_values(run.problem, len(asked), f, g, h, run.first_labels))

    def add(self, evaluated: Any) -> None:
        """Take points that were evaluated elsewhere, as a table like that of `evaluated`.

        They count for any later result, and the best of them join with the next new points. They do
        not replace the values of a point that is known.
        """
        self._manual.add(read_evaluated(evaluated, self._manual.problem)._replace(extras={}))

    def result(self) -> Result:
        """The best points so far. The run can go on afterwards."""
        if not self._manual.has_started:
            raise RuntimeError(
                "There is no result yet: call ask() and tell() first. "
                "Points from add() count from then on."
            )
        return require_points(self._manual.result())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. Any time will do, also between ask and tell."""
        record, arrays = saving.record_of(self._manual), saving.arrays_of(self._manual)
        checkpoint.write(local_path("path", path), record, arrays)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], algorithm: Algorithm | None = None, variables: Any = None
    ) -> "Optimizer":
        """Go on from a checkpoint, with the same bits as if the run had never stopped.

        A checkpoint holds no code. Pass an `algorithm` of your own again, and likewise the
        `variables` if a `Choice` is among objects other than text, numbers and None.
        """
        record, arrays = checkpoint.read(local_path("path", path))
        algorithm, options = saving.saved_arguments(path, record, algorithm, variables)
        optimizer = cls(algorithm, **options)
        optimizer._manual = saving.restored(path, record, arrays, optimizer._manual)
        return optimizer

    def __repr__(self) -> str:
        done = f"generations={self.generations}, evaluations={self.evaluations}"
        return f"Optimizer({self._manual.algorithm!r}, {done})"


def _evaluated_outside(x: np.ndarray) -> None:
    raise RuntimeError("The points of an Optimizer are evaluated by its user.")
