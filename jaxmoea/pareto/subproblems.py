"""The members of MOEA/D's subproblems while a generation is under way."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.population import Population
from jaxmoea.kernels.indexing import overwritten, take, with_row
from jaxmoea.kernels.lanes import materialize
from jaxmoea.kernels.rows import Rows, stored_rows
from jaxmoea.tracing.ownership import library_jit
from jaxmoea.tracing.pieces import on_points


class Incumbents(NamedTuple):
    """One member for each subproblem, packed so that replacing any is one pass and copies no point.

    Attributes:
        points: The members as the generation began, and then the child of each round.
        table: A column for each subproblem: its member's objectives, violation and row of `points`.
    """

    points: Array
    table: Rows

    @classmethod
    def of(cls, members: Population) -> "Incumbents":
        """`members`, with room for as many children."""
        rows = jnp.arange(len(members.x), dtype=float)
        table = stored_rows(jnp.vstack([members.f.T, members.violation, rows]))
        with on_points():
            return cls(jnp.concatenate([members.x, members.x]), table)

    @property
    def objectives(self) -> Rows:
        """`(n_obj, subproblems)`."""
        return self.table[:-2]

    @property
    def violation(self) -> Array:
        return self.table[-2]

    @library_jit
    def points_of(self, subproblems: Array) -> Array:
        """The `x` of the member of each of `subproblems`."""
        if isinstance(self.table, tuple):
            rows = take(self.table[-1], subproblems)
        else:  # Slicing the last row would copy it.
            rows = take(self.table.ravel(), self.table.size - self.table.shape[1] + subproblems)
        return take(self.points, rows.astype(jnp.int32))

    @library_jit
    def with_child(self, round_: Array, child: Population, replaces: Array) -> "Incumbents":
        """The members once the `child` of a round has taken over the subproblems of a mask."""
        row = len(replaces) + round_
        entry = stored_rows(materialize(jnp.hstack([child.f, child.violation, row.astype(float)])))
        table = jax.tree.map(
            lambda new, old: overwritten(old, replaces, new[..., None]), entry, self.table
        )
        return Incumbents(with_row(self.points, row, child.x), table)

    def population(self) -> Population:
        """The inverse of `of`."""
        with on_points():
            x = take(self.points, self.table[-1].astype(jnp.int32))
            return Population(x, jnp.asarray(self.objectives).T, self.violation)
