"""The frame that MEA/GTM and RM-MEDA share: model, sample, select (Zhou et al. 2006, section 4)."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.bases import MAX_POP_SIZE
from jaxmoea.core.algorithm import ORDERED_KINDS, Algorithm, Context
from jaxmoea.core.fields import static
from jaxmoea.core.population import Population, members_at
from jaxmoea.operators.dynamic import midpoint_repair
from jaxmoea.pareto.survival import pruned_survivors


class ModelBased(Algorithm):
    """Samples offspring near a manifold with one dimension fewer than there are objectives."""

    pop_size: int = static(100, low=2, high=MAX_POP_SIZE)

    kinds_searched = ORDERED_KINDS

    def ask(self, context: Context, state: Population) -> tuple[Array, Population]:
        problem = context.problem
        lower, upper = jnp.asarray(problem.lower, float), jnp.asarray(problem.upper, float)
        span = upper - lower
        # The models' noise is isotropic, so they see every variable as a share of its range.
        shares = (state.x - lower) / jnp.where(span > 0, span, 1)
        dimensions = min(max(problem.n_obj - 1, 1), problem.n_var)
        x = lower + span * self._offspring(context.key, shares, dimensions)
        if problem.unbounded_variables is not None:
            lower, upper = problem.representable_bounds()
        return midpoint_repair(x, state.x, lower, upper), state

    def tell(self, context: Context, state: Population, offspring: Population) -> Population:
        candidates = state.join(offspring)
        return members_at(candidates, pruned_survivors(candidates, self.pop_size))

    def _offspring(self, key: Array, points: Array, dimensions: int) -> Array:
        """As many points as `points` has, from a model fitted to them."""
        raise NotImplementedError
