"""Exact sorting, minima and compaction on short vectors, without XLA's slow comparison sort."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.core.population import put
from jaxmoea.pareto import bits

# Counting the smaller keys takes N**2 / 16 vector steps, which beats a sort up to about here.
_MOST_COUNTED = 1024


def integer_keys(values: Array) -> Array:
    """Integers in the order of `values`, which hold no NaN. Equal values get equal keys."""
    if jnp.issubdtype(values.dtype, jnp.integer):
        return values
    raw = lax.bitcast_convert_type(values, np.dtype(f"int{8 * values.dtype.itemsize}"))
    return jnp.where(raw < 0, np.iinfo(raw.dtype).min - raw, raw)


def sort_position(*columns: Array) -> Array:
    """Where each point goes in the order of the first column, then the next, and then its index."""
    keys = [integer_keys(column) for column in columns]
    index = jnp.arange(len(keys[0]), dtype=jnp.int32)
    if len(index) > _MOST_COUNTED:
        return inverse(lax.sort((*keys, index), num_keys=len(keys) + 1, is_stable=False)[-1])

    def comes_first(theirs: Sequence[Array], ours: Sequence[Array]) -> Array:
        first = theirs[-1] < ours[-1]
        for their_key, our_key in zip(theirs[-2::-1], ours[-2::-1], strict=True):
            first = (their_key < our_key) | ((their_key == our_key) & first)
        return first

    return bits.count(bits.relation(comes_first, [*keys, index]))


def sort_order(*columns: Array, size: int | None = None) -> Array:
    """The indices of the points, or of the first `size`, in the order of `sort_position`."""
    return inverse(sort_position(*columns), size)


def inverse(position: Array, size: int | None = None) -> Array:
    """Which index has each of the first `size` positions."""
    index = jnp.arange(len(position), dtype=jnp.int32)
    return put(jnp.zeros(len(position) if size is None else size, jnp.int32), position, index)


def indices_of(mask: Array, size: int) -> Array:
    """The indices of the first `size` true entries, in rising order."""
    return inverse(jnp.where(mask, bits.count_before(mask), size), size)


def first_minimum(keys: Array) -> tuple[Array, Array]:
    """The first index of the least integer key, and that key. Two minima beat one `argmin`."""
    least = keys.min()
    index = jnp.arange(len(keys), dtype=jnp.int32)
    return jnp.where(keys == least, index, len(keys)).min(), least


def minimum_before(keys: Array) -> Array:
    """The least integer key before each one; the largest integer for the first."""
    width, largest = 16, np.iinfo(keys.dtype).max
    if len(keys) <= width:
        earlier = np.arange(len(keys))[:, None] < np.arange(len(keys))
        return jnp.where(earlier, keys[:, None], largest).min(0)
    blocks = jnp.pad(keys, (0, -len(keys) % width), constant_values=largest).reshape(-1, width)
    earlier = np.arange(width)[:, None] < np.arange(width)
    within_block = jnp.where(earlier, blocks[:, :, None], largest).min(1)
    earlier_blocks = minimum_before(blocks.min(1))
    return jnp.minimum(within_block, earlier_blocks[:, None]).ravel()[: len(keys)]
