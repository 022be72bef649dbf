"""Schwefel's correlated mutation: a step turned in every coordinate plane."""

import functools
import itertools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.lanes import materialize
from jaxmoea.kernels.trig import cos_pi, sin_pi


def rotate_rows(steps: Array, half_turns: Array) -> Array:
    """Turn each row of `steps` by its own angles, one for each plane i < j in lexicographic order.

    The angles are multiples of pi, `(rows, n_var (n_var - 1) / 2)`.
    """
    if not half_turns.shape[1]:
        return steps
    angles = materialize(jnp.pad(materialize(half_turns.T), ((0, 1), (0, 0))))
    cos, sin = materialize((cos_pi(angles), sin_pi(angles)))

    def turn(columns: Array, layer: Any) -> tuple[Array, None]:
        partner, plane, sign = layer
        across = sign[:, None] * take(sin, plane) * take(columns, partner)
        return take(cos, plane) * columns + across, None

    partner, plane, sign = _layers(steps.shape[1])
    return lax.scan(turn, steps.T, (partner, plane, sign.astype(steps.dtype)))[0].T


@functools.cache
def _layers(n_var: int) -> tuple[np.ndarray, ...]:
    """Planes with the same i + j share no axis, so 2 n_var - 3 layers give the same product."""
    planes = list(itertools.combinations(range(n_var), 2))
    shape = 2 * n_var - 3, n_var
    partner, sign = np.zeros(shape, np.int32), np.zeros(shape)
    plane = np.full(shape, len(planes), np.int32)
    for number, (i, j) in enumerate(planes):
        place = i + j - 1, [i, j]
        partner[place], plane[place], sign[place] = (j, i), number, (-1, 1)
    return partner, plane, sign
