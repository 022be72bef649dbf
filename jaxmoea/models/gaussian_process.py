"""A Gaussian process with a Matérn 5/2 kernel, and a length scale for each variable.

It works on a fixed number of rows, of which a mask tells the real ones. Points come as their
squared gaps along each variable, `(n_var, points, rows)`, so that a choice can count as 0 or 1.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.linear import cholesky, lower_solved, times

# The least noise that keeps a Cholesky factor sound, by the bytes of a float.
_JITTER = {4: 2e-5, 8: 1e-7}
_LEAST_LENGTH, _MOST_LENGTH, _MOST_NOISE = 0.01, 30.0, 1.0
# The standard deviation of the prior on the logarithm of a length scale.
_PRIOR_WIDTH = math.sqrt(3)
_STEP, _MOMENTUM, _MEMORY = 0.12, 0.6, 0.95


class Scales(NamedTuple):
    """The logarithms of the length scales and of the noise's variance, with Adam's averages."""

    logs: Array
    drift: Array
    energy: Array

    @classmethod
    def of_prior(cls, n_var: int) -> "Scales":
        logs = jnp.append(jnp.full(n_var, _usual_log_length(n_var)), math.log(1e-3))
        return cls(logs, jnp.zeros(n_var + 1), jnp.ones(n_var + 1))


class Posterior(NamedTuple):
    """What predicts. `whitening` is the inverse of the kernel matrix's Cholesky factor."""

    logs: Array
    whitening: Array
    whitened: Array
    mean: Array
    variance: Array

    @classmethod
    def of(cls, logs: Array, gaps: Array, y: Array, present: Array) -> "Posterior":
        """For the values `y`. The constant mean and the signal's variance are the likeliest."""
        root = cholesky(_covariance(logs, gaps, present))
        identity = jnp.eye(len(y), dtype=y.dtype)
        # Where rounding defeats the factorisation, the model knows its points and nothing else.
        whitening = lower_solved(jnp.where(jnp.isfinite(root).all(), root, identity), identity)
        whitened = times(whitening, jnp.where(present, y, 0))
        level = times(whitening, present.astype(y.dtype))
        mean = (level * whitened).sum() / (level**2).sum()
        whitened = whitened - mean * level
        variance = jnp.maximum((whitened**2).sum() / present.sum(), jnp.finfo(y.dtype).eps)
        return cls(logs, whitening * present, whitened, mean, variance)

    def at(self, gaps: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at some points, without the noise."""
        shares = times(_kernel(self.logs, gaps), self.whitening.T)
        unexplained = jnp.maximum(1 - (shares**2).sum(1), 0)
        return self.mean + times(shares, self.whitened), jnp.sqrt(self.variance * unexplained)


def fitted(scales: Scales, gaps: Array, y: Array, present: Array, steps: int) -> Scales:
    """`scales` after so many steps up the likelihood of standardised values `y`, with its prior."""
    n_var = len(gaps)
    lowest = jnp.append(
        jnp.full(n_var, math.log(_LEAST_LENGTH)), math.log(_JITTER[y.dtype.itemsize])
    )
    highest = jnp.append(jnp.full(n_var, math.log(_MOST_LENGTH)), math.log(_MOST_NOISE))

    def step(_: Array, scales: Scales) -> Scales:
        model = Posterior.of(scales.logs, gaps, y, present)
        weights = times(model.whitened, model.whitening)
        # Twice the derivative of the log likelihood by the covariance matrix.
        pull = jnp.outer(weights, weights / model.variance) - times(
            model.whitening.T, model.whitening
        )

        def gain(logs: Array) -> Array:
            surprise = (((logs[:-1] - _usual_log_length(n_var)) / _PRIOR_WIDTH) ** 2).sum()
            return (pull * _covariance(logs, gaps, present)).sum() - surprise - 0.2 * logs[-1]

        slope = jnp.nan_to_num(jax.grad(gain)(scales.logs), posinf=0, neginf=0)
        drift = _MOMENTUM * scales.drift + (1 - _MOMENTUM) * slope
        energy = _MEMORY * scales.energy + (1 - _MEMORY) * slope**2
        logs = scales.logs + _STEP * drift * lax.rsqrt(energy + 1e-6)
        return Scales(jnp.clip(logs, lowest, highest), drift, energy)

    return lax.fori_loop(0, steps, step, scales)


def interpolating(gaps: Array, y: Array) -> Array:
    """The weights of the mean for each column of `y`, with long scales that need no fit."""
    ridge = 10 * _JITTER[y.dtype.itemsize] * jnp.eye(len(y), dtype=y.dtype)
    root = cholesky(_kernel(_long_scales(len(gaps)), gaps) + ridge)
    whitening = lower_solved(root, jnp.eye(len(y), dtype=y.dtype))
    return jnp.nan_to_num(times(whitening.T, times(whitening, y)))


def interpolated(gaps: Array, weights: Array) -> Array:
    return times(_kernel(_long_scales(len(gaps)), gaps), weights)


def _long_scales(n_var: int) -> Array:
    return jnp.full(n_var + 1, _usual_log_length(n_var) + math.log(2))


def _usual_log_length(n_var: int) -> float:
    """It grows with the root of the number of variables, as distances do (Hvarfner et al. 2024)."""
    return math.log(0.5 * math.sqrt(n_var))


def _kernel(logs: Array, gaps: Array) -> Array:
    squares = jnp.tensordot(5 * jnp.exp(-2 * logs[:-1]), gaps, 1, precision=lax.Precision.HIGHEST)
    distance = jnp.sqrt(squares + 1e-12)
    return (1 + distance + squares / 3) * jnp.exp(-distance)


def _covariance(logs: Array, gaps: Array, present: Array) -> Array:
    own = jnp.diag(jnp.where(present, jnp.exp(logs[-1]), 1))
    return jnp.where(present & present[:, None], _kernel(logs, gaps), 0) + own
