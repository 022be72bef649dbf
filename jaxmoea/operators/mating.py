"""Choosing parents."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.core import draws
from jaxmoea.core.population import beats, take


def binary_tournament(key: Array, count: int, violation: Array, *scores: Array) -> Array:
    """The indices of `count` winners, each the better of two distinct members drawn at random.

    Less violation wins. Between feasible members the lower first score wins, and each later score
    breaks the ties of those before it. With no scores, feasible members win at random.
    """
    size = len(violation)
    word = draws.words(key, 2, count)
    holder = draws.below(word[0], size)
    rival = draws.below(word[1], size - 1)
    rival += rival >= holder
    lead = jnp.zeros(count)
    for score in reversed(scores):
        theirs, ours = take(score, rival), take(score, holder)
        lead = jnp.where(theirs == ours, lead, jnp.where(theirs < ours, -1, 1))
    upset = beats(lead, take(violation, rival), jnp.zeros(count), take(violation, holder))
    return jnp.where(upset, rival, holder)
