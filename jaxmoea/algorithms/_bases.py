"""The options that families of algorithms share."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.algorithm import Algorithm, Context
from jaxmoea.core.fields import static, traced
from jaxmoea.kernels.indexing import take
from jaxmoea.operators.genetic import polynomial_mutation, sbx

# Ranking keeps (2 * pop_size)**2 bits: 1.25 GB here.
MAX_POP_SIZE = 50_000
# With two variables, 8% of children would copy a parent. Past this many, under 4% do.
_FEW_VARIABLES = 6


class DifferentialEvolution(Algorithm):
    """The options of DE/rand/1/bin, which needs a target and three other members."""

    pop_size: int = static(100, low=4, high=MAX_POP_SIZE)
    F: float = traced(0.5, low=0, high=2)
    Cr: float = traced(0.3, low=0, high=1)


class Genetic(Algorithm):
    """The options of simulated binary crossover and polynomial mutation."""

    pop_size: int = static(100, low=2, high=MAX_POP_SIZE)
    crossover_prob: float = traced(0.9, low=0, high=1)
    crossover_eta: float = traced(15.0, low=0)
    mutation_prob: float | None = traced(None, low=0, high=1)
    mutation_eta: float = traced(20.0, low=0)

    def _children(
        self, key: Array, context: Context, x: Array, parents: Array, count: int
    ) -> Array:
        """`count` children of the rows `parents` of `x`. The first half mates with the second."""
        crossover_key, mutation_key = jax.random.split(key)
        first, second = (take(x, half) for half in parents.reshape(2, -1))
        children = sbx(crossover_key, first, second, self.crossover_prob, self.crossover_eta)
        span = context.problem.upper - context.problem.lower
        eta = self.mutation_eta
        children = polynomial_mutation(
            mutation_key, children[:count], span, eta, self.mutation_prob
        )
        if x.shape[1] > _FEW_VARIABLES or self.mutation_prob is not None:
            return children
        # A copy wastes an evaluation, and then a place in the population.
        own = take(x, parents[:count])
        crossed = sbx(jax.random.fold_in(key, 2), first, second, 1.0, self.crossover_eta)[:count]
        mutated = polynomial_mutation(jax.random.fold_in(key, 3), own, span, eta, 1.0)
        for another in (crossed, mutated):
            children = jnp.where((children == own).all(1, keepdims=True), another, children)
        return children
