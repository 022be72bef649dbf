"""Koski's (1985) three-bar truss, with the misprints of Jin's eq. 33 and 34 corrected."""

import math
from typing import Any

import numpy as np
from jax import Array

from jaxmoea.core.problem import BaseProblem
from jaxmoea.problems.suites._spacing import evenly_along, line, solved

_ROOT2, _ROOT3, _ROOT6 = math.sqrt(2), math.sqrt(3), math.sqrt(6)
_THINNEST, _THICKEST = 0.1, 2.0


class ThreeBarTruss(BaseProblem):
    """A node's displacement (cm) against the volume (100 cm³) of the three bars that hold it.

    The bars run 60° left of vertical, vertically (100 cm) and 45° right, with E = 200 GPa. Loads of
    20 kN act down and to the right, and the displacement is 1/4 of the vertical plus 3/4 of the
    horizontal one. The variables are the areas in cm². The stress in each bar is limited to
    200 MPa. The front has two pieces, one of them concave.
    """

    n_var = 3
    n_obj = 2
    n_constraints = 3

    def bounds(self) -> tuple[float, float]:
        return _THINNEST, _THICKEST

    def objectives(self, x: Any) -> list[Array]:
        a, b, c = x
        compliance = (6 * _ROOT2 - 4 * _ROOT6) * a + 24 * _ROOT2 * b + 32 * c
        return [0.025 * compliance / _determinant(a, b, c), 2 * a + b + _ROOT2 * c]

    def constraints(self, x: Any) -> list[Array]:
        a, b, c = x
        stresses = (
            2 * _ROOT6 * b + 2 * (1 + _ROOT3) * c,
            (3 * _ROOT2 - _ROOT6) * a + 8 * c,
            _ROOT2 * (a - 4 * b),
        )
        return [abs(stress) / _determinant(a, b, c) - 1 for stress in stresses]

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        paths = [self._light_piece(), self._stiff_piece()]
        return evenly_along(self, [x[:, np.max(self.constraints(x), 0) <= 0] for x in paths], n)

    def _light_piece(self) -> np.ndarray:
        """The third bar is as thin as it may be, and the second as thin as its stress allows."""
        a, c = line([0.8, _THINNEST], [_THICKEST, _THINNEST])
        b = solved(lambda b: -self.constraints((a, b, c))[1], np.full_like(a, 1e-12), 0.1, 2)  # type: ignore[arg-type, return-value]
        return np.array([a, b, c])

    def _stiff_piece(self) -> np.ndarray:
        """The first bar is as thick as it may be, and the others share the volume at its best."""
        a, volume = line([_THICKEST, 1.5], [_THICKEST, (1 + _ROOT2) * _THICKEST])

        def slope(b: np.ndarray) -> Any:
            near = [
                self.objectives((a, b + h, (volume - b - h) / _ROOT2))[0] for h in (1e-5, -1e-5)
            ]
            return near[0] - near[1]

        b = solved(slope, np.zeros_like(a), 0.35 * volume, 0.6 * volume)
        b = b.clip(volume - _ROOT2 * _THICKEST, _THICKEST)
        return np.array([a, b, np.minimum((volume - b) / _ROOT2, _THICKEST)])


def _determinant(a: Any, b: Any, c: Any) -> Any:
    return 3 * _ROOT2 * a * b + (2 + _ROOT3) * a * c + 4 * b * c
