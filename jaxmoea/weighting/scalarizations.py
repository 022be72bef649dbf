"""Ways to turn weighted objectives into one score. Numbered equations are from Jin's EDWA paper."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.component import Component
from jaxmoea.core.fields import traced
from jaxmoea.weighting.directions import unit_length

# What a weight of 0 becomes. Any smaller, and a direction on the boundary would keep a point that
# is a hair closer to it however far that point is from the front.
_LEAST_WEIGHT = 1e-3


class Scalarization(Component):
    """The base of scalarisations. A subclass defines `score`."""

    def score(self, f: Array, weights: Array, ideal: Array) -> Array:
        """The number to minimise for one point. Each argument has one entry for each objective.

        `f` is minimised, and `ideal` has the least feasible value of each objective so far.
        """
        raise NotImplementedError(f"{type(self).__name__} must define score(f, weights, ideal).")

    def scores_along(self, gaps: Sequence[Array], directions: Any) -> Array:
        """A score for each row of `directions`, as MOEA/D takes them.

        `gaps` has an entry for each objective: its normalised distance from the ideal point, either
        of one point or of one point for each direction.
        """
        weights = jnp.asarray(directions, gaps[0].dtype)
        f = jnp.broadcast_to(jnp.stack(list(gaps), -1), weights.shape)
        return jax.vmap(self.score)(f, weights, jnp.zeros_like(f))


class WeightedSum(Scalarization):
    """sum(w f), eq. 1. Only the convex parts of a front are stable under it."""

    def score(self, f: Array, weights: Array, ideal: Array) -> Array:
        return sum(jnp.unstack(weights * f), jnp.zeros(()))


class Compromise(Scalarization):
    """sum(w f^power), eq. 2. A higher power reaches further into concave parts.

    The paper needs f to be positive. A negative value keeps its sign here, so lower stays better.
    """

    power: float = traced(2.0, low=1, kw_only=False)

    def score(self, f: Array, weights: Array, ideal: Array) -> Array:
        return (weights * jnp.sign(f) * jnp.abs(f) ** self.power).sum()


class Exponential(Scalarization):
    """sum(w exp(rate f)), eq. 3, as its logarithm: that keeps the order and cannot overflow."""

    rate: float = traced(5.0, above=0, kw_only=False)

    def score(self, f: Array, weights: Array, ideal: Array) -> Array:
        return jax.nn.logsumexp(self.rate * f + jnp.log(weights))


class Tchebycheff(Scalarization):
    """max(w (f - ideal)), under which every point of any front is stable for some weights.

    Args:
        augmentation: The weight of sum(f - ideal), which breaks ties in favour of dominance.
    """

    augmentation: float = traced(1e-3, low=0)

    def score(self, f: Array, weights: Array, ideal: Array) -> Array:
        return (weights * (f - ideal)).max() + self.augmentation * (f - ideal).sum()


class _AlongDirection(Scalarization):
    """Least where the direction of the weights, from the ideal point, meets the front."""

    def score(self, f: Array, weights: Array, ideal: Array) -> Array:
        return self.scores_along(list(f - ideal), weights[None])[0]


class ASF(_AlongDirection):
    """max((f - ideal) / w), the Tchebycheff function as Qi et al. (2014) weight it for MOEA/D."""

    def scores_along(self, gaps: Sequence[Array], directions: Any) -> Array:
        factors = (1 / unit_length(directions).T.clip(_LEAST_WEIGHT)).astype(gaps[0].dtype)
        weighted = [gap * factor for gap, factor in zip(gaps, factors, strict=True)]
        # `maximum` spends four more instructions on NaN, which only infeasible points can have.
        return functools.reduce(lambda a, b: jnp.where(a > b, a, b), weighted)


class PBI(_AlongDirection):
    """Boundary intersection (Zhang and Li 2007).

    It is the distance along the direction, plus `penalty` times the distance from it.
    """

    penalty: float = traced(5.0, low=0, kw_only=False)

    def scores_along(self, gaps: Sequence[Array], directions: Any) -> Array:
        pairs = list(zip(gaps, unit_length(directions).T.astype(gaps[0].dtype), strict=True))
        along = sum(gap * axis for gap, axis in pairs)
        return along + self.penalty * jnp.sqrt(
            sum((gap - along * axis) ** 2 for gap, axis in pairs)
        )
