"""How each kind of variable is varied, given what an operator for real numbers has done to it.

A new kind needs a member of `Kind`, and an entry in `OPERATORS`.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.problem import BaseProblem, Kind
from jaxmoea.kernels import draws
from jaxmoea.operators import permutations, unused

_MOST_MOVES = 12


class RealOperators:
    """The operators of a kind. Each gets whole points, and only that kind's columns are used."""

    def __init__(self, problem: BaseProblem) -> None:
        self.problem = problem

    def crossed(self, key: Array, child: Array, own: Array, other: Array, share: Array) -> Array:
        """The `child` that a crossover has moved by `share` of the way from `own` to `other`."""
        return child

    def stepped(self, key: Array, x: Array, step: Array, lower: Array, upper: Array) -> Array:
        """`x` after the `step` of a mutation. A value changes wherever its step is not 0."""
        return x + step

    def squared_distances(self, x: Array, rows: Array, gaps: Array) -> Array:
        """`(n_var, points, rows)`, given the squared differences as shares of each range."""
        return gaps

    def moved_on_host(self, rng: np.random.Generator, x: Any, step: Any, u: Any) -> np.ndarray:
        """`x` after a `step` in NumPy, where that is not 0. `u` has a uniform number for each."""
        return x + step


class IntegerOperators(RealOperators):
    """An integer moves by at least 1, and away from a bound that it lies on."""

    def stepped(self, key: Array, x: Array, step: Array, lower: Array, upper: Array) -> Array:
        whole = jnp.clip(jnp.round(x), lower, upper)
        length = jnp.maximum(jnp.round(abs(step)), 1)
        rises = (whole == lower) | ((step > 0) & (whole < upper))
        return jnp.where(step == 0, whole, whole + jnp.where(rises, length, -length))

    def moved_on_host(self, rng: np.random.Generator, x: Any, step: Any, u: Any) -> np.ndarray:
        return x + np.sign(step) * np.maximum(abs(step).round(), 1)


class ChoiceOperators(RealOperators):
    """A value is inherited from one parent, and mutates into any other, so a bit flips."""

    def crossed(self, key: Array, child: Array, own: Array, other: Array, share: Array) -> Array:
        return jnp.where(uniform(key, *child.shape) < share, other, own)

    def stepped(self, key: Array, x: Array, step: Array, lower: Array, upper: Array) -> Array:
        whole, count = jnp.clip(jnp.round(x), lower, upper), upper - lower + 1
        offset = 1 + jnp.floor(uniform(key, *x.shape) * (count - 1))
        return jnp.where(step == 0, whole, lower + (whole - lower + offset) % count)

    def squared_distances(self, x: Array, rows: Array, gaps: Array) -> Array:
        return (gaps > 0).astype(gaps.dtype)

    def moved_on_host(self, rng: np.random.Generator, x: Any, step: Any, u: Any) -> np.ndarray:
        lower, upper = self.problem.lower, self.problem.upper
        return np.where(step == 0, x, lower + np.floor(u * (upper - lower + 1)))


class PermutationOperators(RealOperators):
    """One crosses as a whole if any column would, and makes one move if any has a step."""

    def crossed(self, key: Array, child: Array, own: Array, other: Array, share: Array) -> Array:
        def part(at: slice) -> Array:
            both = permutations.crossed(_key_of(key, at), own[:, at], other[:, at])
            crosses = jnp.broadcast_to(share, own.shape)[:, at].any(1, keepdims=True)
            return jnp.where(crosses, both, own[:, at])

        return permutations.in_columns(child, self.problem.permutation_columns, part)

    def stepped(self, key: Array, x: Array, step: Array, lower: Array, upper: Array) -> Array:
        def part(at: slice) -> Array:
            moved = permutations.moved(x[:, at], uniform(_key_of(key, at), 3, len(x), 1))
            return jnp.where(step[..., at].any(-1, keepdims=True), moved, x[:, at])

        return permutations.in_columns(x, self.problem.permutation_columns, part)

    def squared_distances(self, x: Array, rows: Array, gaps: Array) -> Array:
        def part(at: slice) -> Array:
            return permutations.squared_distances(x[:, at], rows[:, at])

        return permutations.in_columns(gaps, self.problem.permutation_columns, part, axis=0)

    def moved_on_host(self, rng: np.random.Generator, x: Any, step: Any, u: Any) -> np.ndarray:
        """Here each step is a move, up to a limit, so as to get past all that is known."""

        def part(at: slice) -> np.ndarray:
            found, counts = x[:, at], (step[:, at] != 0).sum(1, keepdims=True)
            for done in range(min(counts.max(), _MOST_MOVES)):
                moved = permutations.moved(found, rng.random((3, len(x), 1)))
                found = np.where(done < counts, moved, found)
            return found

        return permutations.in_columns(x, self.problem.permutation_columns, part)


OPERATORS = {
    Kind.REAL: RealOperators,
    Kind.INTEGER: IntegerOperators,
    Kind.CHOICE: ChoiceOperators,
    Kind.PERMUTATION: PermutationOperators,
}


def by_kind(problem: BaseProblem, apply: Callable[[RealOperators], Any], axis: int = -1) -> Any:
    """`apply(operators)`, with each variable along `axis` from the operators of its own kind."""
    kinds: Any = problem.variable_kinds
    first, *others = [Kind.REAL] if kinds is None else np.unique(kinds)
    result = apply(OPERATORS[first](problem))
    for kind in others:
        is_own = np.expand_dims(kinds == kind, tuple(range(1, result.ndim - axis % result.ndim)))
        own = apply(OPERATORS[kind](problem))
        result = result.__array_namespace__().where(is_own, own, result)
    return result


def crossed(
    key: Array, problem: BaseProblem, child: Array, own: Array, other: Array, share: Array
) -> Array:
    """The `child` that lies by `share` of the way from `own` to `other`, as each kind crosses."""
    child = by_kind(problem, lambda operators: operators.crossed(key, child, own, other, share))
    return unused.inherited(key, problem, child, own, other)


def stepped(key: Array, problem: BaseProblem, x: Array, step: Array) -> Array:
    """`x + step`, as each kind takes a step."""
    lower, upper = jnp.asarray(problem.lower, float), jnp.asarray(problem.upper, float)
    x, step = unused.before_step(key, problem, x, step)
    return by_kind(problem, lambda operators: operators.stepped(key, x, step, lower, upper))


def squared_distances(problem: BaseProblem, x: Array, rows: Array) -> Array:
    """`(n_var, points, rows)`: the squared share of each range, or what else suits the kind."""
    ranges = jnp.asarray(problem.upper - problem.lower, float)[:, None, None]
    gaps = ((x.T[:, :, None] - rows.T[:, None]) / jnp.where(ranges > 0, ranges, 1)) ** 2
    gaps = by_kind(problem, lambda operators: operators.squared_distances(x, rows, gaps), axis=0)
    return unused.kept_apart(problem, x, rows, gaps)


def _key_of(key: Array, columns: slice) -> Array:
    """One for a permutation alone. The first few numbers are those of `unused`."""
    return jax.random.fold_in(key, 8 + columns.start)


def uniform(key: Array, *shape: int) -> Array:
    return draws.fraction(draws.words(key, *shape))
