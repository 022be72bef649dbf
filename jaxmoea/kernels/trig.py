"""Sine, cosine and arcsine as polynomials. XLA's own call the C library for each value."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.tracing.ownership import library_jit

# Terms of the Taylor series of sin(pi r) that reach each type's precision for |r| <= 1/2.
_TERMS = {4: 7, 8: 11}
_ARCSINE_TERMS = 10


@jax.custom_jvp
def sin_pi(x: Array) -> Array:
    """sin(pi x), to within two units in the last place of 1, and exactly 0 at whole numbers."""
    turns = jnp.floor(x * 0.5 + 0.25)
    rest = x - 2 * turns
    return _series(jnp.where(rest > 0.5, 1 - rest, rest))


@jax.custom_jvp
def cos_pi(x: Array) -> Array:
    """cos(pi x), as accurate as `sin_pi`."""
    return _series(0.5 - jnp.abs(x - 2 * jnp.floor(x * 0.5 + 0.5)))


def arcsin(x: Array) -> Array:
    """arcsin(x) for x from 0 to 1, to within a few units in the last place."""
    if x.dtype != jnp.float32:
        return jnp.arcsin(x)
    # Past 1/2, where the series is slow, arcsin(x) = pi / 2 - 2 arcsin(sqrt((1 - x) / 2)).
    small = jnp.where(x > 0.5, jnp.sqrt((1 - x) / 2), x)
    total: Array | float = 0.0
    for k in reversed(range(_ARCSINE_TERMS)):
        total = total * (small * small) + math.comb(2 * k, k) / 4**k / (2 * k + 1)
    return jnp.where(x > 0.5, math.pi / 2 - 2 * small * total, small * total)


@library_jit
def _series(r: Array) -> Array:
    coefficients = [
        (-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1)
        for k in range(_TERMS[r.dtype.itemsize])
    ]
    square = r * r
    total = square * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        total = (total + coefficient) * square
    # Rounding can overshoot 1, and callers take roots of 1 - value. It can also just miss 1.
    value = jnp.clip((total + coefficients[0]) * r, -1, 1)
    return jnp.where(jnp.abs(r) == 0.5, 2 * r, value)


sin_pi.defjvps(lambda dx, _, x: math.pi * cos_pi(x) * dx)
cos_pi.defjvps(lambda dx, _, x: -math.pi * sin_pi(x) * dx)
