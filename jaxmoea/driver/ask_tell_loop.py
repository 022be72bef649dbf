"""Runs that stop at every evaluation, so that the host can supply the values."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.archives.base import Archive, Offspring, Points
from jaxmoea.archives.fronts import assessed_on_host
from jaxmoea.compile.program import Program, Stage, StageRunner
from jaxmoea.core import steps
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem, Evaluation
from jaxmoea.core.steps import Run
from jaxmoea.driver import stages
from jaxmoea.problems.wrappers.base import Frame
from jaxmoea.tracing.pieces import piece


class _Step(NamedTuple):
    """A generation that waits for values. It is replaced as a whole, so Ctrl-C cannot tear it.

    Attributes:
        leaves, structure: The run, flattened.
        x, inner: The points asked for, on the device. Without a rotation, `inner` is None.
        told: The points, objectives and constraints of the earlier rounds, on the host.
    """

    leaves: list[Any]
    structure: Any
    x: Array
    inner: Array | None
    told: tuple[tuple[np.ndarray, np.ndarray, np.ndarray], ...]


class AskTellLoop:
    """Ask and tell for runs side by side. The caller enters the float type.

    Args:
        problem, algorithm, run: As `StageRunner.to_device` takes them.

    Attributes:
        run: On the device: the runs after their last complete generation.
        members: Their populations at that time; None until the first points are told.
    """

    def __init__(
        self,
        runner: StageRunner,
        problem: BaseProblem,
        algorithm: Algorithm,
        run: Run,
        initial: np.ndarray,
        archive: Archive | None,
    ) -> None:
        self._runner, self._initial = runner, initial
        self._problem, self._algorithm, self.run = runner.to_device((problem, algorithm, run))
        self._signs, self._rounds = problem.objective_signs, algorithm.rounds
        self._with_parents = archive is not None and archive.needs_parents
        self.members: Any = None
        self._step: _Step | None = None
        self._next: Any = None

    @property
    def told(self) -> list[Points]:
        """The points of the rounds told since the last complete generation, joined, if any."""
        return [self._assessed(self._step.told)] if self._step and self._step.told else []

    @property
    def is_last_round(self) -> bool:
        """Whether the next `tell` completes a generation. Any other is safe to interrupt."""
        return self._step is not None and len(self._step.told) + 1 == self._rounds

    def programs(self) -> Iterator[Program]:
        """The programs of a run in the order of their first use, each traced when asked for."""
        algorithm, program = self._algorithm, self._runner.program
        yield (first := program(_FIRST_POINTS, self._problem, algorithm, self.run, self._initial))
        problem, (x, _) = first.results

        def values(x: Any, more: int = 0) -> Any:
            shape = *x.shape[:-1], problem.n_obj + len(problem.constraint_labels) + more
            return jax.ShapeDtypeStruct(shape, x.dtype)

        yield (start := program(_START, problem, algorithm, self.run, x, values(x)))
        yield (opening := program(_OPEN, problem, algorithm, start.results[0]))
        run, (x, _) = opening.results
        if self._rounds > 1:
            yield program(_NEXT, problem, algorithm, run, x, values(x, 1))
        yield program(_CLOSE, problem, algorithm, run, x, values(x), run.failures)

    def resume(self, run: Run) -> None:
        """Go on from `run`, which is on the host and stands between generations."""
        self.ask()  # It prepares the problem.
        self.run, self._step = self._runner.to_device(run), None
        self.members = self._runner(_MEMBERS, self._algorithm, self.run)

    def ask(self) -> tuple[np.ndarray, np.ndarray]:
        """The next points, and the same points in the frame of the function that evaluates them."""
        if self._step is None:
            given, opened = (self._problem, self._algorithm, self.run), None
            if self.members is None:
                self._problem, asked = self._runner(_FIRST_POINTS, *given, self._initial)
            else:
                opened, asked = self._runner(_OPEN, *given)
            self._step = _Step(*jax.tree.flatten(opened), asked[0], asked[1], ())
        x, inner = self._runner.fetched(self._step.x), self._step.inner
        return x, x if inner is None else self._runner.fetched(inner)

    def tell(
        self, f: np.ndarray, g: np.ndarray, x: np.ndarray | None = None
    ) -> Points | Offspring | None:
        """Give the values, in the user's signs, of the points just asked for, or else of `x`.

        Returns the first points, or the offspring of the generation that this completes, or None.
        """
        assert self._step is not None
        runner, components, step = self._runner, (self._problem, self._algorithm), self._step
        if f.dtype != self._initial.dtype or g.dtype != f.dtype:
            with np.errstate(over="ignore"):
                f, g = f.astype(self._initial.dtype), g.astype(self._initial.dtype)
        points = step.x if x is None else runner.as_argument(x)
        told = *step.told, (runner.fetched(points), f, g)
        if len(told) < self._rounds and self.members is not None:
            self._step = self._next_round(step, points, told)
            return None

        evaluated = points, runner.as_argument(np.concatenate([f, g], axis=-1))
        if self.members is None:
            self.run, self.members, first = runner(_START, *components, self.run, *evaluated)
            self._step = None
            return Points(*runner.to_host(first))
        offspring, flags = self._assessed(told), None
        if self._with_parents:
            flags = runner(_FLAGS, runner.to_device(Population._make(offspring)), self.members)
        earlier = np.isinf(offspring.violation[:, : -f.shape[1]]).sum(1, dtype=np.uint32)
        run = step.structure.unflatten(step.leaves)
        self.run, self.members = runner(
            _CLOSE, *components, run, *evaluated, runner.as_argument(earlier)
        )
        self._step = None
        return jax.tree.map(lambda a: a[:, None], Offspring(*offspring, runner.to_host(flags)))

    def _next_round(self, step: _Step, x: Any, told: Any) -> _Step:
        _, f, g = told[-1]
        values = self._runner.as_argument(np.concatenate([f, g, f[..., :1]], axis=-1))
        values[..., -1] = len(told) - 1
        # Finding a program, and building trees, take longer than running this one. The types of the
        # state settle in the first round.
        if len(told) <= 2:
            components, run = (
                (self._problem, self._algorithm),
                step.structure.unflatten(step.leaves),
            )
            program = self._runner.program(_NEXT, *components, run, x, values)
            self._next = (
                program,
                jax.tree.leaves(components),
                jax.tree.structure(program.results[0]),
            )
        program, fixed, structure = self._next
        leaves = program([*fixed, *step.leaves, x, values])
        inner = None if step.inner is None else leaves.pop()
        return _Step(leaves[:-1], structure, leaves[-1], inner, told)

    def _assessed(self, rounds: Any) -> Points:
        x, f, g = (np.concatenate(arrays, axis=1) for arrays in zip(*rounds, strict=True))
        return assessed_on_host(x, f, g, self._signs)


def _in_both_frames(problem: BaseProblem, x: Array) -> tuple[Array, Array | None]:
    with piece("projection"):
        x = inner = problem.project(x)
        while isinstance(problem, Frame):
            inner, problem = problem.inner_points(inner), problem.problem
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
    return _asking(problem, algorithm, steps.begin(problem, algorithm, run), 0)


def _next(problem: BaseProblem, algorithm: Algorithm, run: Run, x: Array, values: Array) -> Any:
    """Tell one round and ask for the next: calling a program costs more than either.

    Each array that goes in or out costs time too. So the round comes as a last column of `values`,
    and the counts are left to `_close`.
    """
    round_, offspring = values[0, -1].astype(jnp.int32), _assessed(problem, x, values[:, :-1])
    state = steps.tell(problem, algorithm, run, round_, offspring).state
    return _asking(problem, algorithm, run._replace(state=state), round_ + 1)


def _close(
    problem: BaseProblem, algorithm: Algorithm, run: Run, x: Array, values: Array, failures: Array
) -> Any:
    """Tell the last round. `failures` are those of the earlier ones."""
    earlier = algorithm.rounds - 1
    if earlier:
        run = run._replace(
            evaluations=run.evaluations + earlier * len(x), failures=run.failures + failures
        )
    run = steps.tell(problem, algorithm, run, earlier, _assessed(problem, x, values))
    run = steps.end(problem, algorithm, run)
    return run, _members(algorithm, run)


def _asking(problem: BaseProblem, algorithm: Algorithm, run: Run, round_: Any) -> Any:
    run, x = steps.ask(problem, algorithm, run, round_)
    return run, _in_both_frames(problem, x)


def _members(algorithm: Algorithm, run: Run) -> Population:
    return algorithm.population(run.state)


# The user's function takes the time, so all of these favour a short compilation.
_FIRST_POINTS = Stage(_first_points, shared=(3,), fast_compile=True)
_START, _OPEN, _CLOSE, _MEMBERS = (
    Stage(function, fast_compile=True) for function in (_start, _open, _close, _members)
)
_NEXT, _FLAGS = (
    Stage(function, fused=True, fast_compile=True) for function in (_next, stages.dominates_parent)
)
