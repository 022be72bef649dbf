"""The members of MOEA/D's subproblems while a generation is under way."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.pieces import on_points
from jaxmoea.core.population import Population
from jaxmoea.kernels.indexing import take, with_row
from jaxmoea.kernels.lanes import materialize


class Incumbents(NamedTuple):
    """One member for each subproblem, packed so that replacing any is one pass and copies no point.

    Attributes:
        points: The members as the generation began, and then the child of each round.
        table: A column for each subproblem: its member's objectives, violation and row of `points`.
    """

    points: Array
    table: Array

    @classmethod
    def of(cls, members: Population) -> "Incumbents":
        """`members`, with room for as many children."""
        rows = jnp.arange(len(members.x), dtype=float)
        table = jnp.vstack([members.f.T, members.violation, rows])
        with on_points():
            return cls(jnp.concatenate([members.x, members.x]), table)

    @property
    def objectives(self) -> Array:
        """`(n_obj, subproblems)`."""
        return self.table[:-2]

    @property
    def violation(self) -> Array:
        return self.table[-2]

    @jax.jit
    def points_of(self, subproblems: Array) -> Array:
        """The `x` of the member of each of `subproblems`."""
        last_row = self.table.size - self.table.shape[1]
        return take(self.points, take(self.table.ravel(), last_row + subproblems).astype(jnp.int32))

    @jax.jit
    def with_child(self, round_: Array, child: Population, replaces: Array) -> "Incumbents":
        """The members once the `child` of a round has taken over the subproblems of a mask."""
        row = self.table.shape[1] + round_
        entry = materialize(jnp.hstack([child.f, child.violation, row.astype(float)]))
        table = jnp.where(materialize(replaces), entry[:, None], self.table)
        return Incumbents(with_row(self.points, row, child.x), table)

    def population(self) -> Population:
        """The inverse of `of`."""
        with on_points():
            x = take(self.points, self.table[-1].astype(jnp.int32))
            return Population(x, self.objectives.T, self.violation)
