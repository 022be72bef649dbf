"""The sizes of a run, found by tracing it. Nothing here compiles."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core import steps
from jaxmoea.core.algorithm import Algorithm, Gradients
from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.steps import Run


def points_per_generation(problem: BaseProblem, algorithm: Algorithm) -> int:
    """How many evaluations a generation takes."""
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
        steps.unstarted(jnp.zeros(2, jnp.uint32), jnp.int32(0)),
        Population(zeros(n_var), zeros(n_obj), zeros()),
        gradients if algorithm.needs_gradients else None,
    )


@jax.jit
def _first_ask(problem: BaseProblem, algorithm: Algorithm, run: Run) -> Array:
    problem = problem.with_precomputation()
    return steps.ask(problem, algorithm, steps.begin(problem, algorithm, run), 0)[1]
