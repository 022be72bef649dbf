"""How each kind of variable is varied, given what an operator for real numbers has done to it.

A new kind needs a member of `Kind`, and an entry in `OPERATORS`.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.problem import BaseProblem, Kind
from jaxmoea.kernels import draws


class RealOperators:
    """The operators of a kind. Each gets whole points, and only that kind's columns are used."""

    def crossed(self, key: Array, child: Array, own: Array, other: Array, share: Array) -> Array:
        """The `child` that a crossover has moved by `share` of the way from `own` to `other`."""
        return child

    def stepped(self, key: Array, x: Array, step: Array, lower: Array, upper: Array) -> Array:
        """`x` after the `step` of a mutation. A value changes wherever its step is not 0."""
        return x + step

    def squared_distance(self, gaps: Array) -> Array:
        """That of two values, given their squared difference as a share of the range."""
        return gaps

    def moved_on_host(self, x: Any, step: Any, anywhere: Any) -> np.ndarray:
        """`x` after a `step` in NumPy. `anywhere` holds whole numbers from all over the range."""
        return x + step


class IntegerOperators(RealOperators):
    """An integer moves by at least 1, and away from a bound that it lies on."""

    def stepped(self, key: Array, x: Array, step: Array, lower: Array, upper: Array) -> Array:
        whole = jnp.clip(jnp.round(x), lower, upper)
        length = jnp.maximum(jnp.round(abs(step)), 1)
        rises = (whole == lower) | ((step > 0) & (whole < upper))
        return jnp.where(step == 0, whole, whole + jnp.where(rises, length, -length))

    def moved_on_host(self, x: Any, step: Any, anywhere: Any) -> np.ndarray:
        return x + np.copysign(np.maximum(abs(step).round(), 1), step)


class ChoiceOperators(RealOperators):
    """A value is inherited from one parent, and mutates into any other, so a bit flips."""

    def crossed(self, key: Array, child: Array, own: Array, other: Array, share: Array) -> Array:
        return jnp.where(uniform(key, *child.shape) < share, other, own)

    def stepped(self, key: Array, x: Array, step: Array, lower: Array, upper: Array) -> Array:
        whole, count = jnp.clip(jnp.round(x), lower, upper), upper - lower + 1
        offset = 1 + jnp.floor(uniform(key, *x.shape) * (count - 1))
        return jnp.where(step == 0, whole, lower + (whole - lower + offset) % count)

    def squared_distance(self, gaps: Array) -> Array:
        return (gaps > 0).astype(gaps.dtype)

    def moved_on_host(self, x: Any, step: Any, anywhere: Any) -> np.ndarray:
        return anywhere


OPERATORS = {
    Kind.REAL: RealOperators(),
    Kind.INTEGER: IntegerOperators(),
    Kind.CHOICE: ChoiceOperators(),
}


def by_kind(problem: BaseProblem, apply: Callable[[RealOperators], Any], axis: int = -1) -> Any:
    """`apply(operators)`, with each variable along `axis` from the operators of its own kind."""
    kinds: Any = problem.variable_kinds
    first, *others = [Kind.REAL] if kinds is None else np.unique(kinds)
    result = apply(OPERATORS[first])
    for kind in others:
        is_own = np.expand_dims(kinds == kind, tuple(range(1, result.ndim - axis % result.ndim)))
        result = result.__array_namespace__().where(is_own, apply(OPERATORS[kind]), result)
    return result


def stepped(key: Array, problem: BaseProblem, x: Array, step: Array) -> Array:
    """`x + step`, as each kind takes a step."""
    lower, upper = jnp.asarray(problem.lower, float), jnp.asarray(problem.upper, float)
    return by_kind(problem, lambda operators: operators.stepped(key, x, step, lower, upper))


def uniform(key: Array, *shape: int) -> Array:
    return draws.fraction(draws.words(key, *shape))
