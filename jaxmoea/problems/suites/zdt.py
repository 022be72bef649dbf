"""The two-objective problems of Zitzler, Deb and Thiele (2000)."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.fields import static
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels.lanes import materialize
from jaxmoea.kernels.rows import row_mean, row_sum
from jaxmoea.kernels.trig import cos_pi
from jaxmoea.problems.suites._shapes import sine
from jaxmoea.problems.suites._spacing import along_curve, fractions, solved


class _ZDT(BaseProblem):
    """f1 depends on the first variable, and f2 on f1 and a distance g that is 1 on the front."""

    n_var: int = static(30, low=2)
    n_obj = 2

    def bounds(self) -> tuple[Any, Any]:
        return 0.0, 1.0

    def objectives(self, x: Array) -> list[Array]:
        f1 = self._f1(x[0])
        return [f1, self._f2(f1, materialize(self._g(x)))]

    def pareto_front(self, n: int = 1000) -> np.ndarray:
        return np.column_stack(self._curve(along_curve(self._curve, fractions(n))))

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        f1 = self.pareto_front(n)[:, 0]
        x = np.zeros((len(f1), self.n_var))
        x[:, 0] = self._first_variable(f1)
        return x

    def _f1(self, first: Any) -> Any:
        return first

    def _first_variable(self, f1: np.ndarray) -> np.ndarray:
        return f1

    def _g(self, x: Array) -> Array:
        return 1 + 9 * row_mean(x[1:])

    def _f2(self, f1: Any, g: Any) -> Any:
        raise NotImplementedError

    def _curve(self, share: np.ndarray) -> list[np.ndarray]:
        return [share, self._f2(share, 1.0)]


class ZDT1(_ZDT):
    """A convex front, f2 = 1 - sqrt(f1)."""

    def _f2(self, f1: Any, g: Any) -> Any:
        return g - f1.__array_namespace__().sqrt(f1 * g)

    def exact_front_hypervolume(self, ref_point: np.ndarray) -> float | None:
        return float(np.prod(ref_point)) - 1 / 3 if min(ref_point) >= 1 else None


class ZDT2(_ZDT):
    """A concave front, f2 = 1 - f1²."""

    def _f2(self, f1: Any, g: Any) -> Any:
        return g - f1 * f1 / g

    def exact_front_hypervolume(self, ref_point: np.ndarray) -> float | None:
        if min(ref_point) < 1:
            return None
        start = self._curve(np.zeros(1))[0].item()
        below = (1 - start) - (1 - start**3) / 3
        return float((ref_point[0] - start) * ref_point[1] - below)


class ZDT3(_ZDT):
    """A front in five pieces."""

    def _f2(self, f1: Any, g: Any) -> Any:
        return g - f1.__array_namespace__().sqrt(f1 * g) - f1 * sine(10 * f1)


class ZDT4(ZDT1):
    """ZDT1's front behind many local ones. All variables but the first lie in [-5, 5]."""

    n_var: int = static(10, low=2)

    def bounds(self) -> tuple[Any, Any]:
        others = self.n_var - 1
        return [0.0] + [-5.0] * others, [1.0] + [5.0] * others

    def _g(self, x: Array) -> Array:
        return 1 + row_sum(materialize(x[1:] ** 2 + 10 * (1 - cos_pi(4 * x[1:]))))


class ZDT6(ZDT2):
    """ZDT2's front from f1 = 0.28 on, with few solutions near it and most at one end."""

    n_var: int = static(10, low=2)
    _FIRST_AT_LEAST_F1 = np.arctan(9 * np.pi) / (6 * np.pi)

    def _f1(self, first: Any) -> Any:
        return 1 - first.__array_namespace__().exp(-4 * first) * sine(6 * first) ** 6

    def _first_variable(self, f1: np.ndarray) -> np.ndarray:
        return solved(self._f1, f1, self._FIRST_AT_LEAST_F1, 1 / 6)

    def _g(self, x: Array) -> Array:
        return 1 + 9 * jnp.sqrt(jnp.sqrt(row_mean(x[1:])))

    def _curve(self, share: np.ndarray) -> list[np.ndarray]:
        least = self._f1(np.array([self._FIRST_AT_LEAST_F1]))
        return super()._curve(least + share * (1 - least))
