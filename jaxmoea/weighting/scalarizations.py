"""Ways to turn weighted objectives into one score. Equations are those of Jin's EDWA paper."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.component import Component
from jaxmoea.core.fields import traced


class Scalarization(Component):
    """The base of scalarisations. A subclass defines `score`."""

    def score(self, f: Array, weights: Array, ideal: Array) -> Array:
        """The number to minimise for one point. Each argument has one entry for each objective.

        `f` is minimised, and `ideal` has the least feasible value of each objective so far.
        """
        raise NotImplementedError(f"{type(self).__name__} must define score(f, weights, ideal).")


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
