"""Linear algebra on small matrices, where a LAPACK call for each run would cost the most."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from jaxmoea.kernels.lanes import materialize, on_cpu, unthreaded


def times(left: Any, right: Any) -> Array:
    """The matrix product, in full precision on every device."""
    return materialize(jnp.matmul(*materialize((left, right)), precision=lax.Precision.HIGHEST))


def cholesky(matrix: Array) -> Array:
    """The lower factor, which is NaN unless `matrix` is positive definite."""
    return unthreaded(jnp.linalg.cholesky)(matrix)


def lower_solved(lower: Array, right: Array) -> Array:
    """`inv(lower) @ right` for a lower triangular matrix."""
    return unthreaded(lambda a, b: solve_triangular(a, b, lower=True))(lower, right)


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
        return unthreaded(jnp.linalg.solve)(matrix, right)
    rows = jnp.arange(len(matrix))

    def eliminate(i: Any, system: Array) -> Array:
        pivot = jnp.where(rows >= i, jnp.abs(system[:, i]), -1).argmax()
        swapped = system[jnp.where(rows == i, pivot, jnp.where(rows == pivot, i, rows))]
        unit_row = swapped[i] / swapped[i, i]
        return jnp.where(rows[:, None] == i, unit_row, swapped - swapped[:, i, None] * unit_row)

    system = jnp.column_stack([matrix, right])
    return lax.fori_loop(0, len(matrix), eliminate, system, unroll=len(matrix) <= 3)[:, -1]
