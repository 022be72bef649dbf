"""Evaluated points, and the one order on them."""

import functools
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.kernels.indexing import joined, take
from jaxmoea.kernels.rows import MOST_UNROLLED
from jaxmoea.tracing.ownership import guard, library_jit
from jaxmoea.tracing.pieces import on_points
from jaxmoea.tracing.pytrees import is_traced

# A point with fewer missing constraints must win whatever its violation, and one float holds that
# order: each missing one adds a step, within which lies the logarithm of the violation.
_STEP, _LOG_WIDTH, _LEAST_LOG, _MOST_LOG = 2.0**100, 80, -39, 39


class Population(NamedTuple):
    """Points with their objectives. The leading axis counts the points.

    Inside a run every objective is minimised, and a failed evaluation has `f` and `violation`
    equal to +inf, never NaN. A rejected point broke a constraint and lacks other values. Its `f`
    is +inf too, but its `violation` is finite, and above 1e30 if constraints are missing.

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


@functools.partial(library_jit, static_argnums=3)
def assess(x: Array, f: Array, g: Array, may_reject: bool = True) -> Population:
    """The population of points `x` with minimised objectives `f` and constraint values `g`."""
    is_few = g.shape[-1] <= MOST_UNROLLED
    constraints = (
        map(jnp.isfinite, jnp.unstack(g, axis=-1)) if is_few else [jnp.isfinite(g).all(-1)]
    )
    checks = [*map(jnp.isfinite, jnp.unstack(f, axis=-1)), *constraints]
    finite = functools.reduce(jnp.logical_and, checks)
    f = jnp.where(finite[..., None], f, jnp.inf)
    if may_reject and g.shape[-1]:
        return Population(x, f, ranked_violation(jnp, g, finite))
    return Population(x, f, jnp.where(finite, jnp.maximum(g, 0).sum(-1), jnp.inf))


def ranked_violation(xp: Any, g: Any, is_whole: Any) -> Any:
    """The `violation` of a `Population`, by NumPy or JAX. `is_whole` where no value is missing."""
    is_known = xp.isfinite(g)
    known = xp.where(is_known, xp.maximum(g, 0), 0).sum(-1)
    rejected = xp.minimum(known, _STEP / 2)
    if g.shape[-1] > 1:
        missing = (~is_known).sum(-1, dtype=g.dtype)
        log = xp.log(known.clip(math.exp(_LEAST_LOG), math.exp(_MOST_LOG)))
        rejected = xp.where(missing > 0, _STEP * (missing + 0.5 + log / _LOG_WIDTH), rejected)
    return xp.where(is_whole, known, xp.where(known > 0, rejected, xp.inf))


def as_reported(xp: Any, f: Any, violation: Any) -> tuple[Any, Any]:
    """For users: NaN for missing objectives, and the sum of the constraints that are known."""
    is_ranked = xp.isinf(f).all(-1) & (violation >= _STEP) & (violation < xp.inf)
    share = xp.where(is_ranked, violation, 0) / _STEP % 1
    known = xp.where(is_ranked, xp.exp(_LOG_WIDTH * (share - 0.5)), violation)
    return xp.where(xp.isinf(f), xp.nan, f), known


def has_objectives(points: Population) -> Array:
    """The mask of the points that neither failed nor were rejected."""
    return jnp.isfinite(points.violation) & jnp.isfinite(points.f[..., 0])


def relaxed(points: Population, tolerance: Any) -> Population:
    """With so much less violation. A point without objectives never passes for feasible."""
    less = jnp.where(has_objectives(points), points.violation - tolerance, points.violation)
    return points._replace(violation=less.clip(0))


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
