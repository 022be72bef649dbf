"""Evaluated points, and the one order on them."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.indexing import joined, take
from jaxmoea.kernels.rows import MOST_UNROLLED
from jaxmoea.tracing.ownership import library_jit
from jaxmoea.tracing.pieces import on_points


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
        """The members at the integer `index`, which must be in range and not negative."""
        with on_points():
            x = take(self.x, index)
        return Population(x, take(self.f, index), take(self.violation, index))

    def join(self, other: "Population") -> "Population":
        """These members, followed by those of `other`."""
        with on_points():
            x = joined(self.x, other.x)
        return Population(x, joined(self.f, other.f), joined(self.violation, other.violation))

    def without_points(self) -> "Population":
        """These members with None for `x`, for code that only compares them."""
        return self._replace(x=None)  # type: ignore[arg-type]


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
