"""Crossovers as components. Children may leave the box: the driver projects them onto it."""

from collections.abc import Sequence
from typing import ClassVar, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.component import Component
from jaxmoea.core.fields import traced
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws
from jaxmoea.kernels.lanes import materialize
from jaxmoea.operators.differential import binomial_mask
from jaxmoea.operators.genetic import sbx

Method = TypeVar("Method")


def drawable_ahead(method: Method) -> Method:
    """Declare that the random part of `cross` or `mutate` does not depend on the points.

    The child is then a + share (b - a), or of three parents a + share (b - c), and the mutant is
    x + step. The mark is on the method, so a subclass that overrides it does not inherit the claim.
    """
    method.is_drawable_ahead = True  # type: ignore[attr-defined]
    return method


class Crossover(Component):
    """The base of a crossover. A subclass defines `cross`, and its options as for any component.

    >>> class Midpoint(Crossover):
    ...     n_children = 1
    ...
    ...     def cross(self, key, parents, problem):
    ...         first, second = parents
    ...         return (first + second) / 2

    Attributes:
        n_parents, n_children: How many points go into one mating, and how many come out.
        is_for_reals: Whether it takes every variable for a real number, and leaves it to the
            library to suit that to the other kinds. Otherwise its children are only rounded.
    """

    n_parents: ClassVar[int] = 2
    n_children: ClassVar[int] = 2
    is_for_reals: ClassVar[bool] = False

    def cross(
        self, key: Array, parents: Sequence[Array], problem: BaseProblem
    ) -> Sequence[Array] | Array:
        """The children of many matings at once.

        Args:
            key: A JAX random key for this call alone.
            parents: `n_parents` matrices `(matings, n_var)`. Row i of each belongs to mating i.
            problem: For its `lower` and `upper` bounds.

        Returns:
            `n_children` such matrices, in a list or one below the other.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define cross(key, parents, problem)."
        )


class _ForReals(Crossover):
    is_for_reals = True


class SBX(_ForReals):
    """Simulated binary crossover (Deb and Agrawal 1995), in its unbounded form.

    Half the variables, at random, become (a + b) / 2 ± beta (a - b) / 2. The spread beta is
    u ** (1 / (eta + 1)) for a uniform u, or as often its reciprocal.

    Args:
        eta: The distribution index; higher keeps children nearer their parents.
        prob: The chance that a pair of parents crosses. Otherwise the children copy them.
    """

    eta: float = traced(15.0, low=0)
    prob: float = traced(0.9, low=0, high=1)

    @drawable_ahead
    def cross(self, key: Array, parents: Sequence[Array], problem: BaseProblem) -> Array:
        first, second = parents
        return sbx(key, first, second, self.prob, self.eta)


class Uniform(_ForReals):
    """Uniform crossover (Syswerda 1989): the parents swap each variable with probability 1/2.

    Args:
        prob: The chance that a pair of parents crosses. Otherwise the children copy them.
    """

    prob: float = traced(0.9, low=0, high=1)

    @drawable_ahead
    def cross(self, key: Array, parents: Sequence[Array], problem: BaseProblem) -> list[Array]:
        (first, second), (pair_key, variable_key) = parents, jax.random.split(key)
        swaps = draws.chances(variable_key, first.size, 0.5).reshape(first.shape)
        swaps &= _crossing(pair_key, len(first), self.prob)
        return [jnp.where(swaps, second, first), jnp.where(swaps, first, second)]


class Blend(_ForReals):
    """BLX-alpha (Eshelman and Schaffer 1993).

    Each variable of each child is uniform between the parents' values, in an interval that is
    widened at both ends by `alpha` times its length.

    Args:
        alpha: How far children reach beyond their parents.
        prob: The chance that a pair of parents crosses. Otherwise the children copy them.
    """

    alpha: float = traced(0.5, low=0)
    prob: float = traced(0.9, low=0, high=1)

    @drawable_ahead
    def cross(self, key: Array, parents: Sequence[Array], problem: BaseProblem) -> list[Array]:
        (first, second), (pair_key, variable_key) = parents, jax.random.split(key)
        uniform = draws.fraction(draws.words(variable_key, 2 * first.size)).reshape(2, *first.shape)
        share = uniform * (1 + 2 * self.alpha) - self.alpha
        share = jnp.where(_crossing(pair_key, len(first), self.prob), share, 0)
        return [first + share[0] * (second - first), second + share[1] * (first - second)]


class Differential(_ForReals):
    """Differential crossover (Li and Zhang 2009): three parents have the child a + F (b - c).

    Args:
        F: The weight of the difference.
        Cr: The chance that a variable takes that value and not a's. One variable always does.
    """

    n_parents = 3
    n_children = 1

    F: float = traced(0.5, low=0, high=2)
    Cr: float = traced(1.0, low=0, high=1)

    @drawable_ahead
    def cross(self, key: Array, parents: Sequence[Array], problem: BaseProblem) -> Array:
        base, plus, minus = parents
        moves = binomial_mask(key, len(base), base.shape[1], self.Cr)
        mutant = base + self.F * (plus - minus)
        # Flat, as XLA vectorises a short last axis poorly.
        flat = jnp.where(materialize(moves.ravel()), mutant.ravel(), base.ravel())
        return materialize(flat).reshape(base.shape)


def _crossing(key: Array, pairs: int, probability: float) -> Array:
    """Whether each pair crosses, as a column."""
    return draws.fraction(draws.words(key, pairs, 1)) < probability
