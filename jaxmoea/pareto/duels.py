"""A trial against its target, as differential evolution selects."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.core.population import Population, dominates
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.lanes import materialize
from jaxmoea.pareto.survival import Density, pruned_survivors


def duel(trial: Population, target: Population) -> tuple[Array, Array]:
    """Whether each trial dominates its target, and whether the target dominates it."""
    return materialize((dominates(trial, target), dominates(target, trial)))


def survivors_among(
    members: Population, rows: Array | None, present: Array, size: int, density: Density
) -> Array:
    """`pruned_survivors` of those `rows` (default: all) that are `present`, as rows of `members`.

    An absent row passes for a failed point. Of failed points the earlier rows survive, so the first
    `size` rows must be present.
    """
    f, violation = (values if rows is None else take(values, rows) for values in members[1:])
    violation = jnp.where(materialize(present), violation, jnp.inf)
    index = pruned_survivors(members._replace(f=f, violation=violation), size, density)
    return index if rows is None else take(rows, index)
