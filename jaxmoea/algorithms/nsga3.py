"""NSGA-III."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms._directed import Directed
from jaxmoea.core.algorithm import Context
from jaxmoea.core.population import Population
from jaxmoea.kernels.lanes import materialize
from jaxmoea.operators.mating import binary_tournament
from jaxmoea.pareto.niches import associate, niched_survivors
from jaxmoea.pareto.ranking import front_ranks
from jaxmoea.pareto.scaling import Hyperplane, normalised
from jaxmoea.pareto.survival import cut_at
from jaxmoea.weighting.directions import unit_length


class State(NamedTuple):
    """The members, and the scale of the objectives."""

    population: Population
    plane: Hyperplane


class NSGA3(Directed):
    """NSGA-III (Deb and Jain 2014), with the constraint handling of Jain and Deb (2014).

    Whole fronts survive while they fit. The next gives its points to the reference directions that
    have the fewest. Objectives are normalised as Blank, Deb and Roy (2019) describe, by a plane
    through the extreme points, or by the front's range where that plane is degenerate.

    Args:
        pop_size: Members, and children in each generation.
        directions: A matrix of weights, one row a direction and at most `pop_size` rows.
            Default: `pop_size` evenly spread ones.
        crossover_prob, crossover_eta, mutation_prob, mutation_eta: As in `NSGA2`.
    """

    @property
    def _one_member_each(self) -> bool:
        return False

    def init(self, context: Context, population: Population) -> State:
        return State(population, Hyperplane.unknown(context.problem.n_obj))

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        mating_key, variation_key = jax.random.split(context.key)
        x, _, violation = state.population
        parents = binary_tournament(mating_key, self.pop_size + self.pop_size % 2, violation)
        return self._children(variation_key, context, x, parents, self.pop_size), state

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        candidates = state.population.join(offspring)
        rank = front_ranks(candidates.f, candidates.violation, self.pop_size)

        columns, feasible = materialize((candidates.f.T, candidates.violation == 0))
        plane = state.plane.updated(columns, feasible, feasible & (rank == 0))
        scaled = normalised(columns, feasible, plane.ideal, plane.span)
        niche, angle, length = associate(scaled, unit_length(self._directions(context.problem)))

        cut, distance = cut_at(rank, self.pop_size), length * jnp.sin(angle)
        survivors = niched_survivors(context.key, cut, niche, distance, self.pop_size)
        return State(candidates.take(survivors), plane)
