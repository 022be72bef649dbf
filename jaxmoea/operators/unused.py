"""Variation where some variables are unused, as their conditions fail.

An unused variable holds a stand-in, so that equal points have equal rows. That value says nothing:
no child inherits it, and no mutation is spent on it.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws

# The squared distance from no value to the stand-in, as a share of the range.
_APART = 0.25


def inherited(key: Array, problem: BaseProblem, child: Array, own: Array, other: Array) -> Array:
    """A crossed `child`, with the one parent's value where only one has any, or a random one."""
    if (conditions := problem.variable_conditions) is None:
        return child
    in_own, in_other = conditions.used(own), conditions.used(other)
    anywhere = conditions.sample(jax.random.fold_in(key, 4), len(own))
    single = jnp.where(in_own, own, jnp.where(in_other, other, anywhere))
    return jnp.where(in_own & in_other, child, single)


def kept_apart(problem: BaseProblem, x: Array, rows: Array, gaps: Array) -> Array:
    """Squared distances `(n_var, points, rows)`, so that a stand-in does not pass for a value."""
    if (conditions := problem.variable_conditions) is None:
        return gaps
    return gaps + _APART * (conditions.used(x).T[:, :, None] != conditions.used(rows).T[:, None])


def before_step(key: Array, problem: BaseProblem, x: Array, step: Array) -> tuple[Array, Array]:
    """`x` with random values for its unused variables, in case a mutation switches them on.

    Also gives `step`, of which the longest part in an unused variable goes to a used one instead.
    """
    if (conditions := problem.variable_conditions) is None:
        return x, step
    used = conditions.used(problem.project(x))
    ranges = jnp.asarray(problem.upper - problem.lower, float)
    shares = jnp.where(used | (ranges == 0), 0, step / ranges)
    longest = jnp.take_along_axis(shares, abs(shares).argmax(1, keepdims=True), 1)
    counts = (is_free := used & (ranges > 0)).cumsum(1, dtype=jnp.int32)
    value_key, place_key = (jax.random.fold_in(key, number) for number in (4, 5))
    pick = draws.below(draws.words(place_key, len(x), 1), counts[:, -1:])
    step = jnp.where(is_free, step + (counts == pick + 1) * longest * ranges, 0)
    return jnp.where(used, x, conditions.sample(value_key, len(x))), step
