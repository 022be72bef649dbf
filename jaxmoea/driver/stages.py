"""What a `Batch` compiles for a problem that JAX evaluates, each written for one run."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.archives.base import Offspring
from jaxmoea.core import loop, steps
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.component import Component
from jaxmoea.core.fields import static
from jaxmoea.core.population import Population, dominates
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.siblings import Siblings
from jaxmoea.core.steps import Run
from jaxmoea.kernels.lanes import materialize
from jaxmoea.tracing.pieces import piece


class RecordShape(Component):
    """What is handed over to an archive at a time."""

    generations: int = static()
    with_parents: bool = static()
    with_variables: bool = static()


def unstarted_runs(seeds: Any, horizon: int) -> Run:
    """`steps.unstarted` on the host, with each seed as the words of `jax.random.key(seed)`."""
    whole = np.asarray(seeds, np.uint64)
    words = np.stack([whole >> 32, whole & 0xFFFFFFFF], axis=-1).astype(np.uint32)
    zeros: Any = np.zeros(len(whole), np.int32)
    return Run(words, zeros + horizon, zeros, *[zeros.astype(np.uint32)] * 2, None)  # type: ignore[arg-type, call-arg]


def first_points(
    problem: BaseProblem, algorithm: Algorithm, run: Run, initial: Array
) -> tuple[BaseProblem, Array]:
    """The prepared problem, and the sampled first points with `initial` in place of the first."""
    with piece("start"):
        problem = problem.with_precomputation()
    x = steps.sample(problem, algorithm, run)
    return problem, jnp.concatenate([initial, x[len(initial) :]]) if len(initial) else x


def start(
    problem: BaseProblem, algorithm: Algorithm, run: Run, initial: Array
) -> tuple[BaseProblem, Run, Population, Population]:
    """The prepared problem, the run at generation 0, its members, and all its first points."""
    problem, x = first_points(problem, algorithm, run, initial)
    first, gradients = loop.evaluate_offspring(steps.with_noise(problem, run, -1), algorithm, x)
    run = steps.start(problem, algorithm, run, first, gradients)
    return problem, run, algorithm.population(run.state), first


def generation(
    problem: BaseProblem,
    algorithm: Algorithm,
    run: Run,
    record: RecordShape | None,
    siblings: Siblings | None = None,
) -> tuple[Run, Population, Offspring | None]:
    """The run after one more generation, its members, and the offspring if they are recorded."""
    parents = algorithm.population(run.state)
    run, offspring = loop.generation(problem, algorithm, run, siblings)
    if record is None:
        return run, algorithm.population(run.state), None
    flags = dominates_parent(offspring, parents) if record.with_parents else None
    x = offspring.x if record.with_variables else jnp.zeros((len(offspring.x), 0))
    return run, algorithm.population(run.state), Offspring(x, *offspring[1:], flags)


def generations(
    problem: BaseProblem, algorithm: Algorithm, run: Run, record: RecordShape | None, count: Array
) -> tuple[Run, Population, Offspring | None]:
    """`generation`, `count` times over. The offspring fill the first rows of the record."""
    if record is None:
        run = loop.advance(problem, algorithm, run, count)
        return run, algorithm.population(run.state), None

    def step(index: Array, carried: tuple[Run, Any]) -> tuple[Run, Any]:
        run, _, rows = generation(problem, algorithm, carried[0], record)
        return run, jax.tree.map(functools.partial(_with_row, index), carried[1], materialize(rows))

    rows = jax.eval_shape(lambda: generation(problem, algorithm, run, record)[2])
    empty = jax.tree.map(lambda row: jnp.zeros((record.generations, *row.shape), row.dtype), rows)
    run, offspring = lax.fori_loop(0, count, step, (run, empty))
    return run, algorithm.population(run.state), offspring


def dominates_parent(offspring: Population, parents: Population) -> Array:
    """Whether each of `offspring` dominates any of `parents`."""
    children = jax.tree.map(lambda values: values[None], offspring.without_points())
    across = jax.tree.map(lambda values: values[:, None], parents.without_points())
    return dominates(children, across).any(0)


def _with_row(index: Any, values: Array, row: Array) -> Array:
    return lax.dynamic_update_index_in_dim(values, row, index, 0, allow_negative_indices=False)
