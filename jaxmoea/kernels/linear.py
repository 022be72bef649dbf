"""Linear algebra on small matrices, where a LAPACK call for each run would cost the most."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.kernels.lanes import materialize, on_cpu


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


def pivoted_solve(matrix: Array, right: Array) -> Array:
    """`inv(matrix) @ right` for a vector. A singular `matrix` gives values that are not finite.

    A GPU would call three library routines for it, so there it is Gauss-Jordan elimination.
    """
    if on_cpu():
        return jnp.linalg.solve(matrix, right)
    rows = jnp.arange(len(matrix))

    def eliminate(i: Any, system: Array) -> Array:
        pivot = jnp.where(rows >= i, jnp.abs(system[:, i]), -1).argmax()
        swapped = system[jnp.where(rows == i, pivot, jnp.where(rows == pivot, i, rows))]
        unit_row = swapped[i] / swapped[i, i]
        return jnp.where(rows[:, None] == i, unit_row, swapped - swapped[:, i, None] * unit_row)

    system = jnp.column_stack([matrix, right])
    return lax.fori_loop(0, len(matrix), eliminate, system, unroll=len(matrix) <= 3)[:, -1]
