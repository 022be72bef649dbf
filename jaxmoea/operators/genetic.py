"""Simulated binary crossover and polynomial mutation (Deb and Agrawal 1995; Deb and Goyal 1996).

Both are the unbounded forms: the driver projects the children onto the problem's space.
"""

import math

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.lanes import materialize
from jaxmoea.kernels.powers import unit_power
from jaxmoea.kernels.prefix import sum_before
from jaxmoea.tracing.pieces import traced_once


@traced_once
def sbx(
    key: Array, first: Array, second: Array, probability: Array | float, eta: Array | float
) -> Array:
    """Two children for each pair of rows: all the first children, then all the second.

    A pair crosses with `probability`. Each of its variables then crosses with probability 1/2, and
    the two new values go to the children in random order.
    """
    pairs, n_var = first.shape
    pair_key, variable_key = draws.split(key)
    word = draws.words(variable_key, pairs * n_var)
    share = materialize(sbx_share(word, eta)).reshape(pairs, n_var)
    crosses = materialize(draws.fraction(draws.words(pair_key, pairs, 1)) < probability)
    step = materialize(jnp.where(crosses, share * (second - first), 0).ravel())
    is_first = (jnp.arange(2) == 0)[:, None]
    children = jnp.where(is_first, first.ravel() + step, second.ravel() - step)
    return materialize(children).reshape(2 * pairs, n_var)


def sbx_share(word: Array, eta: Array | float) -> Array:
    """How far a variable of a child lies from its own parent to the other, for a random word."""
    # The spread factor is u**(1 / (eta + 1)) or, as often, its reciprocal.
    power = materialize(1 / (jnp.asarray(eta, float) + 1))
    spread = unit_power(draws.fraction(word), jnp.where(draws.coin(word, 0), power, -power))
    spread = jnp.where(draws.coin(word, 1), spread, -spread)
    return jnp.where(draws.coin(word, 2), (1 - spread) / 2, 0)


def polynomial_mutation(
    key: Array, x: Array, span: Array, eta: Array | float, probability: Array | float | None = None
) -> Array:
    """Mutate each value of `x` with `probability` (default 1 / n_var), by up to its `span`."""
    return _polynomial_mutation(key, x, jnp.asarray(span, x.dtype), eta, probability)


@traced_once
def _polynomial_mutation(
    key: Array, x: Array, span: Array, eta: Array | float, probability: Array | float | None
) -> Array:
    size, n_var = x.shape
    place_key, step_key = draws.split(key)
    if probability is None and n_var > 3:
        place = _sparse_places(place_key, size * n_var, 1 / n_var)
        step = polynomial_step(draws.words(step_key, len(place)), eta)
        step = materialize(step * (take(span, place % n_var) if span.ndim else span))
        flat = x.ravel().at[place].add(step, mode="drop", wrap_negative_indices=False)
        return flat.reshape(x.shape)
    chance = 1 / n_var if probability is None else probability
    mutates = draws.fraction(draws.words(place_key, size, n_var)) < chance
    return jnp.where(
        mutates, x + polynomial_step(draws.words(step_key, size, n_var), eta) * span, x
    )


def polynomial_step(word: Array, eta: Array | float) -> Array:
    length = 1 - jnp.exp(jnp.log(draws.fraction(word)) / (eta + 1))
    return jnp.where(draws.coin(word, 0), length, -length)


def _sparse_places(key: Array, total: int, probability: float) -> Array:
    """The places of the successes in `total` trials, followed by places past the end.

    The gaps between successes are geometric, so this draws a word for each mutation instead of one
    for each value. Under one call in 10**8 has more successes than there is room for here.
    """
    expected = total * probability
    room = min(total, math.ceil(expected + 6 * math.sqrt(expected) + 5))
    gap = jnp.log(draws.fraction(draws.words(key, room))) / math.log1p(-probability)
    skipped = materialize(gap.astype(jnp.int32))
    return sum_before(skipped + 1) + skipped
