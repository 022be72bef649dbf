"""SMS-EMOA: survival by hypervolume."""

import jax
from jax import Array

from jaxmoea.algorithms.bases import Genetic
from jaxmoea.core.algorithm import Context
from jaxmoea.core.population import Population, members_at
from jaxmoea.core.problem import BaseProblem
from jaxmoea.operators.mating import binary_tournament
from jaxmoea.pareto.contributions import hypervolume_survivors


class SMSEMOA(Genetic):
    """SMS-EMOA (Beume, Naujoks and Emmerich 2007), in the generational form that pymoo also has.

    The paper adds and removes one point a step. This adds `pop_size` children, keeps whole fronts
    while they fit, and removes from the next the point that contributes the least hypervolume, one
    at a time. Contributions are exact, and follow every removal. With two objectives the ends of a
    front go last. With three, the reference point is the front's worst point plus its range.

    Parents are random, except that less violation wins a tournament of two.

    Args:
        pop_size: Members, and children in each generation.
        crossover, mutation: As in `NSGA2`.
    """

    def check(self, problem: BaseProblem) -> None:
        if problem.n_obj not in (2, 3):
            instead = "NSGA3, RVEA or MOEAD" if problem.n_obj > 3 else "GDE3 or NSGA2"
            raise ValueError(
                f"SMSEMOA takes two or three objectives, not {problem.n_obj}: it needs exact "
                f"hypervolume contributions, whose cost soars with more. Use {instead}."
            )

    def ask(self, context: Context, state: Population) -> tuple[Array, Population]:
        mating_key, variation_key = jax.random.split(context.key)
        parents = binary_tournament(mating_key, self.parent_count, state.violation)
        return self.breed(variation_key, context, state.x, parents), state

    def tell(self, context: Context, state: Population, offspring: Population) -> Population:
        candidates = state.join(offspring)
        return members_at(candidates, hypervolume_survivors(candidates, self.pop_size))
