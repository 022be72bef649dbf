"""Survival as `extend` offers it: populations in, populations out, and the arguments checked."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.population import Population, members_at
from jaxmoea.pareto import niches, survival
from jaxmoea.pareto.scaling import Hyperplane
from jaxmoea.tracing.pieces import traced_once


def survivors(population: Population, size: int) -> Population:
    """The best `size` members, by non-dominated sorting and crowding pruned one at a time."""
    _check_size(population, size)
    return members_at(population, survival.pruned_survivors(population, size))


def crowded_survivors(population: Population, size: int) -> tuple[Population, Array]:
    """NSGA-II's survival: the best `size` members, and their crowding for `crowded_tournament`."""
    _check_size(population, size)
    index, crowding = survival.crowded_survivors(population, size)
    return members_at(population, index), crowding


def niched_survivors(key: Array, population: Population, size: int, directions: Any) -> Population:
    """NSGA-III's survival: whole fronts while they fit, and then the emptiest niches first.

    `directions` has at most `size` rows of weights. The objectives are normalised by the extreme
    points of `population` alone, where `NSGA3` also remembers earlier ones.
    """
    _check_size(population, size)
    units = _unit_rows(directions, population.f.shape[1])
    if len(units) > size:
        raise ValueError(f"directions has {len(units)} rows, which is more than size={size}.")
    return members_at(population, _niched(key, population, size, units))


def nearest_directions(f: Array, directions: Any) -> tuple[Array, Array]:
    """For each row of `f`, the index of the nearest direction and the distance from its line.

    The lines start at the origin, so subtract the ideal point from `f` and scale it first.
    """
    f = jnp.asarray(f, float)
    found = niches.associate(f.T, _unit_rows(directions, f.shape[1]))
    return found.direction, found.distance


@traced_once
def _niched(key: Array, candidates: Population, size: int, directions: Array) -> Array:
    unknown = Hyperplane.unknown(candidates.f.shape[1])
    return niches.niched_selection(key, candidates, size, unknown, directions)[0]


def _check_size(population: Population, size: int) -> None:
    if not 1 <= size <= len(population.x):
        raise ValueError(f"size={size} must be from 1 to the {len(population.x)} members.")


def _unit_rows(directions: Any, n_obj: int) -> Array:
    if np.shape(directions)[1:] != (n_obj,):
        raise ValueError(
            f"directions has the shape {np.shape(directions)}. It must be (directions, {n_obj}), "
            f"as from reference_directions(count, {n_obj})."
        )
    rows = jnp.asarray(directions, float)
    return rows / jnp.linalg.norm(rows, axis=1, keepdims=True)
