"""Runs that stop at every evaluation, so that the host can supply the values."""

from typing import Any

import jax
import numpy as np
from jax import Array

from jaxmoea.archives.base import Offspring, Points
from jaxmoea.core import steps
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem, Evaluation
from jaxmoea.core.steps import Run
from jaxmoea.driver import programs
from jaxmoea.driver.compiling import over_runs
from jaxmoea.problems.rotated import Rotated


class Stepper:
    """Ask and tell for runs side by side. Every array has the runs on its leading axis.

    The caller enters the float type and the device, and gives components of that type.

    Attributes:
        run: The runs after their last complete generation; None until the first points are told.
        members: Their populations at that time.
        told: The rounds told since then.
    """

    def __init__(
        self,
        problem: BaseProblem,
        algorithm: Algorithm,
        seeds: np.ndarray,
        horizon: np.int32,
        initial: np.ndarray,
    ) -> None:
        self.run: Any = None
        self.members: Any = None
        self.told: list[Offspring] = []
        self._algorithm, self._seeds, self._horizon = algorithm, seeds, horizon
        self._problem, *self._first = _compiled(_first_points, 3)(
            problem, algorithm, seeds, initial
        )
        self._in_generation: Any = None
        self._asked: Any = None

    def resume(self, run: Run) -> None:
        """Go on from `run`, which stands between generations."""
        self.run = jax.device_put(run)
        self.members = _compiled(_members)(self._algorithm, self.run)

    def ask(self) -> tuple[np.ndarray, np.ndarray]:
        """The next points, and the same points in the frame of the function that evaluates them."""
        if self.run is None:
            x, inner = self._first
        else:
            components = self._problem, self._algorithm
            run = (
                self._in_generation if self.told else _compiled(steps.begin)(*components, self.run)
            )
            self._asked, x, inner = _compiled(_ask, 3)(*components, run, np.int32(len(self.told)))
        return np.asarray(x), np.asarray(inner)

    def tell(self, x: np.ndarray, f: np.ndarray, g: np.ndarray) -> Points | Offspring | None:
        """Give the values of the points just asked for, in the user's signs.

        Returns the first points, or the offspring of the generation that this completes, or None.
        """
        components = self._problem, self._algorithm
        with np.errstate(over="ignore"):
            evaluated = x, Evaluation(f.astype(x.dtype), g.astype(x.dtype))  # type: ignore[arg-type]
        if self.run is None:
            self.run, self.members, first = _compiled(_start, 3)(
                *components, self._seeds, self._horizon, *evaluated
            )
            return Points(*jax.device_get(first))
        self._in_generation, offspring = _compiled(_tell, 3)(
            *components, self._asked, np.int32(len(self.told)), self.members, *evaluated
        )
        self.told.append(Offspring(*map(np.asarray, offspring)))
        if len(self.told) < self._algorithm.rounds:
            return None
        self.run, self.members = _compiled(_end)(*components, self._in_generation)
        rounds, self.told = self.told, []
        return Offspring(*(np.concatenate(a, axis=1)[:, None] for a in zip(*rounds, strict=True)))


def _compiled(function: Any, *shared: int) -> Any:
    return over_runs(function, shared, fast_compile=True)


def _in_both_frames(problem: BaseProblem, x: Array) -> tuple[Array, Array]:
    x = inner = problem.project(x)
    while isinstance(problem, Rotated):
        inner, problem = problem.unrotated(inner), problem.problem
    return x, inner


def _first_points(
    problem: BaseProblem, algorithm: Algorithm, seed: Array, initial: Array
) -> tuple[BaseProblem, Array, Array]:
    problem, x = programs.first_points(problem, algorithm, seed, initial)
    return problem, *_in_both_frames(problem, x)


def _start(
    problem: BaseProblem,
    algorithm: Algorithm,
    seed: Array,
    horizon: Array,
    x: Array,
    evaluation: Evaluation,
) -> tuple[Run, Population, Population]:
    first = steps.assessed(problem, x, evaluation)
    run = steps.start(problem, algorithm, seed, horizon, first)
    return run, _members(algorithm, run), first


def _ask(
    problem: BaseProblem, algorithm: Algorithm, run: Run, round_: Array
) -> tuple[Run, Array, Array]:
    run, x = steps.ask(problem, algorithm, run, round_)
    return run, *_in_both_frames(problem, x)


def _tell(
    problem: BaseProblem,
    algorithm: Algorithm,
    run: Run,
    round_: Array,
    parents: Population,
    x: Array,
    evaluation: Evaluation,
) -> tuple[Run, Offspring]:
    offspring = steps.assessed(problem, x, evaluation)
    run = steps.tell(problem, algorithm, run, round_, offspring)
    return run, Offspring(*offspring, programs.dominates_parent(offspring, parents))


def _end(problem: BaseProblem, algorithm: Algorithm, run: Run) -> tuple[Run, Population]:
    run = steps.end(problem, algorithm, run)
    return run, _members(algorithm, run)


def _members(algorithm: Algorithm, run: Run) -> Population:
    return algorithm.population(run.state)
