"""Arithmetic on the rows of `(n_var, points)`, in the forms that XLA compiles well."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# Up to this many rows, plain additions fuse into one vectorised loop, which a reduction does not.
MOST_UNROLLED = 32


@jax.jit
def row_sum(rows: Array) -> Array:
    """The sum of the rows."""
    if len(rows) > MOST_UNROLLED:
        return rows.sum(0)
    return functools.reduce(jnp.add, jnp.unstack(rows))


def row_mean(rows: Array) -> Array:
    """The mean of the rows."""
    return row_sum(rows) * (1 / len(rows))


def mixed_rows(weights: np.ndarray, rows: Array) -> Array:
    """`weights @ rows`."""
    weights = weights.astype(rows.dtype)
    if len(rows) > MOST_UNROLLED:
        return jnp.matmul(weights, rows, precision=lax.Precision.HIGHEST)
    terms = [w[:, None] * rows[j : j + 1] for j, w in enumerate(weights.T) if w.any()]
    return functools.reduce(jnp.add, terms)


def power(base: Array, exponent: Array | float) -> Array:
    """`base ** exponent` for a positive exponent, faster, and with a finite gradient at 0."""
    zero = base == 0
    return jnp.where(zero, 0, jnp.exp(exponent * jnp.log(jnp.where(zero, 1, base))))
