"""How far a point would push a front along some directions, by Tchebycheff's scalarisation.

Measured from a reference point, the n_obj-th power of that reach averages over all directions to
the hypervolume (Zhang and Golovin 2020).
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Rays(NamedTuple):
    """Directions from the point `reference` towards better objectives, each in units of `span`."""

    reference: Array
    span: Array
    inverse_weights: Array

    @classmethod
    def drawn(
        cls, key: Array, count: int, front: Array, usual: Array, share: float, few: float
    ) -> "Rays":
        """For the finite rows of `front`. `usual` is how far a value is from the best, mostly.

        The reference point lies beyond the front's worst point by a `share` of its range. A front
        of few points may be a small part of the whole, so it also lies `few` usual distances
        beyond, divided by the number of points.
        """
        known = jnp.isfinite(front[:, :1])
        worst, best = jnp.where(known, front, -jnp.inf).max(0), front.min(0)
        extent = jnp.where(worst > best, worst - best, usual)
        beyond = jnp.maximum(share * extent, few * usual / known.sum().clip(1))
        weights = abs(jax.random.normal(key, (count, front.shape[1]))) + 1e-3
        inverse_weights = jnp.linalg.norm(weights, axis=1, keepdims=True) / weights
        return cls(jnp.where(known.any(), worst, 0) + beyond, extent + beyond, inverse_weights)

    def reach(self, f: Array) -> Array:
        """How far each of the points `(..., n_obj)` gets along each ray: `(..., rays)`."""
        gains = jnp.unstack((self.reference - f) / self.span, axis=-1)
        along = [
            gain[..., None] * own for gain, own in zip(gains, self.inverse_weights.T, strict=True)
        ]
        return functools.reduce(jnp.minimum, along)

    def log_improvement(self, reach: Array, reached: Array) -> Array:
        """The logarithm of the mean gain in volume, for the `reach` of the draws of some points.

        That is `(draws, points, rays)`, and `reached` has the front's reach for each draw. Points
        without any gain come after all others, in the order of how near they get.
        """
        before, n_obj = reached[:, None], len(self.span)
        volumes = [jnp.clip(own, 0, 3) ** min(n_obj, 8) for own in (reach, before)]
        gain = jnp.maximum(volumes[0] - volumes[1], 0).mean((0, 2))
        shortfall = (before.clip(0) - reach).min((0, 2)).clip(0)
        return jnp.where(gain > 0, jnp.log(gain), -40 - 10 * jnp.log1p(shortfall))
