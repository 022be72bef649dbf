"""Exact hypervolume contributions in three objectives, and survival by them."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.population import Population
from jaxmoea.kernels.indexing import put, take
from jaxmoea.kernels.lanes import materialize, while_any
from jaxmoea.kernels.prefix import fold_before, minimum_before
from jaxmoea.kernels.sorting import first_minimum, indices_of, integer_keys, inverse, sort_position
from jaxmoea.pareto.ranking import front_ranks
from jaxmoea.pareto.scaling import highest, lowest, normalised, usable
from jaxmoea.pareto.survival import cut_at, pruned_survivors
from jaxmoea.tracing.pieces import traced_once

# In each objective: the front's worst value, plus its range once more.
REFERENCE = 2.0


@traced_once
def hypervolume_survivors(population: Population, size: int) -> Array:
    """The rising indices of `size` survivors of a population with two or three objectives.

    Whole fronts survive while they fit. The next loses the point that contributes the least
    hypervolume, one at a time. With two objectives its two ends go last.
    """
    if population.f.shape[1] == 2:
        return pruned_survivors(population, size, "hypervolume")
    kept, last, excess = cut_at(front_ranks(population.f, population.violation, size), size)
    columns = materialize(population.f.T)
    least = lowest(columns, last)
    scaled = normalised(
        columns, last & (excess > 0), least, usable(highest(columns, last) - least, 1)
    )
    return indices_of(kept | prune_by_contribution(scaled, last, excess), size)


def prune_by_contribution(columns: Array, members: Array, count: Array) -> Array:
    """The `members` that remain when the least contributor has been removed `count` times.

    `columns` is `(3, points)`, all below `REFERENCE`. No member may dominate another.
    """
    size = len(members)
    # One more point, at the reference, closes the last interval along each objective.
    members = jnp.pad(members, (0, 1))
    columns = jnp.where(members, jnp.pad(columns, ((0, 0), (0, 1))), REFERENCE)
    positions = jax.vmap(sort_position)(columns)
    orders = jax.vmap(inverse)(positions)
    contribution = _contribution_of(materialize(columns), positions, orders)
    out = np.iinfo(integer_keys(columns).dtype).max

    def step(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        # A contribution only grows as points go, so a stale key is a lower bound. The least key is
        # computed anew, and its point goes if it is still the least.
        keys, point, alive, left = state
        others = materialize(alive & (orders != point))
        keys = put(keys, point, integer_keys(contribution(point, others)))
        goes = (first_minimum(keys)[0] == point) & (left > 0)
        keys = put(keys, jnp.where(goes, point, size + 1), out)
        return keys, first_minimum(keys)[0], jnp.where(goes, others, alive), left - goes

    keys = jnp.where(members, -out, out).astype(integer_keys(columns).dtype)
    start = (keys, first_minimum(keys)[0], take(members, orders), count)
    return while_any(lambda state: state[3] > 0, step, start, long=True)[0][:size] != out


def _contribution_of(
    columns: Array, positions: Array, orders: Array
) -> Callable[[Array, Array], Array]:
    """A function for the volume that only `point` dominates, in time linear in the points.

    Its `others` marks the rest of the front, with a row in the order of each objective.

    Each other point is no worse than `point` in some objective. Those no worse in z leave it a
    staircase of area in x and y. The rest are no worse in y or x, so from their own z on they cut
    that staircase off at their x or y. Running minima in the three orders give all of this.
    """
    last = len(columns[0]) - 1
    by_x, by_y, by_z = ([take(column, order) for column in columns] for order in orders)
    x_place_by_y = take(positions[0], orders[1])
    places_by_z = [take(positions[axis], orders[2]) for axis in (0, 1)]
    below_x, below_z = (
        materialize(jnp.roll(rising, 1).at[0].set(0)) for rising in (by_x[0], by_z[2])
    )

    def contribution(point: Array, others: Array) -> Array:
        x, y, z = take(columns.T, point)
        width = jnp.maximum(by_x[0], x) - jnp.maximum(below_x, x)
        ceiling = jnp.where(others[0] & (by_x[2] <= z), by_x[1], REFERENCE)
        strip = materialize(
            width * jnp.maximum(fold_before(jnp.minimum, ceiling, REFERENCE) - y, 0)
        )
        area_up_to = fold_before(jnp.add, strip, 0) + strip

        def first(marked: Array, places: Array) -> Array:
            return jnp.minimum(minimum_before(jnp.where(marked, places, last)), last)

        x_cut = first(others[2] & (by_z[1] <= y), places_by_z[0])
        y_cut = first(others[2] & (by_z[0] <= x), places_by_z[1])
        # Left of the corner the cut in y bounds the area; from there to the cut in x, the stairs.
        corner = jnp.minimum(take(first(others[1] & (by_y[2] <= z), x_place_by_y), y_cut), x_cut)
        box = jnp.maximum(take(by_x[0], corner) - x, 0) * jnp.maximum(take(by_y[1], y_cut) - y, 0)
        area = box + (take(area_up_to, x_cut) - take(area_up_to, corner))
        return materialize(area * (jnp.maximum(by_z[2], z) - jnp.maximum(below_z, z))).sum()

    return contribution
