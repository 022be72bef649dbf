"""Moving children that repeat a point, which would waste an evaluation and then a place.

Compiled code can compare a child with the members alone. The host knows all evaluated points.
"""

import math
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.problem import BaseProblem, Kind
from jaxmoea.core.users_code import is_users
from jaxmoea.kernels import draws
from jaxmoea.operators.by_kind import by_kind, stepped, uniform
from jaxmoea.operators.permutations import in_columns, with_ranks

# With two real variables, 8% of children would copy a parent. Past this many, under 4% do.
FEW_VARIABLES = 6
# How often a child with discrete variables is moved on, and the index of its polynomial step.
_ATTEMPTS, _ETA = 2, 20
# On the host: how many mutants to draw, the index of a polynomial mutation, and the chance that a
# variable moves beside the one that must.
_REACHES = ((6, 20, 0), (58, 20, 0), (32, 5, 0.1), (32, 2, 0.3), (32, 0, 0.5), (96, 0, 1))


def without_copies(children: Array, parents: Array, *replacements: Array) -> Array:
    """`children` of real variables. One that equals its parent gives way to its replacements."""
    for another in replacements:
        children = jnp.where((children == parents).all(1, keepdims=True), another, children)
    return children


def without_repeats(key: Array, problem: BaseProblem, children: Array, members: Array) -> Array:
    """`children`, with one variable mutated in each that equals a member or an earlier child."""
    ranges = jnp.asarray(problem.upper, float) - jnp.asarray(problem.lower, float)
    known, earlier = _fingerprints(members), np.tri(len(children), k=-1, dtype=bool)
    for attempt in jax.random.split(key, _ATTEMPTS):
        place_key, length_key, step_key = jax.random.split(attempt, 3)
        children = problem.project(children)
        own = _fingerprints(children)
        repeats = (own[:, None] == known).any(1) | ((own[:, None] == own) & earlier).any(1)
        chosen = repeats[:, None] & _one_place(place_key, problem, children)
        word = draws.words(length_key, len(children), 1)
        length = (1 - draws.fraction(word) ** (1 / (_ETA + 1))) * ranges
        step = jnp.where(chosen, jnp.where(draws.coin(word, 0), length, -length), 0)
        children = stepped(step_key, problem, children, step)
    return children


class Mutants:
    """Points near one that was evaluated already, in `space` as algorithms search it.

    Attributes:
        point_count: How many different points the space has, or with conditions at most has.
    """

    def __init__(self, space: BaseProblem) -> None:
        self._space, self._ranges = space, space.upper - space.lower
        self._lower, self._upper = space.representable_bounds()
        self._conditions, spans = space.variable_conditions, space.permutation_columns
        counts = in_columns(self._ranges + 1, spans, lambda at: np.arange(at.stop - at.start) + 1)
        is_finite = _is_discrete(space)[self._ranges > 0].all()
        self.point_count = math.prod(counts.tolist()) if is_finite else math.inf

    def around(self, rng: np.random.Generator, x: np.ndarray) -> Iterator[np.ndarray]:
        """Matrices of points, each further from `x` than the last."""
        return (self._drawn(rng, x, *reach) for reach in _REACHES)

    def _drawn(
        self, rng: np.random.Generator, x: np.ndarray, count: int, eta: int, chance: float
    ) -> np.ndarray:
        chances, lengths, sides, picks = rng.random((4, count, len(x)))
        moves, starts, is_free = chances < chance, np.tile(x, (count, 1)), self._ranges > 0
        if self._conditions and not (used := self._conditions.used(x)).all():
            is_free, starts = is_free & used, np.where(used, x, self._anywhere(rng, count))
        if len(free := np.flatnonzero(is_free)):
            moves[np.arange(count), free[rng.integers(len(free), size=count)]] = True
        step = moves * np.copysign((1 - lengths ** (1 / (eta + 1))) * self._ranges, sides - 0.5)
        moved = by_kind(self._space, lambda own: own.moved_on_host(rng, starts, step, picks))
        found: Any = moved.astype(x.dtype).clip(self._lower, self._upper)
        found = self._conditions.with_stand_ins(found) if self._conditions else found
        return np.asarray(self._space.project(found)) if is_users(self._space, "project") else found

    def _anywhere(self, rng: np.random.Generator, count: int) -> np.ndarray:
        space, is_discrete = self._space, _is_discrete(self._space)
        x = space.lower + rng.random((count, space.n_var)) * (self._ranges + is_discrete)
        return with_ranks(np.where(is_discrete, np.floor(x), x), x, space.permutation_columns)


def _is_discrete(problem: BaseProblem) -> np.ndarray:
    kinds = problem.variable_kinds
    return np.zeros(problem.n_var, bool) if kinds is None else kinds != Kind.REAL


def _one_place(key: Array, problem: BaseProblem, x: Array) -> Array:
    """The mask of one variable in each row. A bit that is set is as likely as one that is not.

    Flips at even odds would all but never thin out a sparse set (Jansen and Sudholt 2010).
    """
    ranges = problem.upper - problem.lower
    is_bit = _is_discrete(problem) & (ranges == 1)
    is_set = is_bit & (x > jnp.asarray(problem.lower, float))
    ones = is_set.sum(1, keepdims=True)
    alike = jnp.maximum(jnp.where(is_set, ones, is_bit.sum() - ones), 1)
    weights = jnp.where(is_bit, is_bit.sum() / (2 * alike), ranges > 0)
    ends = jnp.cumsum(weights, axis=1)
    place = (ends < uniform(key, len(x), 1) * ends[:, -1:]).sum(1, keepdims=True)
    return place == jnp.arange(x.shape[1])


def _fingerprints(x: Array) -> Array:
    """A word for each row. The rare clash only costs a child one more mutation."""
    words = jax.lax.bitcast_convert_type(x, jnp.uint32).reshape(len(x), -1)
    salt = np.random.default_rng(0).integers(2**32, size=words.shape[1], dtype=np.uint32)
    mixed = (words ^ words >> 16 ^ salt) * np.uint32(0x9E3779B1)
    return ((mixed ^ mixed >> 15) * np.uint32(0x85EBCA6B)).sum(1, dtype=jnp.uint32)
