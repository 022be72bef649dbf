"""MO-CMA-ES: a population of (1+1) strategies, each with a covariance of its own."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.algorithm import ORDERED_KINDS, Algorithm, Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population, members_at
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import put, take
from jaxmoea.pareto.contributions import hypervolume_survivors
from jaxmoea.pareto.survival import pruned_survivors

_TARGET_SUCCESS = 1 / (5 + math.sqrt(0.5))
_SUCCESS_RATE = _TARGET_SUCCESS / (2 + _TARGET_SUCCESS)
# Above this rate of success the step is far too small, and the path would only inflate the shape.
_STALLING_SUCCESS = 0.44
# The matrices of one run then take 400 MB.
MAX_ENTRIES = 10**8
_SAMPLES_FOR_RANGES = 1024


class State(NamedTuple):
    """The members, and for each the distribution of its child: x + sigma * factor @ z.

    Attributes:
        success: The smoothed share of its children that survived.
        path: The evolution path, in the coordinates of z.
        z: The standard normal numbers of the children that were asked for last.
    """

    population: Population
    sigma: Array
    success: Array
    path: Array
    factor: Array
    z: Array


class MOCMAES(Algorithm):
    """The (mu + mu) MO-CMA-ES of Igel, Hansen and Roth (2007), which is invariant to rotation.

    Each member has one child. As in Voss, Hansen and Igel (2010), a child is a success if it
    survives. Survival is that of `SMSEMOA`, and from four objectives on goes by nearest neighbours.
    The evolution path is kept in whitened coordinates (Beyer and Sendhoff 2017), so that the factor
    of the covariance needs no inverse. Children are projected onto the space, without a penalty.

    Each member needs hundreds of generations to learn a covariance, so a small population and a
    long run suit an ill-conditioned problem.

    Args:
        pop_size: Members, and children in each generation.
        sigma: The first standard deviation of each variable, as a share of its range.
    """

    pop_size: int = static(100, low=2, high=10_000)
    sigma: float = traced(0.2, above=0, high=1)

    kinds_searched = ORDERED_KINDS

    def check(self, problem: BaseProblem) -> None:
        if self.pop_size * problem.n_var**2 > MAX_ENTRIES:
            raise ValueError(
                f"MOCMAES keeps {self.pop_size:,} matrices of {problem.n_var:,} rows, past the "
                f"limit of {MAX_ENTRIES:,} entries. Use a smaller population, or NSGA2 or GDE3."
            )

    def init(self, context: Context, population: Population) -> State:
        # From a sample, since the box around a rotated space is wider along some axes.
        ranges = math.sqrt(12) * context.problem.sample(context.key, _SAMPLES_FOR_RANGES).std(0)
        ones, still = jnp.ones(self.pop_size), jnp.zeros_like(population.x)
        factor = ones[:, None, None] * jnp.diag(ranges)
        return State(population, self.sigma * ones, _TARGET_SUCCESS * ones, still, factor, still)

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        z = draws.normals(context.key, *state.z.shape)
        steps = state.sigma[:, None] * _each_times(state.factor, z)
        return state.population.x + steps, state._replace(z=z)

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        candidates, (size, n) = state.population.join(offspring), state.z.shape
        if context.problem.n_obj in (2, 3):
            index = hypervolume_survivors(candidates, size)
        else:
            index = pruned_survivors(candidates, size, "nearest")
        survives = put(jnp.zeros(2 * size, bool), index, True)[size:]

        # A parent and its child get the same step size.
        success = state.success + _SUCCESS_RATE * (survives - state.success)
        growth = (success - _TARGET_SUCCESS) / ((1 + n / 2) * (1 - _TARGET_SUCCESS))
        sigma = jnp.clip(state.sigma * jnp.exp(growth), jnp.finfo(success.dtype).eps ** 2, 1)
        own = sigma, success, state.path, state.factor, state.z
        sigma, success, path, factor, z = (take(values, index % size) for values in own)
        path, factor = jax.vmap(_adapted)(path, factor, z, success, index >= size)
        return State(members_at(candidates, index), sigma, success, path, factor, state.z)


def _adapted(
    path: Array, factor: Array, z: Array, success: Array, is_child: Array
) -> tuple[Array, Array]:
    """A child's path and factor, by the rank-one update C <- kept C + rate (A p)(A p)'."""
    path_rate, rate = 2 / (len(z) + 2), 2 / (len(z) ** 2 + 6)
    fresh, is_steady = path_rate * (2 - path_rate), success < _STALLING_SUCCESS
    new_path = (1 - path_rate) * path + is_steady * math.sqrt(fresh) * z
    kept = jnp.where(is_child, 1 - rate + ~is_steady * rate * fresh, 1)
    along = is_child * rate / (jnp.sqrt(kept + rate * (new_path**2).sum()) + jnp.sqrt(kept))
    factor = jnp.sqrt(kept) * factor + jnp.outer(along * _each_times(factor, new_path), new_path)
    return jnp.where(is_child, new_path, path), factor


def _each_times(matrices: Array, vectors: Array) -> Array:
    return (matrices * vectors[..., None, :]).sum(-1)
