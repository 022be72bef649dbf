"""Bringing offspring back into the box, other than by projection."""

from typing import Any

import jax.numpy as jnp
from jax import Array


def midpoint_repair(x: Array, parents: Array, lower: Any, upper: Any) -> Array:
    """`x`, with each coordinate that left the box halfway between that bound and its parent's."""
    inside = jnp.clip(x, jnp.asarray(lower, x.dtype), jnp.asarray(upper, x.dtype))
    return jnp.where(inside == x, x, inside / 2 + parents / 2)
