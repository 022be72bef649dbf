"""The small test functions of Jin's papers on weighted aggregation."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.fields import static
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels.rows import row_mean, row_sum
from jaxmoea.problems.suites._spacing import along_curve, evenly_along, fractions, line, solved


class Schaffer(BaseProblem):
    """Schaffer's (1985) function in `n_var` variables on [-4, 4]: a convex front."""

    n_var: int = static(2, low=1)
    n_obj = 2

    def bounds(self) -> tuple[float, float]:
        return -4.0, 4.0

    def objectives(self, x: Array) -> list[Array]:
        return [row_mean(x**2), row_mean((x - 2) ** 2)]

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        share = along_curve(lambda t: [t**2, (1 - t) ** 2], fractions(n))
        return np.outer(2 * share, np.ones(self.n_var))


class Fonseca(BaseProblem):
    """Fonseca and Fleming's function on [-2, 2]: a concave front.

    With 30 variables it is the FON2 of Zhou et al. (2006), and needs float64: in float32 nearly
    every point evaluates to exactly (1, 1).
    """

    n_var: int = static(2, low=1)
    n_obj = 2

    def bounds(self) -> tuple[float, float]:
        return -2.0, 2.0

    def objectives(self, x: Array) -> list[Array]:
        centre = 1 / math.sqrt(self.n_var)
        return [-jnp.expm1(-row_sum((x - side) ** 2)) for side in (centre, -centre)]

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        share = along_curve(lambda t: [-np.expm1(-4 * s**2) for s in (t, 1 - t)], fractions(n))
        return np.outer(1 - 2 * share, np.ones(self.n_var)) / math.sqrt(self.n_var)


class Messac(BaseProblem):
    """Jin's two-variable form of a function by Messac et al. (2000), on [-2, 2].

    The front is connected and partly concave. Its Pareto set is not connected: it is both ends of
    the diagonal, and either of two mirrored arcs. `pareto_set` has the arc with x0 < x1.
    """

    n_var = 2
    n_obj = 2

    def bounds(self) -> tuple[float, float]:
        return -2.0, 2.0

    def objectives(self, x: Any) -> list[Array]:
        exp = x.__array_namespace__().exp
        return [(exp(side * x) + 1.4 * exp(-x * x)).sum(0) for side in (-1, 1)]

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        middle = line([-0.45], [0.45])[0]

        def determinant(half_gap: np.ndarray) -> np.ndarray:
            """It is 0 where the two variables trade the objectives at the same rate."""
            x = np.array([middle - half_gap, middle + half_gap])
            first, second = (side * np.exp(side * x) - 2.8 * x * np.exp(-x * x) for side in (-1, 1))
            return first[1] * second[0] - first[0] * second[1]

        half_gap = solved(determinant, np.zeros_like(middle), 0.6, 1.4)
        arc = np.array([middle - half_gap, middle + half_gap])
        return evenly_along(self, [line([-2, -2], [2, 2]), arc], n)
