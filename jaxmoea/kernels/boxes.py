"""Keeping points between bounds."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.tracing.pytrees import is_traced

# An unbounded variable is held within so many of its ranges, so that sums of squares stay finite.
_FAR = 1e9


def representable(lower: Any, upper: Any, unbounded: np.ndarray | None) -> tuple[Any, Any]:
    """The bounds in JAX's current float type, rounded inwards so that no point leaves them."""
    dtype = jnp.result_type(float)
    if unbounded is not None:
        xp, most = lower.__array_namespace__(), float(np.finfo(dtype).max) / 4
        reach = xp.where(unbounded, _FAR * (upper - lower), 0)
        lower, upper = (lower - reach).clip(-most), (upper + reach).clip(None, most)
    low, high = lower.astype(dtype), upper.astype(dtype)
    if is_traced([low, high]):
        return jnp.asarray(low), jnp.asarray(high)
    low = np.where(low < lower, np.nextafter(low, high), low)
    high = np.where(high > upper, np.nextafter(high, low), high)
    if np.ptp(low) == 0 and np.ptp(high) == 0:
        return low[0], high[0]  # Scalars let XLA treat the points as flat.
    return low, high


def clipped(x: Array, lower: Any, upper: Any) -> Array:
    # Not `clip`: a NaN coordinate must land in the box too.
    x = jnp.where(x > lower, x, lower)
    return jnp.where(x < upper, x, upper)
