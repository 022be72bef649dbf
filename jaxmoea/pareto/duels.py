"""A trial against its target, as differential evolution selects."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.core.population import Population, dominates
from jaxmoea.kernels.indexing import put, take
from jaxmoea.kernels.lanes import materialize, on_cpu
from jaxmoea.pareto.survival import Density, pruned_survivors


class Roster(NamedTuple):
    """Members that are replaced one at a time, at a row that differs from run to run.

    Each array takes a kernel to write, so an accelerator keeps x, f and violation side by side.
    """

    blocks: tuple[Array, ...]

    @classmethod
    def of(cls, members: Population) -> "Roster":
        return cls(_blocks(members))

    def points(self, n_var: int) -> Array:
        """The `x` of the members."""
        return self.blocks[0][:, :n_var]

    def with_member(self, row: Array, member: Population) -> "Roster":
        pairs = zip(self.blocks, _blocks(member), strict=True)
        return Roster(tuple(put(block, row, new) for block, new in pairs))

    def population(self, n_var: int) -> Population:
        """The inverse of `of`."""
        if len(self.blocks) > 1:
            return Population(*self.blocks)
        return Population(self.points(n_var), self.blocks[0][:, n_var:-1], self.blocks[0][:, -1])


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


def _blocks(members: Population) -> tuple[Array, ...]:
    x, f, violation = members
    return (x, f, violation) if on_cpu() else (jnp.concatenate([x, f, violation[..., None]], -1),)
