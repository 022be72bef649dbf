"""SPEA2."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms._bases import Genetic
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static
from jaxmoea.core.population import Population
from jaxmoea.kernels import bits
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.sorting import sort_order
from jaxmoea.operators.mating import binary_tournament
from jaxmoea.pareto.pruning import scaled
from jaxmoea.pareto.strength import kth_nearest, raw_fitness, truncate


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
            The paper does not; do so when the objectives have different units.
        crossover_prob: The chance that a pair of parents crosses (SBX).
        crossover_eta: SBX's distribution index; higher keeps children nearer their parents.
        mutation_prob: The chance that a variable mutates. Default: 1 / n_var.
        mutation_eta: Polynomial mutation's distribution index.
    """

    pop_size: int = static(100, low=2, high=10_000)
    normalize: bool = static(False)

    def init(self, context: Context, population: Population) -> State:
        return self._next_archive(population)

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        mating_key, variation_key = jax.random.split(context.key)
        (x, _, violation), raw, distance = state
        count = self.pop_size + self.pop_size % 2
        # The density term is below 1, so it only breaks ties of the raw fitness.
        parents = binary_tournament(mating_key, count, violation, raw, -distance)
        return self._children(variation_key, context, x, parents, self.pop_size), state

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        return self._next_archive(state.population.join(offspring))

    def _next_archive(self, candidates: Population) -> State:
        raw = raw_fitness(candidates)
        f, best = candidates.f, raw == 0
        if self.normalize:
            _, scale = scaled(f, best & jnp.isfinite(candidates.violation))
            f = f * jnp.where(scale > 0, scale, 1)
        distance = kth_nearest(f, math.isqrt(len(f)))

        truncated = best & ~truncate(f, best, bits.total(best) - self.pop_size)
        last = jnp.iinfo(raw.dtype).max
        index = sort_order(jnp.where(truncated, last, raw), -distance, size=self.pop_size)
        return State(candidates.take(index), take(raw, index), take(distance, index))
