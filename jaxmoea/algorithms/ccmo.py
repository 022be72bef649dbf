"""CCMO: two populations, of which one ignores the constraints."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.bases import Genetic
from jaxmoea.algorithms.spea2 import State as Side
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static
from jaxmoea.core.population import Population, members_at, relaxed
from jaxmoea.operators.mating import binary_tournament
from jaxmoea.pareto.strength import strength_survivors


class State(NamedTuple):
    """Both populations with their fitness. In the helper, all with objectives are feasible."""

    main: Side
    helper: Side


class CCMO(Genetic):
    """CCMO (Tian et al. 2021), for constraints that cut the space into small or distant parts.

    The main population keeps the constraints, and is the result. A helper ignores them, and so
    crosses infeasible ground. Each breeds half the children among its own members, and both select
    from all children as `SPEA2` does, with the objectives divided by their ranges.

    Args:
        pop_size: Members of each population, and children in each generation. At most 10,000.
        crossover, mutation: As in `NSGA2`.
    """

    pop_size: int = static(100, low=2, high=10_000)

    def init(self, context: Context, population: Population) -> State:
        return State(self._selected(population), self._selected(relaxed(population, jnp.inf)))

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        *mating_keys, variation_key = jax.random.split(context.key, 3)
        of_main, of_helper = (
            binary_tournament(key, self.parent_count, members.violation, raw, -distance)
            for key, (members, raw, distance) in zip(mating_keys, state, strict=True)
        )
        # Every other mating is the helper's.
        mating = jnp.arange(self.parent_count) % (self.parent_count // self.crossover.n_parents)
        parents = jnp.where(mating % 2 == 0, of_main, of_helper + self.pop_size)
        both = state.main.population.join(state.helper.population)
        return self.breed(variation_key, context, both.x, parents), state

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        return State(
            self._selected(state.main.population.join(offspring)),
            self._selected(state.helper.population.join(relaxed(offspring, jnp.inf))),
        )

    def population(self, state: State) -> Population:
        return state.main.population

    def _selected(self, candidates: Population) -> Side:
        index, raw, distance = strength_survivors(candidates, self.pop_size, True)
        return Side(members_at(candidates, index), raw, distance)
