"""A mutation that fades as a run goes on, and a repair that is gentler than projection."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import draws


def dynamic_mutation(
    key: Array, x: Array, lower: Any, upper: Any, progress: Array | float, decay: Array | float
) -> Array:
    """Move each row of `x` towards the box's upper or lower corner (Ao 2012, eq. 4).

    One uniform number u serves a whole row. The row moves up if u <= 1/2 and else down, by
    u (1 - progress)^decay of the way. `progress` goes from 0 to 1 over the run.
    """
    u = draws.fraction(draws.words(key, len(x), 1))
    corner = jnp.where(u <= 0.5, jnp.asarray(upper, x.dtype), jnp.asarray(lower, x.dtype))
    return x + u * jnp.maximum(1 - progress, 0) ** decay * (corner - x)


def midpoint_repair(x: Array, parents: Array, lower: Any, upper: Any) -> Array:
    """`x`, with each coordinate that left the box halfway between that bound and its parent's."""
    inside = jnp.clip(x, jnp.asarray(lower, x.dtype), jnp.asarray(upper, x.dtype))
    return jnp.where(inside == x, x, inside / 2 + parents / 2)
