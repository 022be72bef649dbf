"""Runs that stop at every evaluation, so that the host can supply the values."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.archives.base import Offspring, Points
from jaxmoea.core import steps
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.pieces import piece
from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem, Evaluation
from jaxmoea.core.steps import Run
from jaxmoea.driver import stages
from jaxmoea.driver.programs import Program, Runner, Stage
from jaxmoea.problems.rotated import Rotated


class Stepper:
    """Ask and tell for runs side by side. The caller enters the float type.

    Args:
        problem, algorithm, run: As `Runner.to_device` takes them.

    Attributes:
        run: On the device: the runs after their last complete generation.
        members: Their populations at that time; None until the first points are told.
    """

    def __init__(
        self,
        runner: Runner,
        problem: BaseProblem,
        algorithm: Algorithm,
        run: Run,
        initial: np.ndarray,
    ) -> None:
        self._runner, self._initial = runner, initial
        self._problem, self._algorithm, self.run = runner.to_device((problem, algorithm, run))
        self.members: Any = None
        # On the device: the run and the round of the open generation, and the points asked for.
        self._open: Any = None
        self._asked: Any = None
        self._told: list[Any] = []

    @property
    def told(self) -> list[Offspring]:
        """The rounds told since the last complete generation."""
        return self._runner.to_host(self._told)

    @property
    def last_told(self) -> Offspring:
        """The last of `told`."""
        return self._runner.to_host(self._told[-1])

    def programs(self) -> Iterator[Program]:
        """The programs of a run in the order of their first use, each traced when asked for."""
        algorithm, program = self._algorithm, self._runner.program
        yield (first := program(_FIRST_POINTS, self._problem, algorithm, self.run, self._initial))
        problem, (x, _) = first.results

        def values(x: Any) -> Any:
            shape = *x.shape[:-1], problem.n_obj + problem.n_constraints
            return jax.ShapeDtypeStruct(shape, x.dtype)

        yield (start := program(_START, problem, algorithm, self.run, x, values(x)))
        run, members, _ = start.results
        yield (opening := program(_OPEN, problem, algorithm, run))
        opened, (x, _) = opening.results
        for stage in [_NEXT] * (algorithm.rounds > 1) + [_CLOSE]:
            yield program(stage, problem, algorithm, opened, members, x, values(x))

    def resume(self, run: Run) -> None:
        """Go on from `run`, which is on the host and stands between generations."""
        self.ask()  # It prepares the problem.
        self.run, self._asked = self._runner.to_device(run), None
        self.members = self._runner(_MEMBERS, self._algorithm, self.run)

    def ask(self) -> tuple[np.ndarray, np.ndarray]:
        """The next points, and the same points in the frame of the function that evaluates them."""
        if self._asked is None:
            given = self._problem, self._algorithm, self.run
            if self.members is None:
                self._problem, self._asked = self._runner(_FIRST_POINTS, *given, self._initial)
            else:
                self._open, self._asked = self._runner(_OPEN, *given)
        x, inner = self._runner.to_host(self._asked)
        return x, x if inner is None else inner

    def tell(
        self, f: np.ndarray, g: np.ndarray, x: np.ndarray | None = None
    ) -> Points | Offspring | None:
        """Give the values, in the user's signs, of the points just asked for, or else of `x`.

        Returns the first points, or the offspring of the generation that this completes, or None.
        """
        runner, components = self._runner, (self._problem, self._algorithm)
        with np.errstate(over="ignore"):
            values = np.concatenate([f, g], axis=-1, dtype=self._initial.dtype)
        evaluated = (
            self._asked[0] if x is None else runner.as_argument(x),
            runner.as_argument(values),
        )
        if self.members is None:
            self.run, self.members, first = runner(_START, *components, self.run, *evaluated)
            self._asked = None
            return Points(*runner.to_host(first))
        given = *components, self._open, self.members, *evaluated
        if len(self._told) + 1 < self._algorithm.rounds:
            self._open, self._asked, offspring = runner(_NEXT, *given)
            self._told.append(offspring)
            return None
        self.run, self.members, offspring = runner(_CLOSE, *given)
        rounds, self._told, self._asked = runner.to_host([*self._told, offspring]), [], None
        return Offspring(*(np.concatenate(a, axis=1)[:, None] for a in zip(*rounds, strict=True)))


def _in_both_frames(problem: BaseProblem, x: Array) -> tuple[Array, Array | None]:
    with piece("projection"):
        x = inner = problem.project(x)
        while isinstance(problem, Rotated):
            inner, problem = problem.unrotated(inner), problem.problem
    return x, None if inner is x else inner


def _assessed(problem: BaseProblem, x: Array, values: Array) -> Population:
    with piece("evaluation"):
        return steps.assessed(problem, x, Evaluation(*jnp.split(values, [problem.n_obj], axis=1)))


def _first_points(problem: BaseProblem, algorithm: Algorithm, run: Run, initial: Array) -> Any:
    problem, x = stages.first_points(problem, algorithm, run, initial)
    return problem, _in_both_frames(problem, x)


def _start(problem: BaseProblem, algorithm: Algorithm, run: Run, x: Array, values: Array) -> Any:
    first = _assessed(problem, x, values)
    run = steps.start(problem, algorithm, run, first)
    return run, _members(algorithm, run), first


def _open(problem: BaseProblem, algorithm: Algorithm, run: Run) -> Any:
    return _asking(problem, algorithm, steps.begin(problem, algorithm, run), jnp.int32(0))


def _next(problem: BaseProblem, algorithm: Algorithm, opened: Any, *evaluated: Any) -> Any:
    """Tell one round and ask for the next: calling a program costs more than either."""
    run, offspring = _telling(problem, algorithm, opened, *evaluated)
    return *_asking(problem, algorithm, run, opened[1] + 1), offspring


def _close(problem: BaseProblem, algorithm: Algorithm, opened: Any, *evaluated: Any) -> Any:
    run, offspring = _telling(problem, algorithm, opened, *evaluated)
    run = steps.end(problem, algorithm, run)
    return run, _members(algorithm, run), offspring


def _asking(problem: BaseProblem, algorithm: Algorithm, run: Run, round_: Array) -> Any:
    run, x = steps.ask(problem, algorithm, run, round_)
    return (run, round_), _in_both_frames(problem, x)


def _telling(
    problem: BaseProblem,
    algorithm: Algorithm,
    opened: tuple[Run, Array],
    parents: Population,
    x: Array,
    values: Array,
) -> tuple[Run, Offspring]:
    offspring = _assessed(problem, x, values)
    run = steps.tell(problem, algorithm, *opened, offspring)
    with piece("flags"):
        return run, Offspring(*offspring, stages.dominates_parent(offspring, parents))


def _members(algorithm: Algorithm, run: Run) -> Population:
    return algorithm.population(run.state)


# The user's function takes the time, so all of these favour a short compilation.
_FIRST_POINTS = Stage(_first_points, shared=(3,), fast_compile=True)
_START, _OPEN, _CLOSE, _MEMBERS = (
    Stage(function, fast_compile=True) for function in (_start, _open, _close, _members)
)
_NEXT = Stage(_next, fused=True, fast_compile=True)
