"""AGE-MOEA: survival by an estimate of the front's geometry."""

from typing import NamedTuple

import jax
from jax import Array

from jaxmoea.algorithms.bases import Genetic
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static
from jaxmoea.core.population import Population, members_at
from jaxmoea.operators.mating import binary_tournament
from jaxmoea.pareto.geometry import geometric_survivors


class State(NamedTuple):
    """The members, with the rank and the score that they survived with."""

    population: Population
    rank: Array
    score: Array


class AGEMOEA(Genetic):
    """AGE-MOEA (Panichella 2019), and not the AGE-MOEA-II of 2022.

    It is NSGA-II with another score in place of crowding. The first front is normalised, and the
    point at its centre tells the p for which it resembles the unit sphere of the L_p norm. In that
    norm, points of the first front score by their spread and their closeness to the ideal point,
    and later ones by their closeness alone. It needs no directions, so a front may have any shape.

    Args:
        pop_size: Members, and children in each generation. At most 10,000.
        crossover, mutation: As in `NSGA2`.
    """

    pop_size: int = static(100, low=2, high=10_000)

    def init(self, context: Context, population: Population) -> State:
        return self._survive(population)

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        mating_key, variation_key = jax.random.split(context.key)
        (x, _, violation), rank, score = state
        parents = binary_tournament(mating_key, self.parent_count, violation, rank, -score)
        return self.breed(variation_key, context, x, parents), state

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        return self._survive(state.population.join(offspring))

    def _survive(self, candidates: Population) -> State:
        index, rank, score = geometric_survivors(candidates, self.pop_size)
        return State(members_at(candidates, index), rank, score)
