"""Mutants of a point that has been evaluated already, from the nearest outwards."""

import math
from collections.abc import Iterator

import numpy as np

from jaxmoea.core.overrides import is_users
from jaxmoea.core.problem import BaseProblem

_MUTANTS_AT_ONCE = 32
# The index of a polynomial mutation, and the chance that a variable moves beside the one that must.
_REACHES = ((20, 0), (20, 0), (5, 0.1), (2, 0.3), (0, 0.5), (0, 1), (0, 1), (0, 1))


def point_count(space: BaseProblem) -> float:
    """How many different points there are."""
    kinds, ranges = space.variable_kinds, space.upper - space.lower
    if (ranges > 0)[slice(None) if kinds is None else ~kinds.discrete].any():
        return math.inf
    return math.prod((ranges + 1).tolist())


def mutants(rng: np.random.Generator, space: BaseProblem, x: np.ndarray) -> Iterator[np.ndarray]:
    """Matrices of points of `space`, each further from `x` than the last."""
    kinds, shape = space.variable_kinds, (_MUTANTS_AT_ONCE, len(x))
    lower, upper = space.representable_bounds()
    ranges = space.upper - space.lower
    for eta, chance in _REACHES:
        moves = rng.random(shape) < chance
        moves[np.arange(len(moves)), rng.choice(np.flatnonzero(ranges > 0), len(moves))] = True
        lengths, signs = (
            (1 - rng.random(shape) ** (1 / (eta + 1))) * ranges,
            rng.choice([-1, 1], shape),
        )
        moved = x + signs * lengths
        if kinds is not None:
            moved = np.where(kinds.discrete, x + signs * np.maximum(lengths.round(), 1), moved)
            moved = np.where(
                kinds.unordered, lower + np.floor(rng.random(shape) * (ranges + 1)), moved
            )
        found = np.clip(np.where(moves, moved, x).astype(x.dtype), lower, upper)
        yield np.asarray(space.project(found)) if is_users(space, "project") else found  # type: ignore[arg-type]
