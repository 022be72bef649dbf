"""Choosing the next population: whole fronts while they fit, then the sparsest of the next."""

from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.core.population import Population
from jaxmoea.kernels import bits
from jaxmoea.kernels.indexing import scattered, take
from jaxmoea.kernels.sorting import indices_of, sort_order
from jaxmoea.pareto.density import crowding_along, crowding_in_fronts
from jaxmoea.pareto.pruning import prune_by_crowding, prune_by_nearest, prune_by_shift, prune_chain
from jaxmoea.pareto.ranking import front_ranks, two_objective_fronts
from jaxmoea.tracing.pieces import traced_once

Density = Literal["crowding", "nearest", "hypervolume", "shift"]


class Cut(NamedTuple):
    """Masks of the points in the fronts that fit and in the `last` front, of which `excess` go."""

    kept: Array
    last: Array
    excess: Array


def cut_at(rank: Array, size: Array | int) -> Cut:
    """Where `size` places run out, for ranks that `front_ranks` made with `needed=size`."""
    last = rank == jnp.where(rank < len(rank), rank, 0).max()
    kept = (rank < len(rank)) & ~last
    return Cut(kept, last, bits.total(kept | last) - size)


@traced_once
def crowded_survivors(population: Population, size: int) -> tuple[Array, Array]:
    """NSGA-II's survival, which measures crowding once: the survivors' indices and crowding."""
    _, f, violation = population
    if f.shape[1] == 2:
        fronts = two_objective_fronts(f, violation, size)
        rank, crowding = fronts.start, crowding_along(f, fronts)
        last_rank = rank[size - 1]
    else:
        rank = front_ranks(f, violation, size)
        crowding = crowding_in_fronts(f, rank)
        last_rank = jnp.where(rank < len(f), rank, 0).max()
    priority = jnp.where(rank == last_rank, crowding, -1)
    priority = jnp.where(rank < last_rank, jnp.inf, jnp.minimum(priority, jnp.finfo(f.dtype).max))
    best = sort_order(-priority, size=size)
    index = take(fronts.order, best) if f.shape[1] == 2 else best
    return index, take(crowding, best)


@traced_once
def pruned_survivors(
    population: Population,
    size: int,
    density: Density = "crowding",
) -> Array:
    """The rising indices of `size` survivors, with the last front pruned one point at a time.

    `density` is crowding distance, the product of the distances to the `n_obj` nearest points, or,
    for two objectives alone, the hypervolume contribution, or for more the "shift".
    """
    return indices_of(survivor_mask(population.f, population.violation, size, density), size)


def survivor_mask(f: Array, violation: Array, size: Any, density: Density) -> Array:
    """The mask of the `pruned_survivors`. Here the size may be traced."""
    if f.shape[1] == 2:
        order, start, stop = two_objective_fronts(f, violation, size)
        last = start == start[size - 1]
        remaining = prune_chain(take(f, order), last, stop[size - 1] - size, density)
        stays = (start < start[size - 1]) | remaining
        return scattered(len(f), jnp.where(stays, order, len(f)), 1) > 0
    kept, last, excess = cut_at(front_ranks(f, violation, size), size)
    if density == "crowding":
        return kept | prune_by_crowding(f, last, last, excess)
    return kept | (prune_by_shift if density == "shift" else prune_by_nearest)(f, last, excess)
