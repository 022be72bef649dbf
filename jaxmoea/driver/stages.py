"""What a `DeviceLoop` compiles, each stage written for one run."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.archives.base import Offspring
from jaxmoea.core import loop, steps
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.population import Population, dominates
from jaxmoea.core.problem import BaseProblem, Outputs
from jaxmoea.core.siblings import Siblings
from jaxmoea.core.steps import Run
from jaxmoea.driver.batch import Draw
from jaxmoea.kernels.lanes import materialize
from jaxmoea.kernels.spreading import spread
from jaxmoea.tracing.pieces import piece


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class HandOver:
    """What the host gets of the offspring.

    Attributes:
        generations: How many go to an archive at a time; 0 without one.
        outputs: What a watcher gets.
    """

    generations: int = 0
    with_parents: bool = False
    with_variables: bool = True
    outputs: loop.Kept = "none"


def first_points(
    problem: BaseProblem, algorithm: Algorithm, run: Run, initial: Array
) -> tuple[BaseProblem, Array]:
    """The prepared problem, and the sampled first points with `initial` in place of the first."""
    with piece("start"):
        problem = problem.with_precomputation()
    x = steps.sample(problem, algorithm, run)
    return problem, jnp.concatenate([initial, x[len(initial) :]]) if len(initial) else x


def start(
    problem: BaseProblem, algorithm: Algorithm, run: Run, initial: Array, wanted: HandOver
) -> tuple[BaseProblem, Run, Population, Population, Outputs | None]:
    """The prepared problem, the run at generation 0, its members, and all its first points."""
    problem, x = first_points(problem, algorithm, run, initial)
    run, first, outputs = loop.evaluate_first(problem, algorithm, run, x, wanted.outputs)
    return problem, run, algorithm.population(run.state), first, outputs


def generation(
    problem: BaseProblem,
    algorithm: Algorithm,
    run: Run,
    wanted: HandOver,
    siblings: Siblings | None,
) -> tuple[Run, Population, Offspring | None, tuple[Array, Outputs] | None]:
    """The run after one more generation, its members, and what an archive and a watcher get."""
    parents, rows = algorithm.population(run.state), None
    run, offspring, outputs = loop.generation(problem, algorithm, run, siblings, wanted.outputs)
    if wanted.generations:
        flags = dominates_parent(offspring, parents) if wanted.with_parents else None
        x = offspring.x if wanted.with_variables else jnp.zeros((len(offspring.x), 0))
        rows = Offspring(x, *offspring[1:], flags)
    return run, algorithm.population(run.state), rows, outputs and (offspring.x, outputs)


def generations(
    problem: BaseProblem, algorithm: Algorithm, run: Run, wanted: HandOver, count: Array
) -> tuple[Run, Population, Offspring | None]:
    """`generation`, `count` times over. The offspring fill the first rows of the record."""

    def step(index: Array, carried: tuple[Run, Any]) -> tuple[Run, Any]:
        run, _, rows, _ = generation(problem, algorithm, carried[0], wanted, None)
        return run, jax.tree.map(functools.partial(_with_row, index), carried[1], materialize(rows))

    if not wanted.generations:
        run = loop.advance(problem, algorithm, run, count)
        return run, algorithm.population(run.state), None
    rows = jax.eval_shape(lambda: generation(problem, algorithm, run, wanted, None)[2])
    empty = jax.tree.map(lambda row: jnp.zeros((wanted.generations, *row.shape), row.dtype), rows)
    run, offspring = lax.fori_loop(0, count, step, (run, empty))
    return run, algorithm.population(run.state), offspring


def evaluated_again(
    problem: BaseProblem, run: Run, x: Array, draw: Draw | None, wanted: HandOver
) -> Outputs:
    """See `Batch`."""
    if draw is None:
        problem = problem.without_noise() or problem
    else:
        words = steps.scenarios(run.seed, *draw.scenario_numbers(jnp.arange(len(x))))
        # Noise that points never share gets a key which none of them has.
        key = jax.random.fold_in(steps.scenario_keys(words[0]), 0)
        problem = problem.with_noise_key(key).in_scenarios(words)
    with piece("evaluation"):
        f, g, extras = problem.outputs_at_values(problem.values_of_codes(spread(x)))
        outputs = Outputs(f.astype(x.dtype), g.astype(x.dtype), extras)
        return spread(outputs if wanted.outputs == "all" else outputs._replace(extras={}))


def dominates_parent(offspring: Population, parents: Population) -> Array:
    """Whether each of `offspring` dominates any of `parents`."""
    children = jax.tree.map(lambda values: values[None], offspring.without_points())
    across = jax.tree.map(lambda values: values[:, None], parents.without_points())
    return dominates(children, across).any(0)


def _with_row(index: Any, values: Array, row: Array) -> Array:
    return lax.dynamic_update_index_in_dim(values, row, index, 0, allow_negative_indices=False)
