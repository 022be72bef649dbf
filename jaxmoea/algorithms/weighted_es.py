"""The standard evolution strategy, and the one with a rotation matrix, under changing weights."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms._weighted import Strategy, ranges
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.lanes import elementwise
from jaxmoea.operators.correlated import mutated_angles
from jaxmoea.pareto.scaling import Payoff

# Each point carries an angle for every pair of variables.
MAX_ROTATED_VARIABLES = 300


class Genes(NamedTuple):
    """What each point inherits beside `x`: its steps, and its angles as multiples of pi."""

    steps: Array
    angles: Any


class State(NamedTuple):
    """The parents. From `ask` to `tell`, `genes` has those of the offspring before theirs."""

    population: Population
    genes: Genes
    payoff: Payoff


class WeightedES(Strategy):
    """The self-adaptive evolution strategy with weighted aggregation (Jin, Okabe, Sendhoff 2001).

    Each offspring copies a random parent, mutates its step for each variable log-normally, and then
    moves by those steps. The result comes from an archive, by default `Bounded(size=200)`.

    Args:
        schedule, scalarization: From `weighting`. Default: `DWA()` and `WeightedSum()`.
        normalize: Scale the objectives to their range among the best points of each so far.
        parents, offspring: mu and lambda.
        selection: The next parents come from the offspring ("comma"), or from both ("plus").
        sigma, sigma_min, sigma_max: The first step, its floor and its cap, as shares of each
            variable's range. Without a floor, a population cannot leave an end of a concave front.
        recombination: "none", or two parents, whose variables are averaged ("intermediate") or
            drawn from either ("discrete"). Their steps are averaged.
    """

    recombination: str = static("none", choices=("none", "intermediate", "discrete"))

    def init(self, context: Context, population: Population) -> State:
        steps = jnp.full(population.x.shape, self.sigma, float)
        angles = jnp.zeros((self.parents, self._angle_count(context.problem.n_var)))
        return State(population, Genes(steps, angles), Payoff.of(population))

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        mating_key, common_key, own_key, move_key, angle_key = jax.random.split(context.key, 5)
        x, steps, mothers = self._inherited(mating_key, state)
        count, n_var = x.shape
        common = draws.normals(common_key, count, 1) / math.sqrt(2 * n_var)
        own = draws.normals(own_key, count, n_var) / math.sqrt(2 * math.sqrt(n_var))
        limits = self._least_steps(context.problem), self.sigma_max
        steps = elementwise(_mutated, steps, common, own, *limits)
        angles = mutated_angles(angle_key, state.genes.angles, mothers, self._angle_deviation)
        move = angles.rotated(steps * draws.normals(move_key, *x.shape))
        genes = Genes(jnp.concatenate([steps, state.genes.steps]), angles)
        return x + move * ranges(context.problem), state._replace(genes=genes)

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        parents, rows, payoff = self._select(context, state.population, offspring, state.payoff)
        steps, angles = state.genes
        return State(parents, Genes(take(steps, rows), angles.take(rows)), payoff)

    def _inherited(self, key: Array, state: State) -> tuple[Array, Array, Array]:
        """The x and the steps of each offspring, and the parent whose angles it gets."""
        parent_key, variable_key = jax.random.split(key)
        mothers, fathers = draws.below(draws.words(parent_key, 2, self.offspring), self.parents)
        x, steps = take(state.population.x, mothers), take(state.genes.steps, mothers)
        if self.recombination == "none":
            return x, steps, mothers
        share: Array | float = 0.5
        if self.recombination == "discrete":
            share = draws.chances(variable_key, x.size, 0.5).reshape(x.shape).astype(x.dtype)
        x = (1 - share) * x + share * take(state.population.x, fathers)
        return x, (steps + take(state.genes.steps, fathers)) / 2, mothers

    def _angle_count(self, n_var: int) -> int:
        return 0

    @property
    def _angle_deviation(self) -> float:
        return 0.0


class WeightedRMA(WeightedES):
    """`WeightedES` with Schwefel's (1995) correlated mutation, or rotation matrix adaptation.

    Each point also carries an angle for every pair of variables, by which its move is turned. The
    angles start at 0, and come from one parent.

    Args:
        beta: The standard deviation of an angle's mutation, in radians. The default is 5 degrees.
    """

    beta: float = traced(0.0873, low=0)

    def check(self, problem: BaseProblem) -> None:
        super().check(problem)
        if problem.n_var > MAX_ROTATED_VARIABLES:
            raise ValueError(
                f"WeightedRMA takes at most {MAX_ROTATED_VARIABLES} variables, not "
                f"{problem.n_var}: each point has an angle for every pair. Use WeightedES."
            )

    def _angle_count(self, n_var: int) -> int:
        return math.comb(n_var, 2)

    @property
    def _angle_deviation(self) -> float:
        return self.beta / math.pi


def _mutated(step: Array, common: Array, own: Array, least: Array, most: Array) -> Array:
    return jnp.maximum(jnp.minimum(step * jnp.exp(common + own), most), least)
