"""Choosing parents."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.core.population import Population, beats, dominates
from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import take


def binary_tournament(key: Array, count: int, violation: Array, *scores: Array) -> Array:
    """The indices of `count` winners, each the better of two distinct members drawn at random.

    Less violation wins. Between feasible members the lower first score wins, and each later score
    breaks the ties of those before it. With no scores, feasible members win at random.
    """
    holder, rival = draws.distinct_pairs(key, count, len(violation))
    lead = jnp.zeros(count)
    for score in reversed(scores):
        theirs, ours = take(score, rival), take(score, holder)
        lead = jnp.where(theirs == ours, lead, jnp.where(theirs < ours, -1, 1))
    upset = beats(lead, take(violation, rival), jnp.zeros(count), take(violation, holder))
    return jnp.where(upset, rival, holder)


def crowded_tournament(key: Array, count: int, members: Population, crowding: Array) -> Array:
    """As `binary_tournament`, but dominance decides, and otherwise the greater `crowding`."""
    holder, rival = draws.distinct_pairs(key, count, len(crowding))
    # The points play no part, so crowding travels in their place.
    ours, theirs = (members._replace(x=crowding).take(side) for side in (holder, rival))
    upset = dominates(theirs, ours) | ((theirs.x > ours.x) & ~dominates(ours, theirs))
    return jnp.where(upset, rival, holder)
