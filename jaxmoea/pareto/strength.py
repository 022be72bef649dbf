"""SPEA2's fitness and truncation (Zitzler, Laumanns and Thiele 2001).

Distances are computed anew inside each reduction: that is faster than reading a matrix back, and
memory grows as N. They are held as integer keys of their squares, which keep their order.
"""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.core.population import Population, dominates, has_objectives
from jaxmoea.kernels import bits
from jaxmoea.kernels.indexing import stored_range, take
from jaxmoea.kernels.lanes import any_run, apart, materialize, while_any
from jaxmoea.kernels.rows import pairwise_reduce
from jaxmoea.kernels.sorting import first_minimum, sort_order
from jaxmoea.pareto.pruning import scaled
from jaxmoea.tracing.pieces import traced_once


@traced_once
def strength_survivors(
    candidates: Population, size: int, normalize: bool
) -> tuple[Array, Array, Array]:
    """The indices of the next archive, with the raw fitness and distance of each."""
    raw = raw_fitness(candidates)
    f, best = candidates.f, raw == 0
    if normalize:
        _, scale = scaled(f, best & has_objectives(candidates))
        f = f * jnp.where(scale > 0, scale, 1)
    distance = kth_nearest(f, math.isqrt(len(f)))

    truncated = best & ~truncate(f, best, bits.total(best) - size)
    last = jnp.iinfo(raw.dtype).max
    index = sort_order(jnp.where(truncated, last, raw), -distance, size=size)
    return index, take(raw, index), take(distance, index)


def raw_fitness(population: Population) -> Array:
    """For each point, the summed strength of those that dominate it; 0 if none does.

    A point's strength is the number of points that it dominates.
    """
    columns, violation = materialize((jnp.unstack(population.f, axis=1), population.violation))
    across = Population(population.x, jnp.stack(columns, axis=-1), violation)
    down = jax.tree.map(lambda values: values[:, None], across)
    strength = materialize(dominates(down, across).sum(1, dtype=jnp.int32))
    return materialize(jnp.where(dominates(across, down), strength, 0).sum(1, dtype=jnp.int32))


def kth_nearest(f: Array, k: int) -> Array:
    """Each point's distance to its k-th nearest other one.

    The index of the neighbour replaces the last bits of the squared distance, so that no two tie.
    With 200 points that leaves five digits in float32.
    """
    columns = _columns(f)
    unsigned = np.dtype(f"uint{8 * f.dtype.itemsize}")
    index_bits = unsigned.type(2 ** (len(f) - 1).bit_length() - 1)

    def next_nearest(_: Array, least: Array) -> Array:
        keys = _all_gaps(columns).astype(unsigned) & ~index_bits | np.arange(len(f), dtype=unsigned)
        # Keys below `least` wrap around to the top.
        return materialize((keys - least[:, None]).min(1)) + least + 1

    # The nearest of all is the point itself.
    key = lax.fori_loop(0, k + 1, next_nearest, jnp.zeros(len(f), unsigned)) - 1
    return jnp.sqrt(lax.bitcast_convert_type(key & ~index_bits, f.dtype))


def truncate(f: Array, members: Array, count: Array) -> Array:
    """The mask of the `members` that remain once `count` have gone, one at a time.

    The one with the nearest neighbour goes. Ties go by the second nearest, then the third and so
    on, and last by the lower index.
    """
    columns = _columns(f)
    here = stored_range(len(f))
    far = _far(columns)

    # Copies go before any other point. If all of them have to, their order does not matter.
    later_gaps = jnp.where(members & (here > here[:, None]), _all_gaps(columns), far)
    copies = members & (pairwise_reduce(lax.min, later_gaps, far) == 0)
    all_go = bits.total(copies) <= count
    members = materialize(members & ~(copies & all_go))
    count -= jnp.where(all_go, bits.total(copies), 0)

    def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
        # Gaps only grow as points go, so a stale key is a lower bound, and only the least key
        # needs a fresh look.
        keys, left = state

        def gaps_from(point: Array) -> Array:
            gaps = _gaps(columns, [take(column, point) for column in columns])
            return materialize(jnp.where((keys != far) & (here != point), gaps, far))

        point, least = first_minimum(keys)
        gaps = gaps_from(point)
        partner, gap = first_minimum(gaps)
        our_next = materialize(jnp.where(here == partner, far, gaps).min())
        their_next = materialize(jnp.where(here == point, far, gaps_from(partner)).min())
        removes = (gap == least) & (left > 0)
        # Nearly always one pair is nearest, and their next neighbours decide between the two.
        tied = removes & ((bits.total(keys == least) > 2) | ((our_next == their_next) & (gap > 0)))
        goes = jnp.where(our_next <= their_next, point, partner)
        goes = lax.cond(
            any_run(tied),
            lambda: jnp.where(tied, _most_crowded(columns, keys != far, tied), goes),
            lambda: goes,
        )
        ours = jnp.where(removes & (goes == partner), our_next, gap)
        stays = jnp.where(removes & (goes == point), partner, point)
        fresh = jnp.minimum(jnp.where(stays == point, ours, their_next), far - 1)
        goes, stays, fresh = materialize(
            (jnp.where(removes, goes, -1), jnp.where(left > 0, stays, -1), fresh)
        )
        return jnp.where(here == goes, far, jnp.where(here == stays, fresh, keys)), left - removes

    nearest = pairwise_reduce(lax.min, _other_gaps(*apart((columns, members))), far)
    keys = jnp.where(members, jnp.minimum(nearest, far - 1), far)
    return while_any(lambda state: state[1] > 0, step, (keys, count))[0] != far


def _most_crowded(columns: list[Array], members: Array, wanted: Array) -> Array:
    """The first member whose sorted distances are least, by comparing them level by level."""
    far = _far(columns)

    def undecided(state: tuple[Array, Array]) -> Array:
        candidates, level = state
        gaps = _gaps(columns, [take(column, candidates.argmax()) for column in columns])
        return wanted & (level < far) & (candidates & (gaps > 0)).any()

    def next_level(state: tuple[Array, Array]) -> tuple[Array, Array]:
        candidates, level = state
        gaps = _other_gaps(columns, members)
        beyond = pairwise_reduce(lax.min, jnp.where(gaps > level, gaps, far), far)
        level = materialize(jnp.where(candidates, beyond, far).min())
        anew, level = apart((columns, level))
        within = pairwise_reduce(
            lax.add, (_other_gaps(anew, members) <= level).astype(jnp.int32), 0
        )
        return candidates & (within == jnp.where(candidates, within, 0).max()), level

    candidates, _ = while_any(undecided, next_level, (members, -jnp.ones_like(far)))
    return candidates.argmax().astype(jnp.int32)


def _columns(f: Array) -> list[Array]:
    """The objectives, with those of failed points finite, so that no difference is NaN."""
    largest = jnp.finfo(f.dtype).max / 2
    return materialize(list(jnp.clip(f, -largest, largest).T))


def _far(columns: list[Array]) -> Any:
    """A key above that of any distance."""
    integer = np.dtype(f"int{8 * columns[0].dtype.itemsize}")
    return integer.type(np.iinfo(integer).max)


def _gaps(ours: list[Array], theirs: list[Array]) -> Array:
    # The cap also keeps the compiler from fusing a multiply and an add in some loops but not in
    # others, so that a distance has the same bits wherever it is computed.
    cap = jnp.finfo(ours[0].dtype).max / (2 * len(ours))
    squares = [(a - b) ** 2 for a, b in zip(ours, theirs, strict=True)]
    total = functools.reduce(jnp.add, [jnp.where(square < cap, square, cap) for square in squares])
    return lax.bitcast_convert_type(total, _far(ours).dtype)


def _all_gaps(columns: list[Array]) -> Array:
    columns = materialize(columns)
    return _gaps(columns, [column[:, None] for column in columns])


def _other_gaps(columns: list[Array], members: Array) -> Array:
    here = stored_range(len(members))
    return jnp.where(members & (here != here[:, None]), _all_gaps(columns), _far(columns))
