"""Crossover followed by mutation: for a whole generation, or one child at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

import jaxmoea.operators.discrete as discrete
from jaxmoea.core.component import with_unchecked
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import take
from jaxmoea.operators.crossovers import SBX, Blend, Crossover, Differential, Uniform
from jaxmoea.operators.mutations import Gaussian, Mutation, Polynomial
from jaxmoea.tracing.pieces import on_points

# With two variables, 8% of children would copy a parent. Past this many, under 4% do.
_FEW_VARIABLES = 6
# These move a point by a step, or a share of a difference, that does not depend on the point.
# A subclass need not, so only these very classes count.
_LINEAR_CROSSOVERS = (SBX, Uniform, Blend, Differential)
_ADDITIVE_MUTATIONS = (Polynomial, Gaussian)


class Drawn(NamedTuple):
    """The random part of some children, a row each. None where it cannot be drawn ahead.

    Attributes:
        share: How far along the difference of its parents each variable of a child lies.
        step: What mutation adds.
    """

    share: Array | None
    step: Array | None


class Variation(NamedTuple):
    """A crossover and a mutation, at work on one problem."""

    crossover: Crossover
    mutation: Mutation
    problem: BaseProblem

    def children(self, key: Array, x: Array, parents: Array, count: int) -> Array:
        """`count` children of the rows `parents` of `x`: all first parents, then the second."""
        with on_points():
            crossover_key, mutation_key = draws.split(key)
            mates = [take(x, rows) for rows in parents.reshape(self.crossover.n_parents, -1)]
            if self.problem.variable_kinds is not None:
                return self._mixed_children(key, x, mates, count)
            children = self._mutated(mutation_key, self._crossed(crossover_key, mates)[:count])
            if x.shape[1] > _FEW_VARIABLES or not self._mutates_by_default:
                return children
            # A copy wastes an evaluation, and then a place in the population.
            own, certain = take(x, jnp.resize(parents, (count,))), self._certain()
            crossed = certain._crossed(jax.random.fold_in(key, 2), mates)[:count]
            for another in (crossed, certain._mutated(jax.random.fold_in(key, 3), own)):
                children = jnp.where((children == own).all(1, keepdims=True), another, children)
            return children

    def drawn_ahead(self, crossover_key: Array, mutation_key: Array, count: int) -> Drawn:
        """The random part of `count` children, in one go: a steady-state round is too small."""
        with on_points():
            origin = jnp.zeros((count, self.problem.n_var))
            share = step = None
            if type(self.crossover) in _LINEAR_CROSSOVERS:
                # The child of 0 and 1 tells how far a child goes from one parent to the other.
                mates = [origin, origin + 1, origin][: self.crossover.n_parents]
                share = self._crossed(crossover_key, mates)[:count]
            if type(self.mutation) in _ADDITIVE_MUTATIONS:
                step = self._mutated(mutation_key, origin)
        return Drawn(share, step)

    def child(self, key: Array, parents: Array, drawn: Drawn) -> Array:
        """The first child of the rows of `parents`, `(1, n_var)`, with one row of `drawn_ahead`."""
        crossover_key, mutation_key = draws.split(key)
        if drawn.share is None:
            child = self._crossed(crossover_key, [parent[None] for parent in parents])[:1]
        else:
            child = (parents[0] + drawn.share * (parents[1] - parents[2 % len(parents)]))[None]
        if self.problem.variable_kinds is not None:
            return self._mended(key, parents, child, list(parents[:, None]), drawn)
        return self._mutated(mutation_key, child) if drawn.step is None else child + drawn.step

    def _mixed_children(self, key: Array, x: Array, mates: list[Array], count: int) -> Array:
        crossover_key, mutation_key = draws.split(key)
        crossed = self._crossed(crossover_key, mates)[:count]
        each = [jnp.tile(mate, (self.crossover.n_children, 1))[:count] for mate in mates]
        return self._mended(
            key, x, crossed, each, self.drawn_ahead(crossover_key, mutation_key, count)
        )

    def _mended(
        self, key: Array, members: Array, crossed: Array, mates: list[Array], drawn: Drawn
    ) -> Array:
        """The children of a problem with discrete variables, from the `crossed` ones.

        A user's own operator is taken at its word, and its children are only rounded.
        """
        keys = draws.split(jax.random.fold_in(key, 2), 4)
        kinds: Any = self.problem.variable_kinds
        if drawn.share is not None:
            share = drawn.share * (mates[1] != mates[2 % len(mates)])
            crossed = discrete.inherited(keys[0], kinds, crossed, mates[0], mates[1], share)
        if drawn.step is None:
            return self._mutated(keys[1], crossed)
        children = discrete.stepped(keys[2], self.problem, crossed, drawn.step)
        if not self._mutates_by_default:
            return children
        return discrete.without_repeats(keys[3], self.problem, children, members)

    @property
    def _mutates_by_default(self) -> bool:
        return type(self.mutation) in _ADDITIVE_MUTATIONS and vars(self.mutation)["prob"] is None

    def _certain(self) -> "Variation":
        """This variation, with each `prob` of the library's operators at 1."""
        crossover = self.crossover
        if type(crossover) in _LINEAR_CROSSOVERS and hasattr(crossover, "prob"):
            crossover = with_unchecked(crossover, prob=1.0)
        return Variation(crossover, with_unchecked(self.mutation, prob=1.0), self.problem)

    def _crossed(self, key: Array, mates: Sequence[Array]) -> Array:
        children: Any = self.crossover.cross(key, mates, self.problem)
        count, (matings, n_var) = self.crossover.n_children, mates[0].shape
        is_list = isinstance(children, list | tuple)
        shapes: Any = [jnp.shape(child) for child in children] if is_list else jnp.shape(children)
        each = (matings, n_var)
        if shapes not in ([each] * count, (count, *each), (count * matings, n_var)):
            raise ValueError(
                f"{type(self.crossover).__name__}.cross gave the shape {shapes}. With "
                f"n_children={count} it must give {count} of the shape {each}, like each parent. "
                "Set n_children in the class if it makes another number."
            )
        return jnp.asarray(children, float).reshape(-1, n_var)

    def _mutated(self, key: Array, x: Array) -> Array:
        mutants = self.mutation.mutate(key, x, self.problem)
        if getattr(mutants, "shape", None) != x.shape:
            raise ValueError(
                f"{type(self.mutation).__name__}.mutate gave the shape "
                f"{getattr(mutants, 'shape', None)}. It must give an array like x, {x.shape}."
            )
        return jnp.asarray(mutants, float)
