"""Okabe's OKA4, as Zhou et al. (2006) give it in their Table 1."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.problem import BaseProblem
from jaxmoea.problems.suites._spacing import fractions

# Each objective's range on the front is 1 ± this.
_REACH = 8**0.5 - 1


class OKA4(BaseProblem):
    """A straight front, f1 + f2 = 2, whose Pareto set is the parabola that bounds the feasible set.

    The paper's two constraints are one here: the radicand in both objectives is not negative.
    """

    n_var = 2
    n_obj = 2
    n_constraints = 1

    def bounds(self) -> tuple[float, float]:
        return 0.0, 8.0

    def objectives(self, x: Array) -> list[Array]:
        radicand, along = _radicand(x), (x[0] - x[1]) / 4
        # The inner `where` keeps the gradient finite outside the feasible set.
        away = jnp.where(radicand <= 0, 0, jnp.sqrt(jnp.where(radicand <= 0, 1, radicand))) / 4
        return [1 - along + away, 1 + along + away]

    def constraints(self, x: Array) -> list[Array]:
        return [-_radicand(x)]

    def pareto_front(self, n: int = 1000) -> np.ndarray:
        along = _REACH * (1 - 2 * fractions(n))
        return np.column_stack([1 - along, 1 + along])

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        # A hair inside the parabola, so that rounding leaves the points feasible.
        return np.minimum(self.pareto_front(n)[:, ::-1] ** 2 + 1e-14, 8)

    def exact_front_hypervolume(self, ref_point: np.ndarray) -> float | None:
        if min(ref_point) < 1 + _REACH:
            return None
        return float(np.prod(ref_point - (1 - _REACH)) - 2 * _REACH**2)


def _radicand(x: Array) -> Array:
    return 8 * (x[0] + x[1]) - (x[0] - x[1]) ** 2 - 16
