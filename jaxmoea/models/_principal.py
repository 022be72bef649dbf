"""Principal axes of a few points, by power iteration."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jaxmoea.core.checks import whole_number
from jaxmoea.kernels.lanes import materialize, on_cpu
from jaxmoea.kernels.linear import times


def standardised(points: ArrayLike, dimensions: int) -> tuple[Array, Array, Array]:
    """`points` with mean 0 and largest value 1 (all 0 if they coincide), the mean and the scale."""
    data = jnp.asarray(points, float)
    if data.ndim != 2 or 0 in data.shape:
        raise ValueError(f"points must have the shape (points, n_var), not {data.shape}.")
    whole_number("dimensions", dimensions, low=1, high=data.shape[1])
    # Measured from one of the points, so that copies of it give exactly 0.
    offsets = materialize(data - data[0])
    mean = materialize(offsets.mean(0))
    centred = materialize(offsets - mean)
    scale = materialize(jnp.abs(centred).max())
    return materialize(centred / jnp.where(scale > 0, scale, 1)), data[0] + mean, scale


def first_axes(count: int, n_var: int) -> Array:
    """Fixed rows to start `principal_axes` from, in no special direction."""
    return jnp.asarray(np.sin(np.arange(1.0, count * n_var + 1) ** 2).reshape(count, n_var), float)


def principal_axes(centred: Array, axes: Array, steps: int) -> Array:
    """Rows that approach the leading principal axes of the rows of `centred`, by power iteration.

    They are orthonormal, except that a direction in which the points have no extent is 0.
    """
    # A CPU is faster with a transposed copy. For a GPU that would only double the memory.
    transposed = materialize(centred.T) if on_cpu() else None

    def step(_: Array, axes: Array) -> Array:
        along = times(axes, centred.T if transposed is None else transposed)
        return _orthonormal(times(along, centred))

    return lax.fori_loop(0, steps, step, axes)


def _orthonormal(rows: Array) -> Array:
    limits = jnp.finfo(rows.dtype)
    noise = materialize((64 * limits.eps) ** 2 * (rows * rows).sum(1)) + limits.tiny
    done: list[Array] = []
    for row, least in zip(rows, noise, strict=True):
        for earlier in done:
            row = materialize(row - materialize((row * earlier).sum()) * earlier)
        squared = materialize((row * row).sum())
        done.append(materialize(row * jnp.where(squared > least, lax.rsqrt(squared), 0)))
    return jnp.stack(done)
