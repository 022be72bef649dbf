"""The problems with linked variables of Zhou et al. (2006), Table 1.

Each distance variable is optimal at the square root of the first variable, so the Pareto set is
curved, and no variable can be tuned alone.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.kernels.rows import row_mean, row_sum
from jaxmoea.problems.suites.dtlz import DTLZ2
from jaxmoea.problems.suites.zdt import ZDT1, ZDT2


class LinkedZDT1(ZDT1):
    """ZDT1.2: ZDT1 with g = 1 + 9 mean((x_i² - x_1)²), from i = 2."""

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        return _linked(super().pareto_set(n), 1)

    def _g(self, x: Array) -> Array:
        return 1 + 9 * row_mean(_misfit(x, 1))


class LinkedZDT2(ZDT2):
    """ZDT2.2: ZDT2 with f1 = sqrt(x_1) and the g of `LinkedZDT1`."""

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        return _linked(super().pareto_set(n), 1)

    def _f1(self, first: Array) -> Array:
        return jnp.sqrt(first)

    def _first_variable(self, f1: np.ndarray) -> np.ndarray:
        return f1**2

    def _g(self, x: Array) -> Array:
        return 1 + 9 * row_mean(_misfit(x, 1))


class LinkedDTLZ2(DTLZ2):
    """DTLZ2.2: DTLZ2 with g = sum((x_i² - x_1)²) over the distance variables."""

    _FIXED_N_VAR = 10
    _USUAL_K = 8

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        return _linked(super().pareto_set(n), self.n_obj - 1)

    def _g(self, x: Array) -> Array:
        return row_sum(_misfit(x, self.n_obj - 1))


def _misfit(x: Array, start: int) -> Array:
    return (x[start:] ** 2 - x[0]) ** 2


def _linked(points: np.ndarray, start: int) -> np.ndarray:
    points[:, start:] = np.sqrt(points[:, :1])
    return points
