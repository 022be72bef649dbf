"""Crossover, moves and distances for permutations, each a row that lists its items in order.

In a tour it matters which items are neighbours, in a schedule which come first, and in an
assignment where each one is. Nobody has to say which it is, as all three are served.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.kernels import draws
from jaxmoea.kernels.sorting import inverse, sort_order, sort_position

# The shares of the moves that reverse a stretch, and that swap two items. The rest are insertions.
_REVERSALS, _SWAPS = 0.25, 0.15
# The share of the crossings that take over the order in a stretch. The rest take one neighbour.
_BY_ORDER = 0.7


def in_columns(x: Any, spans: Sequence[slice], part: Callable[[slice], Any], axis: int = -1) -> Any:
    """`x` with `part(span)` for each of `spans` along `axis`, in NumPy or JAX."""
    for span in spans:
        at = (slice(None),) * (axis % x.ndim) + (span,)
        if isinstance(x, np.ndarray):
            x = x.copy()
            x[at] = part(span)
        else:
            x = x.at[at].set(part(span))
    return x


def with_ranks(inside: Any, x: Any, spans: Sequence[slice]) -> Any:
    """`inside`, with the nearest permutation to `x` in each of `spans`. Any NaN in it stays."""
    xp = inside.__array_namespace__()

    def nearest(span: slice) -> Any:
        ranks = _ranks(xp.asarray(x, inside.dtype)[..., span])
        return xp.where(xp.isnan(inside[..., span]), xp.nan, ranks)

    return in_columns(inside, spans, nearest)


def _ranks(x: Any) -> Any:
    """Ties go by place."""
    if isinstance(x, np.ndarray):
        return x.argsort(-1, kind="stable").argsort(-1).astype(x.dtype)
    return jax.vmap(sort_position)(x.reshape(-1, x.shape[-1])).reshape(x.shape).astype(x.dtype)


def moved(x: Any, u: Any) -> Any:
    """Each row after one move between two places, by three uniform columns `u`. NumPy or JAX.

    The move reverses that stretch (Croes 1958), takes an item to the other place, or swaps the two.
    """
    xp, n = x.__array_namespace__(), x.shape[1]
    at, place = xp.arange(n, dtype=xp.int32), (u[2] * n).astype(xp.int32) % n
    other = (place + 1 + (u[0] * (n - 1)).astype(xp.int32)) % n
    low, high = xp.minimum(place, other), xp.maximum(place, other)
    inserted = xp.where(at == other, place, at + xp.sign(other - place))
    is_mirrored = (u[1] < _REVERSALS) | (at == low) | (at == high)
    source = xp.where(is_mirrored, low + high - at, at)
    source = xp.where(u[1] < _REVERSALS + _SWAPS, source, inserted)
    return xp.take_along_axis(x, xp.where((low <= at) & (at <= high), source, at), 1)


def crossed(key: Array, own: Array, other: Array) -> Array:
    """A child of each pair of rows, which is like `own` but for something that `other` has."""
    words = draws.words(key, len(own), 3)
    return jax.vmap(_child)(words, own.astype(jnp.int32), other.astype(jnp.int32)).astype(own.dtype)


def _child(words: Array, own: Array, other: Array) -> Array:
    at, places = jnp.arange(len(own), dtype=jnp.int32), inverse(other)[own]
    ends, u = draws.below(words[:2], len(own)), draws.fraction(words[2])

    # The items of one stretch take the order that they have in the other (Murata et al. 1996).
    side = (at > ends.max()).astype(jnp.int32) - (at < ends.min())
    by_order = sort_order(jnp.where(side == 0, places, at + side * len(own)))

    # One reversal gives an item a neighbour that it has in the other (Tao and Michalewicz 1998).
    wanted = inverse(places)[(places + jnp.where(draws.coin(words[2], 0), 1, -1)) % len(own)]
    is_new = (abs(wanted - at) > 1) & (abs(wanted - at) < len(own) - 1)
    counts = is_new.cumsum()
    place = (counts > draws.below(words[0], counts[-1])).argmax().astype(jnp.int32)
    keeps_first = draws.coin(words[2], 1).astype(jnp.int32)
    low = jnp.minimum(place, wanted[place]) + keeps_first
    high = jnp.maximum(place, wanted[place]) + keeps_first - 1
    by_neighbour = jnp.where(is_new.any() & (low <= at) & (at <= high), low + high - at, at)
    return own[jnp.where(u < _BY_ORDER, by_order, by_neighbour)]


def squared_distances(x: Array, rows: Array) -> Array:
    """`(n, points, rows)`, of which the first three hold a distance each, and the others 0.

    They go by the items' neighbours, by how far the items are from their places, and by whether
    they are. A model has a scale for each, and so learns which of them its objective depends on.
    """
    n = x.shape[1]
    (place, after, before), (theirs, their_after, _) = _by_item(x), _by_item(rows)
    place, after, before = (own[:, None] for own in (place, after, before))
    # Between two random permutations they add up to about what n real variables would give.
    each = [
        ((after != their_after) & (before != their_after)).sum(-1) / 12,
        abs(place - theirs).sum(-1) / (4 * n),
        (place != theirs).sum(-1) / 24,
    ]
    found = jnp.stack(each[-n:]).astype(x.dtype)
    return jnp.pad(found, ((0, n - len(found)), (0, 0), (0, 0)))


def _by_item(x: Array) -> tuple[Array, Array, Array]:
    """Each item's place, and the items after and before it in a ring."""
    items = x.astype(jnp.int32)
    places = jax.vmap(inverse)(items)
    after, before = (jnp.take_along_axis(jnp.roll(items, by, 1), places, 1) for by in (-1, 1))
    return places, after, before
