"""Evaluated points, and the one order on them."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.kernels.indexing import joined, take
from jaxmoea.kernels.rows import MOST_UNROLLED
from jaxmoea.tracing.ownership import guard, library_jit
from jaxmoea.tracing.pieces import on_points
from jaxmoea.tracing.pytrees import is_traced


class Population(NamedTuple):
    """Points with their objectives. The leading axis counts the points.

    Inside a run every objective is minimised, and a failed evaluation has `f` and `violation`
    equal to +inf, never NaN.

    Attributes:
        x: The points, `(size, n_var)`.
        f: Their objectives, `(size, n_obj)`.
        violation: The sum of each point's positive constraint values; 0 means feasible.
    """

    x: Array
    f: Array
    violation: Array

    def take(self, index: Array) -> "Population":
        """The members at the integer `index`. A negative one counts from the end.

        An index out of range raises. If it is traced it cannot, and then gives the last member.
        """
        size = len(self.f)
        if is_traced(index):
            rows: Any = index if isinstance(index, Array) else jnp.asarray(index)
        elif (rows := np.asarray(index)).size and not -size <= rows.min() <= rows.max() < size:
            raise IndexError(f"take({rows.tolist()}) is out of range for {size} members.")
        if rows.dtype == bool:
            raise TypeError("take needs integers, not a mask. Sort by it, and take a fixed number.")
        if isinstance(rows, np.ndarray):
            return members_at(self, rows % size if (rows < 0).any() else index)
        return members_at(self, _from_the_start(rows, size))

    def join(self, other: "Population") -> "Population":
        """These members, followed by those of `other`."""
        with on_points():
            x = joined(self.x, other.x)
        return Population(x, joined(self.f, other.f), joined(self.violation, other.violation))

    def without_points(self) -> "Population":
        """These members with None for `x`, for code that only compares them."""
        return self._replace(x=None)  # type: ignore[arg-type]


def members_at(population: Population, index: Any) -> Population:
    """`take` for an index that is known to be in range and not negative."""
    with on_points():
        x = take(population.x, index)
    return Population(x, take(population.f, index), take(population.violation, index))


@guard
def _from_the_start(index: Array, size: int) -> Array:
    return jnp.where(index < 0, index + size, index)


@library_jit
def assess(x: Array, f: Array, g: Array) -> Population:
    """The population of points `x` with minimised objectives `f` and constraint values `g`."""
    is_few = g.shape[-1] <= MOST_UNROLLED
    constraints = (
        map(jnp.isfinite, jnp.unstack(g, axis=-1)) if is_few else [jnp.isfinite(g).all(-1)]
    )
    checks = [*map(jnp.isfinite, jnp.unstack(f, axis=-1)), *constraints]
    finite = functools.reduce(jnp.logical_and, checks)
    violation = jnp.maximum(g, 0).sum(-1)
    return Population(
        x, jnp.where(finite[..., None], f, jnp.inf), jnp.where(finite, violation, jnp.inf)
    )


def dominates(a: Population, b: Population) -> Array:
    """Whether members of `a` beat those of `b`, with broadcasting over the leading axes.

    Less violation wins, so feasible points come first and failed ones last. Equal violations tie,
    except that Pareto dominance decides between feasible points.
    """
    pairs = list(zip(jnp.unstack(a.f, axis=-1), jnp.unstack(b.f, axis=-1), strict=True))
    no_worse = functools.reduce(jnp.logical_and, [ours <= theirs for ours, theirs in pairs])
    better = functools.reduce(jnp.logical_or, [ours < theirs for ours, theirs in pairs])
    return (a.violation < b.violation) | ((a.violation == 0) & no_worse & better)


@library_jit
def beats(score_a: Array, violation_a: Array, score_b: Array, violation_b: Array) -> Array:
    """The order of `dominates` for a single score that is minimised."""
    return (violation_a < violation_b) | ((violation_a == 0) & (score_a < score_b))
