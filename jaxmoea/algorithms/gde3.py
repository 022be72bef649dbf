"""GDE3: generational differential evolution."""

from typing import Literal

import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.bases import DifferentialEvolution
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static
from jaxmoea.core.population import Population, members_at
from jaxmoea.operators.differential import rand_1_bin
from jaxmoea.pareto.duels import duel, survivors_among


class GDE3(DifferentialEvolution):
    """GDE3 (Kukkonen and Lampinen 2005), with the one-at-a-time pruning of Kukkonen and Deb (2006).

    It is generational: all trials are made by DE/rand/1/bin from the same population. A trial
    replaces a target that it dominates or ties with, and is dropped if the target dominates it.
    Otherwise both stay, and non-dominated sorting and pruning restore the size. Infeasible points
    are compared by their total violation, where the paper compares constraint by constraint.
    `DEMO` is the steady-state counterpart.

    Args:
        pop_size: Members, and trials in each generation. At least 4.
        F: The weight of the difference vector.
        Cr: The chance that a coordinate comes from the mutant. Only 1 is rotation-invariant.
        density: What pruning measures: "crowding" distance, or the distances to the `n_obj`
            "nearest" points, which spreads three or more objectives better.
    """

    density: Literal["crowding", "nearest"] = static("crowding", choices=("crowding", "nearest"))

    def ask(self, context: Context, state: Population) -> tuple[Array, Population]:
        return rand_1_bin(context.key, state.x, self.F, self.Cr, context.problem), state

    def tell(self, context: Context, state: Population, offspring: Population) -> Population:
        target, trial = state, offspring
        ties = (trial.violation == target.violation) & (
            (trial.violation > 0) | (trial.f == target.f).all(1)
        )
        wins, loses = duel(trial, target)
        replaces = wins | ties

        # The contest is among the winner of each pair, and the trials that stay beside theirs.
        size, candidates = self.pop_size, target.join(trial)
        row = jnp.arange(size, dtype=jnp.int32)
        rows = jnp.concatenate([jnp.where(replaces, row + size, row), row + size])
        present = jnp.concatenate([jnp.ones(size, bool), ~(replaces | loses)])
        return members_at(
            candidates, survivors_among(candidates, rows, present, size, self.density)
        )
