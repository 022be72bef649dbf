"""Linear algebra on small matrices, where a LAPACK call for each run would cost the most."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.kernels.lanes import materialize


def times(left: Any, right: Any) -> Array:
    """The matrix product, in full precision on every device."""
    return materialize(jnp.matmul(*materialize((left, right)), precision=lax.Precision.HIGHEST))


def solved(matrix: Array, right: Array) -> Array:
    """`inv(matrix) @ right` by Gauss-Jordan elimination, for a small semidefinite `matrix`."""
    size = len(matrix)
    # A ridge at the level of rounding errors keeps a singular system finite.
    ridge = 8 * jnp.finfo(matrix.dtype).eps * jnp.trace(matrix)
    system = materialize(jnp.hstack([matrix + ridge * jnp.eye(size), right]))
    for i in range(size):
        pivot_row = system[i] / system[i, i]
        is_pivot = np.arange(size)[:, None] == i
        system = materialize(
            jnp.where(is_pivot, pivot_row, system - system[:, i, None] * pivot_row)
        )
    return system[:, size:]
