"""What the MW problems share: three distance functions, and finding the constrained front."""

import functools
import math
from typing import Any

import numpy as np
from jax import Array

from jaxmoea.core.fields import static
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels.lanes import materialize
from jaxmoea.pareto import non_dominated
from jaxmoea.problems.suites import _spacing
from jaxmoea.problems.suites._shapes import sine

# A front is sought at so many positions, each at so many distances from 1 to 2.
_POSITIONS, _DISTANCES = 2**13 + 1, 400
_ROUNDING = 1e-12


class MW(BaseProblem):
    """The first `n_obj - 1` variables give a position, and the others a distance g of 1 or more.

    The objectives rise with g, and the constraints depend on the objectives alone. All formulas
    take NumPy as well as JAX, so that a true front needs no compiling.
    """

    n_var: int = static(15, low=3)
    n_obj = 2
    n_constraints = 1
    _UPPER = 1.0
    # "biased", "multimodal" or "linked".
    _DISTANCE = "biased"

    def validate(self) -> None:
        if self.n_var <= self.n_obj:
            raise ValueError(
                f"{type(self).__name__}: n_var={self.n_var} is too few for n_obj={self.n_obj}. "
                f"Give more; {self.n_obj + 12} is usual."
            )

    def bounds(self) -> tuple[float, float]:
        return 0.0, self._UPPER

    def objectives(self, x: Array) -> list[Array]:
        return self._shape(x[: self.n_obj - 1], materialize(self._distance(x)))

    def constraints(self, x: Array) -> list[Array]:
        return self._limits(*self.objectives(x))

    def pareto_front(self, n: int = 1000) -> np.ndarray:
        return np.column_stack(self._shape(*self._optima(n)))

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        position, g = self._optima(n)
        rows = list(position)
        for i in range(self.n_obj - 1, self.n_var):
            rows.append(self._best_value(i, rows[-1]))
        # Where the constraints keep the front from g = 1, the last variable makes up the rest.
        least = rows[-1] - math.sqrt(math.log(2) / 10) if self._DISTANCE == "multimodal" else 0 * g
        last = _spacing.solved(
            lambda own: self._distance(np.array([*rows[:-1], own])), g, rows[-1], least
        )
        return np.column_stack([*rows[:-1], np.where(g > 1, last, rows[-1])])

    def _shape(self, position: Any, g: Any) -> list[Any]:
        raise NotImplementedError

    def _limits(self, *f: Any) -> list[Any]:
        raise NotImplementedError

    def _distance(self, x: Any) -> Any:
        xp, first, n = x.__array_namespace__(), self.n_obj - 1, self.n_var
        share = np.arange(first, n, dtype=x.dtype)[:, None] / n
        if self._DISTANCE == "biased":
            terms = 1 - xp.exp(-10 * (x[first:] ** (n - self.n_obj) - 0.5 - share / 2) ** 2)
        elif self._DISTANCE == "multimodal":
            z = 1 - xp.exp(-10 * (x[first:] - share) ** 2)
            terms = 0.1 / n * z**2 + 3 * sine(z) ** 2
        else:
            terms = 2 * (x[first:] + (x[first - 1 : -1] - 0.5) ** 2 - 1) ** 2
        return 1 + terms.sum(0)

    def _best_value(self, i: int, before: np.ndarray) -> np.ndarray:
        """That of the distance variable `i`, given the variable before it."""
        if self._DISTANCE == "linked":
            return 1 - (before - 0.5) ** 2
        biased = (0.5 + i / (2 * self.n_var)) ** (1 / (self.n_var - self.n_obj))
        return np.full_like(before, biased if self._DISTANCE == "biased" else i / self.n_var)

    def _optima(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """The positions and distances of about `n` points of the front."""
        t, g = _least_feasible(self)
        f = np.column_stack(self._shape([t], g))
        index = np.flatnonzero(non_dominated(f))
        # A gap in the front has no length, but its ends are kept, and so is a point on its own.
        steps = np.linalg.norm(np.diff(f[index], axis=0), axis=1)
        is_gap = (np.diff(index) > 1) | (steps > 0.05)
        length = np.append(0, np.cumsum(steps * ~is_gap))
        even = np.searchsorted(length, _spacing.fractions(n) * length[-1])
        ends = np.flatnonzero(np.append(is_gap, True) | np.append(True, is_gap))
        chosen = index[np.union1d(even, ends)]
        return t[None, chosen], g[chosen]

    def _positions(self) -> np.ndarray:
        """Dense at both ends, where a root has an infinite slope."""
        return self._UPPER * np.sin(np.linspace(0, np.pi / 2, _POSITIONS)) ** 2

    def _is_feasible(self, position: Any, g: Any) -> np.ndarray:
        limits = self._limits(*np.broadcast_arrays(*self._shape(position, g)))
        return functools.reduce(np.maximum, limits) <= _ROUNDING


@functools.lru_cache(maxsize=64)
def _least_feasible(problem: MW) -> tuple[np.ndarray, np.ndarray]:
    """The positions at which some distance is feasible, and the least such distance of each."""
    t, distances = problem._positions(), np.linspace(1, 2, _DISTANCES)
    first = np.full(len(t), -1)
    for step, g in enumerate(distances):
        (left,) = np.nonzero(first < 0)
        first[left[problem._is_feasible([t[left]], g)]] = step
    t, first = t[first >= 0], first[first >= 0]
    ends = distances[np.maximum(first - 1, 0)], distances[first]
    return t, _spacing.solved(lambda g: problem._is_feasible([t], g), np.ones(len(t)), *ends)
