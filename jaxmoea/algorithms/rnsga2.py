"""R-NSGA-II: NSGA-II that gathers its members near the user's goals."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.algorithms._goals import check_goals, minimised_goals, refuse_labels
from jaxmoea.algorithms.bases import Genetic
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population, members_at
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels.sorting import sort_order, sort_position
from jaxmoea.operators.mating import binary_tournament
from jaxmoea.pareto.ranking import front_ranks
from jaxmoea.pareto.scaling import as_columns, highest, lowest, normalised, usable

# By default, about so wide a part of the front fills with members, in the units of `epsilon`.
_WIDTH = 0.3


class RNSGA2(Genetic):
    """R-NSGA-II (Deb and Sundar 2006), for the parts of the front near one or more goals.

    In place of crowding, each front is ranked by the Euclidean distance to each goal, and a point
    has the best of its ranks. Of points within `epsilon` of each other, all but one come last.
    Here the preferred one stays, where the paper picks at random. The best point in each objective
    stays too, so that distances are in units of the whole front's range, and not of a small part.

    Args:
        goals: A value for each objective, in its own sign and unit, or a row of these for each
            goal, or a dict by the objectives' names. A goal need not be attainable. Default: the
            best value of each objective so far, which gives a compromise.
        epsilon: The least gap between members, summed over the objectives as shares of their
            ranges. A larger one spreads them further. Default: to cover about a fifth of each.
        pop_size, crossover, mutation: As in `NSGA2`. At most 10,000 members.
    """

    pop_size: int = static(100, low=2, high=10_000)
    goals: Any = traced(None)
    epsilon: float | None = traced(None, low=0)

    def __post_init__(self) -> None:
        refuse_labels("RNSGA2: goals", self.goals)
        super().__post_init__()

    def check(self, problem: BaseProblem) -> None:
        check_goals("RNSGA2: goals", self.goals, problem, several=True)

    def init(self, context: Context, population: Population) -> Population:
        return self._survivors(context.problem, population)

    def ask(self, context: Context, state: Population) -> tuple[Array, Population]:
        mating_key, variation_key = jax.random.split(context.key)
        places = jnp.arange(self.pop_size)
        parents = binary_tournament(mating_key, self.parent_count, state.violation, places)
        return self.breed(variation_key, context, state.x, parents), state

    def tell(self, context: Context, state: Population, offspring: Population) -> Population:
        return self._survivors(context.problem, state.join(offspring))

    def _survivors(self, problem: BaseProblem, candidates: Population) -> Population:
        """From the best down."""
        rank = front_ranks(candidates.f, candidates.violation, self.pop_size)
        columns, feasible = as_columns(candidates)
        on_front = feasible & (rank == 0)
        ideal = jnp.where(feasible.any(), lowest(columns, feasible), 0)
        span = usable(highest(columns, feasible) - ideal, 1)
        span = usable(highest(columns, on_front) - ideal, span)
        goals = ideal[None] if self.goals is None else minimised_goals(self.goals, problem)
        f = normalised(columns, feasible, ideal, span).T
        goals = normalised(goals.T, jnp.bool_(True), ideal, span).T

        distances = ((f - goals[:, None]) ** 2).sum(2)
        preference = jax.vmap(sort_position, (None, 0))(rank, distances).min(0)
        ends = jnp.where(on_front, columns, jnp.inf).argmin(1)
        is_end = on_front & (jnp.arange(len(f)) == ends[:, None]).any(0)
        is_cleared = _cleared(f, rank, sort_order(preference), self._epsilon(*goals.shape))
        tier = jnp.where(is_end, 0, 1 + is_cleared).astype(jnp.int32)
        return members_at(candidates, sort_order(rank, tier, preference, size=self.pop_size))

    def _epsilon(self, goals: int, n_obj: int) -> float:
        across = (self.pop_size / goals) ** (1 / max(n_obj - 1, 1))
        return _WIDTH / across if self.epsilon is None else self.epsilon


def _cleared(f: Array, rank: Array, order: Array, epsilon: float) -> Array:
    """The mask of the points near one of their front that is earlier in `order`, and stays."""

    def clear_around(is_cleared: Array, row: Array) -> tuple[Array, None]:
        is_near = (sum(abs(own - own[row]) for own in f.T) <= epsilon) & (rank == rank[row])
        return is_cleared | is_near & (jnp.arange(len(f)) != row) & ~is_cleared[row], None

    return lax.scan(clear_around, jnp.zeros(len(f), bool), order)[0]
