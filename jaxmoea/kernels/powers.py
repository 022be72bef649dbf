"""Small powers of uniform numbers. XLA's log and exp spend half their time on special cases."""

import math

import jax.numpy as jnp
from jax import Array, lax

_MANTISSA_BITS = 23
_BITS_OF_ROOT_HALF = 0x3F3504F3


def unit_power(base: Array, exponent: Array) -> Array:
    """`base ** exponent` for a base from 2**-24 to 1, and an exponent from -1 to 1."""
    if base.dtype != jnp.float32:
        return jnp.exp(exponent * jnp.log(base))
    return _exp2(exponent * _log2(base))


def _log2(x: Array) -> Array:
    # x is a power of 2 times a mantissa from sqrt(1/2) to sqrt(2), whose log is 2 artanh(s).
    bits = lax.bitcast_convert_type(x, jnp.int32) - _BITS_OF_ROOT_HALF
    mantissa = lax.bitcast_convert_type(
        (bits & 2**_MANTISSA_BITS - 1) + _BITS_OF_ROOT_HALF, x.dtype
    )
    s = (mantissa - 1) / (mantissa + 1)
    series = _polynomial(s * s, [2 / math.log(2) / k for k in (1, 3, 5, 7)])
    return (bits >> _MANTISSA_BITS).astype(x.dtype) + s * series


def _exp2(x: Array) -> Array:
    whole = jnp.floor(x + 0.5)
    rest = _polynomial(x - whole, [math.log(2) ** k / math.factorial(k) for k in range(7)])
    bits = lax.bitcast_convert_type(rest, jnp.int32) + (whole.astype(jnp.int32) << _MANTISSA_BITS)
    return lax.bitcast_convert_type(bits, x.dtype)


def _polynomial(x: Array, coefficients: list[float]) -> Array:
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total
