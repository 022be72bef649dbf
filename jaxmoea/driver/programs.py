"""What a `Batch` compiles, each written for one run."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.archives.base import Offspring
from jaxmoea.core import loop, steps
from jaxmoea.core.algorithm import Algorithm, Gradients
from jaxmoea.core.component import Component
from jaxmoea.core.fields import static
from jaxmoea.core.population import Population, dominates
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.steps import Run
from jaxmoea.kernels.lanes import materialize


def first_points(
    problem: BaseProblem, algorithm: Algorithm, seed: Array, initial: Array
) -> tuple[BaseProblem, Array]:
    """The prepared problem, and the sampled first points with `initial` in place of the first."""
    problem = problem.with_precomputation()
    x = steps.sample(problem, algorithm, seed)
    return problem, jnp.concatenate([initial, x[len(initial) :]])


def start(
    problem: BaseProblem, algorithm: Algorithm, seed: Array, horizon: Array, initial: Array
) -> tuple[BaseProblem, Run, Population, Population]:
    """The prepared problem, a run at generation 0, its members, and all its first points."""
    problem, x = first_points(problem, algorithm, seed, initial)
    first, gradients = loop.visit(problem, algorithm, x)
    run = steps.start(problem, algorithm, seed, horizon, first, gradients)
    return problem, run, algorithm.population(run.state), first


def advance(
    problem: BaseProblem, algorithm: Algorithm, run: Run, generations: Array
) -> tuple[Run, Population]:
    """The run after more generations, and its members: that spares a program to fetch them."""
    run = loop.advance(problem, algorithm, run, generations)
    return run, algorithm.population(run.state)


def advance_and_record(
    problem: BaseProblem,
    algorithm: Algorithm,
    run: Run,
    generations: Array,
    record_shape: "RecordShape",
) -> tuple[Run, Population, Offspring]:
    """As `advance`, and the offspring of those generations in the first rows of `record_shape`."""

    def step(index: Array, carried: tuple[Run, Offspring]) -> tuple[Run, Offspring]:
        run, record = carried
        parents = algorithm.population(run.state)
        run, offspring = loop.generation(problem, algorithm, run)
        flags = dominates_parent(offspring, parents) if record_shape.with_parents else None
        rows = materialize(Offspring(*offspring, flags))
        return run, jax.tree.map(lambda old, row: _with_row(old, row, index), record, rows)

    shape = (record_shape.generations, record_shape.points)
    empty = Offspring(
        jnp.zeros((*shape, problem.n_var)),
        jnp.zeros((*shape, problem.n_obj)),
        jnp.zeros(shape),
        jnp.zeros(shape, bool) if record_shape.with_parents else None,
    )
    run, record = lax.fori_loop(0, generations, step, (run, empty))
    return run, algorithm.population(run.state), record


class RecordShape(Component):
    """The size of the record that `advance_and_record` hands over."""

    generations: int = static()
    points: int = static()
    with_parents: bool = static()


def dominates_parent(offspring: Population, parents: Population) -> Array:
    """Whether each of `offspring` dominates any of `parents`."""
    children = jax.tree.map(lambda values: values[None], offspring)
    return dominates(children, jax.tree.map(lambda values: values[:, None], parents)).any(0)


def points_per_generation(problem: BaseProblem, algorithm: Algorithm) -> int:
    """How many evaluations a generation takes. It traces and does not compile."""
    x = _first_ask.eval_shape(problem, algorithm, blank_run(problem, algorithm))
    return algorithm.rounds * x.shape[0]


def blank_run(problem: BaseProblem, algorithm: Algorithm) -> Run:
    """The shapes and types of a run between generations."""
    return _blank_run.eval_shape(problem, algorithm)


@jax.jit
def _blank_run(problem: BaseProblem, algorithm: Algorithm) -> Run:
    def zeros(*shape: int) -> Array:
        return jnp.zeros((algorithm.initial_size, *shape))

    n_var, n_obj, n_constraints = problem.n_var, problem.n_obj, problem.n_constraints
    gradients = Gradients(zeros(n_obj, n_var), zeros(n_constraints, n_var), zeros(n_constraints))
    return steps.start(
        problem.with_precomputation(),
        algorithm,
        jnp.zeros(2, jnp.uint32),
        jnp.int32(0),
        Population(zeros(n_var), zeros(n_obj), zeros()),
        gradients if algorithm.needs_gradients else None,
    )


@jax.jit
def _first_ask(problem: BaseProblem, algorithm: Algorithm, run: Run) -> Array:
    problem = problem.with_precomputation()
    return steps.ask(problem, algorithm, steps.begin(problem, algorithm, run), 0)[1]


def _with_row(values: Array, row: Array, index: Any) -> Array:
    return lax.dynamic_update_index_in_dim(values, row, index, 0, allow_negative_indices=False)
