"""The transformations of the WFG toolkit, with the suite's constants, on rows in [0, 1].

The published forms choose a branch with `floor`. These are the same functions, branch by branch,
which is faster and loses no digits in float32.
"""

import itertools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.kernels.lanes import materialize
from jaxmoea.kernels.rows import MOST_UNROLLED, mixed_rows, power, row_sum
from jaxmoea.problems.suites._shapes import sine

OPTIMUM = 0.35
APERTURE = 0.001
# XLA's sort is so slow that comparing all pairs beats it up to a thousand rows.
_MOST_PAIRED, _MOST_UNSORTED = 12, 1000


def clamped(y: Array) -> Array:
    """`y` in [0, 1], which rounding can leave."""
    return jnp.clip(y, 0, 1)


def linear_shift(offset: Any) -> Any:
    """s_linear, of the offset from the optimum."""
    return offset.__array_namespace__().maximum(
        offset * (1 / (1 - OPTIMUM)), offset * (-1 / OPTIMUM)
    )


def multimodal_shift(y: Any, hill_size: float) -> Any:
    """s_multi, with 30 local minima on each side."""
    away = linear_shift(y - OPTIMUM)
    return (1 - sine(61 * away + 0.5) + hill_size * away * away) * (1 / (hill_size + 2))


def deceptive_shift(y: Array) -> Array:
    """s_decept: a narrow well at the optimum, and slopes that fall to 0.05 at both ends."""
    away = jnp.abs(y - OPTIMUM)
    left, right = 0.95 / (OPTIMUM - APERTURE), 0.95 / (1 - OPTIMUM - APERTURE)
    slope = jnp.where(y < OPTIMUM, y.dtype.type(left), y.dtype.type(right))
    return jnp.minimum(away * (1 / APERTURE), 1 - (away - APERTURE) * slope)


def flat_bias(y: Array) -> Array:
    """b_flat: 0.8 from 0.75 to 0.85."""
    return jnp.minimum(y * (0.8 / 0.75), 0.8) + jnp.maximum(y - 0.85, 0) * (0.2 / 0.15)


def dependent_bias(y: Array, rows: slice, weights: np.ndarray) -> Array:
    """b_param of `y[rows]`, each steered by the mean that its row of `weights` takes of `y`."""
    return materialize(power(y[rows], bias_exponent(mixed_rows(weights[rows], y))))


def bias_exponent(mean: Any) -> Any:
    """The exponent of b_param: 0.02 at a mean of 0, 1 at a half, and 50 at 1."""
    return mean.__array_namespace__().maximum(0.02 + 1.96 * mean, 98 * mean - 48)


def means_of_earlier(n_var: int) -> np.ndarray:
    """Row i averages the variables before i."""
    return np.tri(n_var, k=-1) / np.maximum(np.arange(n_var), 1)[:, None]


def means_of_later(n_var: int) -> np.ndarray:
    """Row i averages the variables after i."""
    return means_of_earlier(n_var)[::-1, ::-1]


def unbiased(wanted: np.ndarray, rows: range, weights: np.ndarray) -> np.ndarray:
    """The `y` that `dependent_bias` turns into `wanted`. A row comes after those that steer it."""
    y = wanted.copy()
    for i in rows:
        y[i] **= 1 / bias_exponent(weights[i] @ y)
    return y


def nonseparable(y: Array) -> Array:
    """r_nonsep of all the rows: their sum, plus the gap within every ordered pair."""
    size, half = len(y), (len(y) + 1) // 2
    return (row_sum(y) + _all_gaps(y)) * (1 / (half * (1 + 2 * size - 2 * half)))


def _all_gaps(y: Array) -> Array | int:
    """The sum of |a - b| over all ordered pairs of rows, in the fastest way for their number."""
    size = len(y)
    if size <= _MOST_PAIRED:
        return 2 * sum(jnp.abs(a - b) for a, b in itertools.combinations(jnp.unstack(y), 2))
    if size > _MOST_UNSORTED:
        return 2 * mixed_rows(np.arange(1 - size, size, 2)[None], jnp.sort(y, axis=0))[0]
    y = materialize(y)
    gaps, _ = lax.scan(
        lambda total, row: (total + jnp.abs(y - row), None),
        jnp.zeros_like(y),
        y,
        unroll=size <= MOST_UNROLLED or 4,
    )
    return row_sum(materialize(gaps))
