"""Mutants of a point that has been evaluated already, from the nearest outwards."""

import math
from collections.abc import Iterator

import numpy as np

from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.users_code import is_users

# How many mutants to draw, the index of a polynomial mutation, and the chance that a variable moves
# beside the one that must.
_REACHES = ((6, 20, 0), (58, 20, 0), (32, 5, 0.1), (32, 2, 0.3), (32, 0, 0.5), (96, 0, 1))


class Mutator:
    """Draws points of `space`, which is in the form that algorithms search.

    Attributes:
        point_count: How many different points there are.
    """

    def __init__(self, space: BaseProblem) -> None:
        self._kinds, self._ranges = space.variable_kinds, space.upper - space.lower
        self._lower, self._upper = space.representable_bounds()
        self._free = np.flatnonzero(self._ranges > 0)
        self._project = space.project if is_users(space, "project") else None
        is_finite = self._kinds.discrete[self._free].all() if self._kinds else not len(self._free)
        self.point_count = math.prod((self._ranges + 1).tolist()) if is_finite else math.inf

    def mutants(self, rng: np.random.Generator, x: np.ndarray) -> Iterator[np.ndarray]:
        """Matrices of points, each further from `x` than the last."""
        for count, eta, chance in _REACHES:
            chances, lengths, sides, picks = rng.random((4, count, len(x)))
            moves = chances < chance
            moves[np.arange(count), self._free[rng.integers(len(self._free), size=count)]] = True
            lengths = (1 - lengths ** (1 / (eta + 1))) * self._ranges
            if self._kinds is not None:
                lengths = np.where(self._kinds.discrete, np.maximum(lengths.round(), 1), lengths)
            moved = x + np.copysign(lengths, sides - 0.5)
            if self._kinds is not None:
                others = self._lower + np.floor(picks * (self._ranges + 1))
                moved = np.where(self._kinds.unordered, others, moved)
            found = np.where(moves, moved, x).astype(x.dtype)
            found = np.minimum(np.maximum(found, self._lower), self._upper)
            yield np.asarray(self._project(found)) if self._project else found  # type: ignore[arg-type]
