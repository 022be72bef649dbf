"""Survival by either Pareto rank, with crowding measured among more than the last front."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.core.population import Population
from jaxmoea.kernels.prefix import sum_before
from jaxmoea.kernels.sorting import indices_of
from jaxmoea.pareto.pruning import prune_by_crowding
from jaxmoea.pareto.ranking import dominator_ranks, front_ranks
from jaxmoea.pareto.survival import cut_at, pruned_survivors
from jaxmoea.tracing.pieces import traced_once

RANKINGS = ("goldberg", "fonseca_fleming")
SCOPES = ("last", "last_two", "kept")


@traced_once
def scoped_survivors(population: Population, size: int, ranking: str, scope: str) -> Array:
    """The rising indices of `size` survivors (Ao 2012, sections 2 to 4).

    Whole ranks stay while they fit. The next one loses its most crowded point, one at a time, with
    crowding measured among that rank ("last"), the one before it too ("last_two"), or all that
    stay ("kept").
    """
    if (ranking, scope) == ("goldberg", "last"):
        return pruned_survivors(population, size)
    _, f, violation = population
    if ranking == "goldberg":
        rank = front_ranks(f, violation, size)
    else:
        rank = _up_to(dominator_ranks(f, violation), size)
    kept, last, excess = cut_at(rank, size)
    neighbours = last
    if scope == "last_two":
        neighbours |= rank == jnp.where(kept, rank, -1).max()
    elif scope == "kept":
        neighbours |= kept
    return indices_of(kept | prune_by_crowding(f, neighbours, last, excess), size)


def _up_to(rank: Array, needed: int) -> Array:
    """`rank` as far as it takes to reach `needed` points, and `len(rank)` for the rest."""
    size = len(rank)
    ahead = sum_before(jnp.zeros(size, jnp.int32).at[rank].add(1, mode="drop"))
    return jnp.where(rank < (ahead < needed).sum(dtype=jnp.int32), rank, size)
