"""Points for a model: those that it starts from, and candidates for its search."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws
from jaxmoea.operators.by_kind import by_kind, stepped

# How far a first point lies from the middle of the space, as a share of a random point's distance.
_INWARD, _SAMPLES_FOR_MIDDLE = 0.7, 256


def inner_sample(key: Array, problem: BaseProblem, size: int) -> Array:
    """Random points, drawn towards the middle.

    With several variables nearly every random point lies near a bound, and so far from most places
    where an optimum may be (Meunier et al. 2020).
    """
    x = problem.sample(key, size + _SAMPLES_FOR_MIDDLE)
    x, middle = x[:size], x.mean(0)
    inner = middle + _INWARD * (x - middle)
    return problem.project(by_kind(problem, lambda own: own.crossed(key, inner, x, x, 0 * x)))


def around(key: Array, problem: BaseProblem, centres: Array, least: float, most: float) -> Array:
    """A point near each of `centres`, by a normal step in some of the variables.

    The steps' sizes are spread evenly in their logarithm, from `least` to `most` of each range.
    """
    size_key, share_key, place_key, step_key, whole_key = jax.random.split(key, 5)
    count, n_var = centres.shape
    sizes = least * jnp.exp(math.log(most / least) * jax.random.uniform(size_key, (count, 1)))
    order = jax.random.uniform(place_key, centres.shape)
    share = n_var ** -jax.random.uniform(share_key, (count, 1))
    moves = (order < share) | (order == order.min(1, keepdims=True))
    ranges = jnp.asarray(problem.upper - problem.lower, float)
    steps = moves * sizes * ranges * draws.normals(step_key, count, n_var)
    return problem.project(stepped(whole_key, problem, centres, steps))
