"""Exact sorting, minima and compaction on short vectors, without XLA's slow comparison sort."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.kernels.indexing import put
from jaxmoea.kernels.lanes import materialize, on_cpu
from jaxmoea.kernels.prefix import sum_before
from jaxmoea.kernels.rows import row_sum

# Counting the smaller keys takes N**2 / 16 vector steps, which beats a sort up to about here.
_MOST_COUNTED = 1024
_MOST_IN_BLOCKS, _BLOCKS, _LEAST_BLOCK = 500, 25, 8


def integer_keys(values: Array) -> Array:
    """Integers in the order of `values`, which hold no NaN. Equal values get equal keys."""
    if jnp.issubdtype(values.dtype, jnp.integer):
        return values
    raw = lax.bitcast_convert_type(values, np.dtype(f"int{8 * values.dtype.itemsize}"))
    return jnp.where(raw < 0, np.iinfo(raw.dtype).min - raw, raw)


def least(values: Array) -> Array:
    """The minimum along the last axis, for floats without NaN. XLA vectorises that of integers."""
    keys = materialize(integer_keys(values).min(-1))
    raw = jnp.where(keys < 0, np.iinfo(keys.dtype).min - keys, keys)
    return lax.bitcast_convert_type(raw, values.dtype)


def sort_position(*columns: Array) -> Array:
    """Where each point goes in the order of the first column, then the next, and then its index.

    An integer column must stay above the least value of its type.
    """
    keys = [integer_keys(column) for column in columns]
    index = jnp.arange(len(keys[0]), dtype=jnp.int32)
    if len(index) > _MOST_COUNTED:
        return inverse(lax.sort((*keys, index), num_keys=len(keys) + 1, is_stable=False)[-1])
    keys = materialize(keys)
    if len(index) > _MOST_IN_BLOCKS or not on_cpu():
        before = _comes_first([*keys, index], [key[:, None] for key in (*keys, index)])
        return materialize(before.sum(1, dtype=jnp.int32))
    # With the points along the lanes, no count ends in a slow sum across them.
    rows = max(-(-len(index) // _BLOCKS), _LEAST_BLOCK)
    padding = (0, -len(index) % rows)
    padded = [jnp.pad(key, padding, constant_values=np.iinfo(key.dtype).max) for key in keys]
    others = [*materialize(padded), jnp.arange(len(padded[0]), dtype=jnp.int32)]
    before = _comes_first([key.reshape(-1, rows, 1) for key in others], [*keys, index])
    return materialize(row_sum(materialize(before.sum(1, dtype=jnp.int32))))


def _comes_first(ours: list[Array], theirs: list[Array]) -> Array:
    """Whether `ours` is less than `theirs`, going by the first entries and then by the next."""
    first = ours[-1] < theirs[-1]
    for our, their in zip(ours[-2::-1], theirs[-2::-1], strict=True):
        # As in a subtraction with borrow: one less turns < into <=.
        first = our - first < their
    return first


def sort_order(*columns: Array, size: int | None = None) -> Array:
    """The indices of the points, or of the first `size`, in the order of `sort_position`."""
    return inverse(sort_position(*columns), size)


def inverse(position: Array, size: int | None = None) -> Array:
    """Which index has each of the first `size` positions."""
    index = jnp.arange(len(position), dtype=jnp.int32)
    return put(jnp.zeros(len(position) if size is None else size, jnp.int32), position, index)


def indices_of(mask: Array, size: int) -> Array:
    """The indices of the first `size` true entries, in rising order."""
    return inverse(jnp.where(mask, sum_before(mask), size), size)


def first_minimum(keys: Array) -> tuple[Array, Array]:
    """The first index of the least integer key, and that key. Two minima beat one `argmin`."""
    keys = materialize(keys)
    lowest = materialize(keys.min())
    index = jnp.arange(len(keys), dtype=jnp.int32)
    return materialize(jnp.where(keys == lowest, index, len(keys)).min()), lowest
