"""Arithmetic on the rows of `(n_var, points)`, in the forms that XLA compiles well."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.kernels.lanes import materialize, on_cpu
from jaxmoea.tracing.ownership import guard, library_jit

Rows = Array | tuple[Array, ...]
# Up to this many rows, plain additions fuse into one vectorised loop, which a reduction does not.
MOST_UNROLLED = 32


@library_jit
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


def stored_rows(rows: Sequence[Array] | Array) -> Rows:
    """A few equal rows in the form that a loop updates in the fewest kernels.

    That is one array on a CPU. A GPU writes separate arrays in one kernel, with what led to them.
    """
    return jnp.asarray(rows) if on_cpu() else tuple(rows)


def pairwise_reduce(combine: Callable[[Array, Array], Array], pairs: Array, empty: Any) -> Array:
    """Each row of a matrix over all pairs of points, reduced by `combine`."""
    empty = pairs.dtype.type(empty)
    if on_cpu():
        return materialize(lax.reduce(pairs, empty, combine, (1,)))
    # In two halves, since XLA gives only a reduction with one result to Triton. That matters under
    # a user's own `jit`, which may lack the option in `options.py`.
    halves = jnp.split(
        jnp.pad(pairs, ((0, 0), (0, pairs.shape[1] % 2)), constant_values=empty), 2, 1
    )
    return combine(*lax.reduce(halves, [empty] * 2, lambda a, b: list(map(combine, a, b)), (1,)))


@guard
def with_nan_of(x: Array, *sources: Array) -> Array:
    """`x`, with NaN in each row where one of `sources` has any. Clipping would hide it."""
    for source in sources:
        x = jnp.where(jnp.isnan(source).any(-1, keepdims=True), jnp.nan, x)
    return x
