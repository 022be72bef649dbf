"""Running minima and sums. XLA's own are ten times slower on short vectors on a CPU."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.kernels.lanes import materialize

_TERMS_A_PASS = 6


def fold_before(combine: Callable[[Array, Array], Array], values: Array, empty: float) -> Array:
    """For each place, all earlier values joined by the commutative `combine`; `empty` if none."""
    size, strides = len(values), [1]
    while strides[-1] * _TERMS_A_PASS < size:
        strides.append(strides[-1] * _TERMS_A_PASS)
    # Each pass joins a few shifted copies. Their shifts add up to every distance exactly once.
    shifts = [range(0, min(stride * _TERMS_A_PASS, max(size, 1)), stride) for stride in strides]
    lead = 1 + sum(shift[-1] for shift in shifts)
    values = jnp.pad(materialize(values), (lead, 0), constant_values=empty)[:-1]
    for shift in reversed(shifts):
        values, length = materialize(values), len(values) - shift[-1]
        values = functools.reduce(combine, [values[start : start + length] for start in shift])
    return materialize(values)


def minimum_before(keys: Array) -> Array:
    """The least integer key before each one; the largest integer for the first."""
    return fold_before(jnp.minimum, keys, np.iinfo(keys.dtype).max)


def sum_before(counts: Array) -> Array:
    """The sum of the integers or booleans before each one."""
    return fold_before(jnp.add, counts.astype(jnp.int32), 0)
