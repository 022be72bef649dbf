"""The slopes at some points: from JAX where its gradients prove right, and else from pairs."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

# Gradients are trusted while they tell the better point of so many pairs. Chance would give half.
_TRUSTED = 0.72
# That share is taken over about so many pairs.
_PAIRS_REMEMBERED = 48


class Trust(NamedTuple):
    """For each objective and the violation, fading counts of pairs that differed.

    A gradient may be 0 where it was stopped, or follow ripples and chaos that say nothing of the
    trend. Either way it fails to tell which point of a pair is better.
    """

    right: Array
    pairs: Array

    @classmethod
    def first(cls, values: int) -> "Trust":
        return cls(jnp.zeros(values), jnp.zeros(values))

    @property
    def holds(self) -> Array:
        return self.right >= _TRUSTED * self.pairs

    def after(self, rises: Array, predicted: Array) -> "Trust":
        """With the `rises` of more pairs, `(pairs, values)`."""
        kept = max(1 - len(rises) / _PAIRS_REMEMBERED, 0.5)
        right, pairs = (rises * jnp.sign(predicted) > 0).sum(0), (rises != 0).sum(0)
        return Trust(kept * self.right + right, kept * self.pairs + pairs)


def of_pairs(offsets: Array, rises: Array) -> Array:
    """The estimate of evolution strategies (Salimans et al. 2017), `(pairs, values, n_var)`.

    The first point of each pair lies `offsets` past the second, and its values `rises` above.
    """
    squares = (offsets**2).mean(1, keepdims=True)
    return rises[..., None] * (offsets / jnp.where(squares > 0, squares, 1))[:, None]
