"""Adam (Kingma and Ba 2015) for neighbouring anchors that learn from each other's slopes."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.descent.aims import places

_MOMENTUM, _SQUARES_KEPT = 0.9, 0.97
# Anchors this far apart on the simplex share about a third of their slopes.
_REACH = 0.5
# Over a whole run of steps that all agree, a rate grows by e to this power.
_ADAPTATION = 12.0


class SharedAdam(NamedTuple):
    """It works on the modes of the anchors: their mean, their trend along the front, and so on.

    Smooth modes average over many anchors, so they are the least noisy and take the longest steps.
    Each mode's rate rises while its slopes agree with their `path`, as in Baydin et al. (2018).

    Attributes:
        agreement: The running mean square of that agreement.
    """

    momentum: Array
    squares: Array
    path: Array
    agreement: Array
    rates: Array

    @classmethod
    def first(cls, anchors: Array, rate: Any) -> "SharedAdam":
        zeros, none = jnp.zeros_like(anchors), jnp.zeros(len(anchors))
        return cls(zeros, zeros, zeros, none, none + rate)

    def after(
        self, slopes: Array, n_obj: int, steps: Array, planned: Array, least_rate: Array
    ) -> "SharedAdam":
        """With the `slopes` at each anchor, in the step with the number `steps` from 1."""
        slopes = times(_modes(len(slopes), n_obj)[0].T, slopes)
        momentum = _MOMENTUM * self.momentum + (1 - _MOMENTUM) * slopes
        squares = _SQUARES_KEPT * self.squares + (1 - _SQUARES_KEPT) * slopes**2
        scaled, memory = slopes / _scale(squares, steps), (planned / 20).clip(4, 200)
        agrees = (scaled * self.path).sum(1)
        agreement = 0.95 * self.agreement + 0.05 * agrees**2
        agrees /= jnp.sqrt(agreement / (1 - 0.95**steps) + 1e-30)
        rates = self.rates * jnp.exp((_ADAPTATION / planned).clip(0.003, 0.1) * agrees)
        path = self.path + (scaled - self.path) / memory
        return SharedAdam(momentum, squares, path, agreement, rates.clip(least_rate, 100))

    def step(self, n_obj: int, steps: Array, sharing: Array) -> Array:
        """The way downhill for each anchor. With more `sharing`, rough modes move less."""
        modes, shares = _modes(len(self.rates), n_obj)
        gains = shares**sharing
        mean = self.momentum / (1 - _MOMENTUM**steps) / _scale(self.squares, steps)
        return -times(modes * len(modes) ** 0.5, (self.rates * gains)[:, None] * mean)


def times(matrix: Any, rows: Array) -> Array:
    return jnp.matmul(jnp.asarray(matrix, rows.dtype), rows, precision=lax.Precision.HIGHEST)


def _scale(squares: Array, steps: Array) -> Array:
    scale = jnp.sqrt(squares / (1 - _SQUARES_KEPT**steps))
    return scale + 1e-3 * scale.mean(1, keepdims=True) + 1e-30


def _modes(count: int, n_obj: int) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors of a kernel, the constant one first, and their eigenvalues over its own."""
    aims, centring = places(count, n_obj), np.eye(count) - 1 / count
    kernel = np.exp(-np.linalg.norm(aims[:, None] - aims, axis=2) / _REACH)
    # The ramp parts equal eigenvalues, whose vectors would differ from machine to machine.
    kernel += np.diag(np.linspace(1e-4, 2e-4, count))
    sizes, modes = np.linalg.eigh(centring @ kernel @ centring + kernel.mean())
    return modes[:, ::-1], sizes[::-1] / sizes[-1]
