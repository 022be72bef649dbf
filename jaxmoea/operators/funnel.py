"""Following the broad trend of rugged objectives, by ever narrower samples around moving means."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws

# The samples' spread at the start and at the end, as a share of each range.
_WIDEST, _NARROWEST = 0.35, 0.01
_RATE = 0.2


class Funnel(NamedTuple):
    """An evolution strategy with mirrored samples (Brockhoff et al. 2010), for all weighted sums.

    A pair lies on both sides of a mix of the `means`, which then move a little towards its better
    point. No single point can hold them, so local optima smaller than the spread average out.

    Attributes:
        means: A point for each objective.
        weights: The mix of each pair that is out.
    """

    means: Array
    weights: Array

    @classmethod
    def first(cls, problem: BaseProblem, points: int) -> "Funnel":
        middle = jnp.asarray((problem.lower + problem.upper) / 2, float)
        weights = jnp.zeros((-(-points // 2), problem.n_obj))
        return cls(jnp.tile(middle, (problem.n_obj, 1)), weights)

    def sampled(self, key: Array, problem: BaseProblem, done: Array) -> tuple[Array, "Funnel"]:
        """Pairs in consecutive rows, when the share `done` of the search is over."""
        weight_key, step_key = draws.split(key, 2)
        weights = jax.random.exponential(weight_key, self.weights.shape) + 1e-6
        weights /= weights.sum(1, keepdims=True)
        spread = _WIDEST * (_NARROWEST / _WIDEST) ** done
        ranges = jnp.asarray(problem.upper - problem.lower, float)
        steps = spread * ranges * draws.normals(step_key, len(weights), problem.n_var)
        centres = (weights[..., None] * self.means).sum(1)
        x = jnp.stack([centres + steps, centres - steps], 1)
        return jax.lax.collapse(x, 0, 2), self._replace(weights=weights)

    def after(
        self, problem: BaseProblem, points: Population, is_sample: Array, span: Array
    ) -> "Funnel":
        """Pairs go by violation, and then by the weighted sum in units of `span`."""
        pairs = len(is_sample) // 2
        one, other = (jax.tree.map(lambda v, i=i: v[i : 2 * pairs : 2], points) for i in (0, 1))
        weights, is_pair = self.weights[:pairs], is_sample[: 2 * pairs].reshape(-1, 2).all(1)
        lead = jnp.where(
            one.violation == other.violation,
            (weights * (other.f - one.f) / span).sum(1),
            other.violation - one.violation,
        )
        pull = weights * jnp.where(is_pair & ~jnp.isnan(lead), jnp.sign(lead), 0)[:, None]
        steps = (pull[..., None] * (one.x - other.x)[:, None]).sum(0) / 2
        means = jnp.clip(self.means + _RATE * steps, *problem.representable_bounds())
        return self._replace(means=means)
