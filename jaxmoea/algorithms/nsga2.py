"""NSGA-II."""

from typing import NamedTuple

import jax
from jax import Array

from jaxmoea.algorithms._bases import Genetic
from jaxmoea.core.algorithm import Context
from jaxmoea.core.population import Population
from jaxmoea.operators.mating import crowded_tournament
from jaxmoea.pareto.survival import crowded_survivors


class State(NamedTuple):
    """The members, with the crowding distance that they survived with."""

    population: Population
    crowding: Array


class NSGA2(Genetic):
    """NSGA-II (Deb et al. 2002), with one-shot crowding.

    As in pymoo, a tournament goes by constrained dominance and then by crowding. Going by rank
    instead loses the ends of a hard front more often.

    Crossover and mutation are the unbounded forms, followed by projection onto the problem's space.
    Duplicates are not removed. With up to six variables and the default `mutation_prob`, a child
    that copies its parent crosses again, or failing that mutates.

    Args:
        pop_size: Members, and children in each generation.
        crossover_prob: The chance that a pair of parents crosses (SBX).
        crossover_eta: SBX's distribution index; higher keeps children nearer their parents.
        mutation_prob: The chance that a variable mutates. Default: 1 / n_var.
        mutation_eta: Polynomial mutation's distribution index.
    """

    def init(self, context: Context, population: Population) -> State:
        return self._survive(population)

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        mating_key, variation_key = jax.random.split(context.key)
        members, count = state.population, self.pop_size + self.pop_size % 2
        parents = crowded_tournament(mating_key, count, members, state.crowding)
        return self._children(variation_key, context, members.x, parents, self.pop_size), state

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        return self._survive(state.population.join(offspring))

    def _survive(self, candidates: Population) -> State:
        index, crowding = crowded_survivors(candidates, self.pop_size)
        return State(candidates.take(index), crowding)
