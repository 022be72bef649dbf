"""SPEA2."""

from typing import NamedTuple

import jax
from jax import Array

from jaxmoea.algorithms.bases import Genetic
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static
from jaxmoea.core.population import Population, members_at
from jaxmoea.operators.mating import binary_tournament
from jaxmoea.pareto.strength import strength_survivors


class State(NamedTuple):
    """The archive, with the two parts of the fitness that each member entered it with."""

    population: Population
    raw_fitness: Array
    distance: Array


class SPEA2(Genetic):
    """SPEA2 (Zitzler, Laumanns and Thiele 2001), with its exact truncation.

    The archive and the population have the same size, and the result is the archive. Fitness is the
    raw fitness plus 1 / (d + 2), where d is the distance to the k-th nearest point and k is the
    root of their number. Less violation counts as dominating. Variation is as in `NSGA2`.

    Args:
        pop_size: Members of the archive, and children in each generation. At most 10,000.
        normalize: Divide each objective by its range on the best front before measuring distances.
            That is the default, so that units do not matter. False is the paper's algorithm.
        crossover, mutation: As in `NSGA2`.
    """

    pop_size: int = static(100, low=2, high=10_000)
    normalize: bool | None = static(None)

    def init(self, context: Context, population: Population) -> State:
        return self._next_archive(population)

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        mating_key, variation_key = jax.random.split(context.key)
        (x, _, violation), raw, distance = state
        # The density term is below 1, so it only breaks ties of the raw fitness.
        parents = binary_tournament(mating_key, self.parent_count, violation, raw, -distance)
        return self.breed(variation_key, context, x, parents), state

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        return self._next_archive(state.population.join(offspring))

    def _next_archive(self, candidates: Population) -> State:
        index, raw, distance = strength_survivors(
            candidates, self.pop_size, self.normalize is not False
        )
        return State(members_at(candidates, index), raw, distance)
