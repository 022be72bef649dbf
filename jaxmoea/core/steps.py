"""The steps of a run. `loop` joins them on the device; the host does for its own evaluations."""

import enum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.algorithm import Algorithm, Context, Gradients
from jaxmoea.core.population import Population, assess
from jaxmoea.core.problem import BaseProblem, Evaluation
from jaxmoea.kernels.lanes import materialize


class Run(NamedTuple):
    """All that a run needs to go on. Every leaf is a plain array.

    Attributes:
        seed: Two 32-bit words, from which every random number of the run derives.
        horizon: The planned number of generations.
        generation: How many generations are complete.
        evaluations: How many points have been evaluated, modulo 2**32.
        failures: How many of those gave NaN or inf.
        state: The algorithm's state.
    """

    seed: Array
    horizon: Array
    generation: Array
    evaluations: Array
    failures: Array
    state: Any


class _Step(enum.IntEnum):
    SAMPLE = 0
    INIT = 1
    BEGIN = 2
    ASK = 3
    TELL = 4
    END = 5


def sample(problem: BaseProblem, algorithm: Algorithm, seed: Array) -> Array:
    """The first points of a run. Under one seed, a larger population extends a smaller one."""
    return problem.sample(_key(seed, 0, _Step.SAMPLE, 0), algorithm.initial_size)


def assessed(problem: BaseProblem, x: Array, evaluation: Evaluation) -> Population:
    """The points `x` as algorithms see them: minimised, with failures marked."""
    signs = problem.objective_signs.astype(evaluation.f.dtype)
    return assess(x, evaluation.f * signs if (signs < 0).any() else evaluation.f, evaluation.g)


def start(
    problem: BaseProblem,
    algorithm: Algorithm,
    seed: Array,
    horizon: Array,
    population: Population,
    gradients: Gradients | None = None,
) -> Run:
    """A run at generation 0, from its evaluated first points."""
    run = Run(seed, jnp.int32(horizon), jnp.int32(0), jnp.uint32(0), jnp.uint32(0), None)
    state = algorithm.init(_context(problem, run, _Step.INIT, 0, gradients), population)
    return _counted(run, population)._replace(state=state)


def begin(problem: BaseProblem, algorithm: Algorithm, run: Run) -> Run:
    """Open a generation."""
    return run._replace(state=algorithm.begin(_context(problem, run, _Step.BEGIN), run.state))


def ask(problem: BaseProblem, algorithm: Algorithm, run: Run, round_: Any) -> tuple[Run, Array]:
    """The points of one round, not yet projected onto the problem's space."""
    x, state = algorithm.ask(_context(problem, run, _Step.ASK, round_), run.state)
    if x.shape[1:] != (problem.n_var,):
        raise ValueError(
            f"{type(algorithm).__name__}.ask gave the shape {x.shape}. "
            f"It must give (points, {problem.n_var})."
        )
    return run._replace(state=state), materialize(x)


def tell(
    problem: BaseProblem,
    algorithm: Algorithm,
    run: Run,
    round_: Any,
    offspring: Population,
    gradients: Gradients | None = None,
) -> Run:
    """Close one round with its evaluated points."""
    context = _context(problem, run, _Step.TELL, round_, gradients)
    return _counted(run, offspring)._replace(state=algorithm.tell(context, run.state, offspring))


def end(problem: BaseProblem, algorithm: Algorithm, run: Run) -> Run:
    """Close a generation."""
    state = algorithm.end(_context(problem, run, _Step.END), run.state)
    return run._replace(generation=run.generation + 1, state=state)


def _counted(run: Run, population: Population) -> Run:
    return run._replace(
        evaluations=run.evaluations + len(population.x),
        failures=run.failures + jnp.isinf(population.violation).sum(dtype=jnp.uint32),
    )


def _context(
    problem: BaseProblem, run: Run, step: _Step, round_: Any = 0, gradients: Gradients | None = None
) -> Context:
    key = _key(run.seed, run.generation, step, round_)
    return Context(problem, key, run.generation, run.horizon, jnp.int32(round_), gradients)


def _key(seed: Array, generation: Any, step: _Step, round_: Any) -> Array:
    # Philox 2x32 is JAX's fastest generator on a CPU, by 4x. Its key has only 32 bits, so each
    # step's key is drawn with the 64-bit one: two runs never share more than a stray step.
    of_generation = jax.random.fold_in(
        jax.random.wrap_key_data(seed, impl="philox4x32"), generation
    )
    of_step = jax.random.fold_in(of_generation, round_ * len(_Step) + int(step))
    return jax.random.wrap_key_data(jax.random.key_data(of_step)[:1], impl="philox2x32")
