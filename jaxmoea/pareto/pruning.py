"""Removing the most crowded point, one at a time, with the densities updated after each.

Objectives are scaled once, by the range of the members before any is removed. Of equally crowded
points the first goes first. Every function returns the mask of the members that remain.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.lanes import while_any
from jaxmoea.core.population import put, take
from jaxmoea.pareto import bits
from jaxmoea.pareto.density import objective_positions
from jaxmoea.pareto.sorting import first_minimum, integer_keys, inverse


def scaled(f: Array, members: Array) -> tuple[Array, Array]:
    """`f.T` with 0 outside `members`, and the reciprocal of each objective's range (0 if none)."""
    columns = jnp.where(members, f.T, 0)
    span = jnp.where(members, columns, -jnp.inf).max(1) - jnp.where(members, columns, jnp.inf).min(
        1
    )
    return columns, jnp.where(span > 0, 1 / span, 0)


def prune_by_crowding(f: Array, members: Array, removable: Array, count: Array) -> Array:
    """Remove `count` of the `removable` members by crowding distance among all the `members`."""
    size, n_obj = f.shape
    columns, scale = scaled(f, members)
    positions = objective_positions(columns.T, (~members).astype(jnp.int32))
    orders = jax.vmap(inverse)(positions)
    # One doubly linked list for each objective, end to end. An end links to itself.
    offset = np.arange(n_obj, dtype=np.int32)[:, None] * size
    last = jnp.maximum(bits.total(members) - 1, 0)
    before = jax.vmap(take)(orders, jnp.maximum(positions - 1, 0)).ravel()
    after = jax.vmap(take)(orders, jnp.minimum(positions + 1, last)).ravel()

    def crowding(before: Array, after: Array, point: Array) -> Array:
        left, right = take(before, offset + point), take(after, offset + point)
        gap = take(columns.ravel(), offset + right) - take(columns.ravel(), offset + left)
        at_end = ((left == point) | (right == point)) & (scale[:, None] > 0)
        return sum(jnp.unstack(jnp.where(at_end, jnp.inf, gap * scale[:, None])), jnp.zeros(()))

    def unlink(links: tuple[Array, Array], point: Array) -> tuple[tuple[Array, Array], Array]:
        before, after = links
        rows = offset[:, 0]
        left, right = take(before, rows + point), take(after, rows + point)
        before = put(before, rows + right, jnp.where(left == point, right, left))
        after = put(after, rows + left, jnp.where(right == point, left, right))
        return (before, after), jnp.concatenate([left, right])

    gone = _prune(
        lambda links, point: crowding(*links, point), unlink, (before, after), removable, count
    )
    return members & ~gone


def prune_chain(f: Array, members: Array, count: Array, density: str) -> Array:
    """Remove `count` members of a two-objective front that lies sorted in consecutive rows.

    `density` is "crowding" or "nearest". Distances grow along such a front, so a point's two
    nearest neighbours are among the two on either side of it.
    """
    size = len(f)
    (first, second), scale = scaled(f, members)
    here = jnp.arange(size, dtype=jnp.int32)
    before = jnp.where(jnp.roll(members, 1) & (here > 0), here - 1, here)
    after = jnp.where(jnp.roll(members, -1) & (here < size - 1), here + 1, here)

    def gaps(a: Array, b: Array) -> tuple[Array, Array]:
        return (take(first, a) - take(first, b)) * scale[0], (
            take(second, a) - take(second, b)
        ) * scale[1]

    def squared_distance(a: Array, b: Array) -> Array:
        across, down = gaps(a, b)
        return across * across + down * down

    def sparsity(links: Array, point: Array) -> Array:
        left, right = take(links, point), take(links, size + point)
        if density == "crowding":
            across, down = gaps(right, left)
            value = across - down
        else:
            far_left, far_right = take(links, left), take(links, size + right)
            near = squared_distance(point, left), squared_distance(point, right)
            far = (
                jnp.where(far_left == left, jnp.inf, squared_distance(point, far_left)),
                jnp.where(far_right == right, jnp.inf, squared_distance(point, far_right)),
            )
            nearest = jnp.where(near[0] < near[1], near[0], near[1])
            runners_up = (
                jnp.where(near[0] < near[1], near[1], far[1]),
                jnp.where(near[0] < near[1], far[0], near[0]),
            )
            value = nearest * jnp.where(runners_up[0] < runners_up[1], *runners_up)
        return jnp.where(((left == point) | (right == point)) & (scale[0] > 0), jnp.inf, value)

    def unlink(links: Array, point: Array) -> tuple[Array, Array]:
        left, right = take(links, point), take(links, size + point)
        new = jnp.stack(
            [jnp.where(left == point, right, left), jnp.where(right == point, left, right)]
        )
        links = put(links, jnp.stack([right, size + left]), new)
        touched = [left, right]
        if density == "nearest":
            touched += [take(links, left), take(links, size + right)]
        return links, jnp.stack(touched)

    return members & ~_prune(sparsity, unlink, jnp.concatenate([before, after]), members, count)


def prune_by_nearest(f: Array, members: Array, count: Array) -> Array:
    """Remove `count` members by M-nearest-neighbour density (Kukkonen and Deb 2006).

    The point with the least product of distances to its `n_obj` nearest neighbours goes. The two
    ends of each objective go last.
    """
    size, n_obj = f.shape
    columns, scale = scaled(f, members)
    here = jnp.arange(size, dtype=jnp.int32)
    positions = objective_positions(columns.T, (~members).astype(jnp.int32))
    at_end = (positions == 0) | (positions == bits.total(members) - 1)
    protected = (at_end & (scale[:, None] > 0)).any(0)
    out = np.iinfo(integer_keys(columns).dtype).max

    def sparsity(alive: Array, point: Array) -> Array:
        gaps = [
            (column - take(column, point)) * unit
            for column, unit in zip(columns, scale, strict=True)
        ]
        # No two scaled points are further apart than n_obj, which stands for a missing neighbour.
        squared = jnp.where(alive & (here != point), sum(gap * gap for gap in gaps), n_obj)
        total = jnp.zeros(())
        for _ in range(n_obj):
            nearest, _ = first_minimum(integer_keys(squared))
            total += jnp.log(take(squared, nearest))  # A product of many would underflow.
            squared = jnp.where(here == nearest, n_obj, squared)
        return integer_keys(jnp.where(take(protected, point), jnp.inf, total))

    def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
        # Sparsity only grows as points go, so a stale key is a lower bound, and only the least key
        # needs a fresh look.
        keys, left = state
        point, stale = first_minimum(keys)
        fresh = sparsity(keys != out, point)
        goes = (fresh <= stale) & (left > 0)
        return put(keys, jnp.where(left > 0, point, size), jnp.where(goes, out, fresh)), left - goes

    keys = jax.lax.map(lambda point: sparsity(members, point), here, batch_size=min(size, 8))
    keys, _ = while_any(lambda state: state[1] > 0, step, (jnp.where(members, keys, out), count))
    return keys != out


def _prune(
    sparsity: Callable[[Any, Array], Array],
    unlink: Callable[[Any, Array], tuple[Any, Array]],
    links: Any,
    removable: Array,
    count: Array,
) -> Array:
    """The mask of `count` points removed in turn. `unlink` names the points that need new keys."""
    size = len(removable)
    keys = integer_keys(sparsity(links, jnp.arange(size, dtype=jnp.int32)))
    out = np.iinfo(keys.dtype).max

    def step(state: tuple[Array, Any, Array]) -> tuple[Array, Any, Array]:
        keys, links, left = state
        point, _ = first_minimum(keys)
        links, touched = unlink(links, point)
        stays = take(removable, touched) & (touched != point)
        fresh = jnp.where(stays, integer_keys(sparsity(links, touched)), out)
        changed = jnp.where(left > 0, jnp.append(touched, point), size)
        return put(keys, changed, jnp.append(fresh, out)), links, left - 1

    start = (jnp.where(removable, keys, out), links, count)
    keys, _, _ = while_any(lambda state: state[2] > 0, step, start)
    return removable & (keys == out)
