"""Crowding distance (Deb et al. 2002), summed over the objectives.

Each objective gives one infinite distance at each end of a front, and an objective that is constant
on the front gives nothing. Ties go by rising index in the first objective and by falling index in
the others, which makes the second order of a two-objective front the mirror of the first.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import bits
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.lanes import materialize
from jaxmoea.kernels.prefix import minimum_before
from jaxmoea.kernels.sorting import inverse, sort_position
from jaxmoea.pareto.ranking import FrontLayout


def objective_positions(f: Array, group: Array) -> Array:
    """For each objective, each point's position in the order of `group`, then that objective."""
    others = jax.vmap(lambda column: sort_position(group[::-1], column[::-1])[::-1])(f.T[1:])
    return jnp.concatenate([sort_position(group, f[:, 0])[None], others])


def crowding_in_fronts(f: Array, rank: Array) -> Array:
    """The crowding distance of each point among the points of its rank."""
    size = len(f)
    positions = objective_positions(f, rank)
    orders = jax.vmap(inverse)(positions)
    sorted_rank, here = take(rank, orders[0]), jnp.arange(size, dtype=jnp.int32)
    opens = (sorted_rank != jnp.roll(sorted_rank, 1)) | (here == 0)
    closes = jnp.roll(opens, -1)
    start = jnp.where(opens, here, -minimum_before(jnp.where(opens, -here, 0)))
    last = jnp.where(closes, here, minimum_before(jnp.where(closes, here, size)[::-1])[::-1])

    def share(column: Array, position: Array, order: Array) -> Array:
        values = take(column, order)
        span = _span(values, start, last + 1)
        return take(_share(values, span, start, last + 1), position)

    return sum(jnp.unstack(jax.vmap(share)(f.T, positions, orders)), jnp.zeros(size))


def crowding_along(f: Array, fronts: FrontLayout) -> Array:
    """`crowding_in_fronts` at each place of two-objective `fronts`."""
    # Gathering a row costs no more than gathering one of its values.
    values, ends = take(f, fronts.order), (fronts.start, fronts.stop)
    columns = materialize([jnp.unstack(rows, axis=1) for rows in (values, _span(values, *ends))])
    first, second = (_share(column, span, *ends) for column, span in zip(*columns, strict=True))
    return first + second


def crowding_among(f: Array, members: Array) -> Array:
    """The crowding distance among the `members` of a mask; the other points get 0."""
    distance = crowding_in_fronts(jnp.where(members[:, None], f, 0), (~members).astype(jnp.int32))
    return jnp.where(members, jnp.where(bits.total(members) > 2, distance, jnp.inf), 0)


def _span(values: Array, start: Array, stop: Array) -> Array:
    """The range of each place's front, for values that are monotone within each front."""
    return jnp.abs(take(values, stop - 1) - take(values, jnp.minimum(start, len(values) - 1)))


def _share(values: Array, span: Array, start: Array, stop: Array) -> Array:
    """One objective's part of the distance, for values that are monotone within each front."""
    here = jnp.arange(len(values), dtype=jnp.int32)
    start = jnp.minimum(start, len(values) - 1)
    gap = jnp.abs(jnp.roll(values, -1) - jnp.roll(values, 1))
    at_end = (here == start) | (here == stop - 1)
    share = jnp.where(span > 0, jnp.where(at_end, jnp.inf, gap / span), 0)
    return jnp.where(stop - start > 2, share, jnp.inf)
