"""IBEA: selection by a quality indicator."""

from typing import NamedTuple

import jax
from jax import Array

from jaxmoea.algorithms.bases import Genetic
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population, members_at
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.sorting import sort_order
from jaxmoea.operators.mating import binary_tournament
from jaxmoea.pareto.pruning import prune_by_epsilon


class State(NamedTuple):
    """The members, with the fitness that each had once the others were removed, as -log(-F)."""

    population: Population
    fitness: Array


class IBEA(Genetic):
    """The adaptive IBEA of Zitzler and Künzli (2004), with the additive epsilon indicator.

    Each objective is scaled to [0, 1] over the members and their children. I(y, x) is the most
    that y is worse than x in any objective, and the fitness of x sums over all the others:

        F(x) = -sum_y exp(-I(y, x) / kappa).

    The least fit point is removed and the sums are updated, until `pop_size` remain. The paper
    also divides I by its greatest size, which for this indicator and scale is 1.

    The paper has no constraints. Here infeasible points go first, from the greatest violation
    down, and count neither for the scale nor in the sums. Variation is as in `NSGA2`.

    Args:
        pop_size: Members, and children in each generation. At most 10,000.
        kappa: The smaller it is, the more a point's fitness depends on its strongest rival alone.
        crossover, mutation: As in `NSGA2`.
    """

    pop_size: int = static(100, low=2, high=10_000)
    kappa: float = traced(0.05, above=0)

    def init(self, context: Context, population: Population) -> State:
        return self._survive(population)

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        mating_key, variation_key = jax.random.split(context.key)
        (x, _, violation), fitness = state
        parents = binary_tournament(mating_key, self.parent_count, violation, -fitness)
        return self.breed(variation_key, context, x, parents), state

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        return self._survive(state.population.join(offspring))

    def _survive(self, candidates: Population) -> State:
        _, f, violation = candidates
        feasible = violation == 0
        excess = (feasible.sum(dtype="int32") - self.pop_size).clip(0)
        remains, fitness = prune_by_epsilon(f, feasible, excess, self.kappa)
        index = sort_order((~remains).astype("int32"), violation, size=self.pop_size)
        return State(members_at(candidates, index), take(fitness, index))
