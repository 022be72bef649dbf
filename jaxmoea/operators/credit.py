"""What a child has gained, and how that shares out the next children among the operators."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.core.population import Population

# Credit fades over about so many children.
_MEMORY = 500
# Below 1, so that one lucky child does not decide.
_GAIN_POWER = 0.8
# What counts of a lead over the front, beside a lead over a member, and of a fall in violation.
_GAP_WEIGHT, _VIOLATION_WEIGHT = 0.5, 0.2


class Credit(NamedTuple):
    """For each operator, fading sums of its children's gains and of their number."""

    gains: Array
    tries: Array

    @classmethod
    def even(cls, *shape: int) -> "Credit":
        return cls(jnp.full(shape, 1e-6), jnp.ones(shape))

    @property
    def rates(self) -> Array:
        return self.gains / self.tries + 1e-20

    def after(self, operators: Array, gains: Array) -> "Credit":
        """With more children of these `operators`. One that is out of range counts for none."""
        is_own, kept = operators[:, None] == jnp.arange(len(self.gains)), 1 - 1 / _MEMORY
        kept **= len(operators)
        return Credit(
            kept * self.gains + jnp.where(is_own, gains[:, None] ** _GAIN_POWER, 0).sum(0),
            kept * self.tries + is_own.sum(0) + 1e-3,
        )


def shares(rates: Array, prior: Array, adaptivity: Any) -> Array:
    """Probability matching (Goldberg 1990), for the part `adaptivity` of the children."""
    earned = prior * rates
    earned /= earned.sum(-1, keepdims=True)
    return (1 - adaptivity) * prior / prior.sum() + adaptivity * earned


def gains_of(
    members: Population, offspring: Population, parents_violation: Array, span: Array
) -> tuple[Array, Array]:
    """How much each child has gained in all, and how much of that has moved the front forwards.

    A feasible child gains by how far it leads, in units of `span`: the member that it dominates the
    most, and the front as a whole. Any other gains by the share of its parent's violation.
    """
    leads = [
        (theirs - ours[:, None]) / unit
        for theirs, ours, unit in zip(members.f.T, offspring.f.T, span, strict=True)
    ]
    counts = members.violation == 0
    gap = jnp.where(counts, functools.reduce(jnp.maximum, leads), 1).min(1).clip(0, 1)
    depth = jnp.where(counts, functools.reduce(jnp.minimum, leads), 0).max(1).clip(0, 1)
    is_less = offspring.violation < parents_violation
    fall = _VIOLATION_WEIGHT * jnp.where(is_less, 1 - offspring.violation / parents_violation, 0)
    is_feasible = offspring.violation == 0
    gain = jnp.where(is_feasible, depth + _GAP_WEIGHT * gap, fall)
    return gain, jnp.where(is_feasible, depth, fall / 2)
