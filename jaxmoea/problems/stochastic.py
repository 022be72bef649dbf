"""What the problems share that may draw random numbers."""

import jax
from jax import Array
from numpy.typing import ArrayLike

from jaxmoea.core.component import with_unchecked
from jaxmoea.core.problem import BaseProblem, Evaluation


class Stochastic(BaseProblem):
    """A run gives it a new key for each evaluation."""

    @property
    def is_stochastic(self) -> bool:
        return True

    @property
    def is_resampled(self) -> bool:
        return self.is_stochastic

    def evaluate(self, x: ArrayLike, key: Array | None = None) -> Evaluation:
        """Evaluate points `(..., n_var)` with noise from `key`, by default always the same."""
        return super().evaluate(x) if key is None else self.with_noise_key(key).evaluate(x)

    def with_noise_key(self, key: Array) -> BaseProblem:
        return with_unchecked(self, _key=key)

    @property
    def _noise_key(self) -> Array:
        return vars(self)["_key"] if "_key" in vars(self) else jax.random.key(0)
