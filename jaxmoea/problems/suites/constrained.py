"""Constrained two-objective problems. The constraints are scaled as in pymoo."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels.trig import cos_pi
from jaxmoea.problems.suites._spacing import evenly_along, line


class BNH(BaseProblem):
    """Binh and Korn (1997): two variables, two constraints and a convex front."""

    n_var = 2
    n_obj = 2
    n_constraints = 2

    def bounds(self) -> tuple[Any, Any]:
        return 0.0, [5.0, 3.0]

    def objectives(self, x: Any) -> list[Array]:
        return [4 * (x[0] ** 2 + x[1] ** 2), (x[0] - 5) ** 2 + (x[1] - 5) ** 2]

    def constraints(self, x: Array) -> list[Array]:
        return [
            ((x[0] - 5) ** 2 + x[1] ** 2 - 25) / 25,
            (7.7 - (x[0] - 8) ** 2 - (x[1] + 3) ** 2) / 7.7,
        ]

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        return evenly_along(self, [line([0, 0], [3, 3]), line([3, 3], [5, 3])], n)


class TNK(BaseProblem):
    """Tanaka et al. (1995): f = x, outside a wavy circle that breaks the front into pieces."""

    n_var = 2
    n_obj = 2
    n_constraints = 2

    def bounds(self) -> tuple[Any, Any]:
        return 0.0, math.pi

    def objectives(self, x: Any) -> list[Array]:
        return [x[0], x[1]]

    def constraints(self, x: Array) -> list[Array]:
        # The angle has no gradient at the origin, which projection often reaches.
        angle = jnp.arctan2(x[0], jnp.where((x[0] == 0) & (x[1] == 0), 1, x[1]))
        wave = 0.1 * cos_pi(angle * (16 / math.pi))
        return [1 + wave - x[0] ** 2 - x[1] ** 2, _outside_disc(x)]

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        angle = line([0], [math.pi / 2])[0]
        circle = np.sqrt(1 + 0.1 * np.cos(16 * angle)) * [np.sin(angle), np.cos(angle)]
        return evenly_along(self, [circle[:, _outside_disc(circle) <= 0]], n)


class OSY(BaseProblem):
    """Osyczka and Kundu (1995): six variables and six constraints.

    The front has five pieces, on each of which other constraints are active (Deb 2001).
    """

    n_var = 6
    n_obj = 2
    n_constraints = 6

    def bounds(self) -> tuple[Any, Any]:
        return [0.0, 0.0, 1.0, 0.0, 1.0, 0.0], [10.0, 10.0, 5.0, 6.0, 5.0, 10.0]

    def objectives(self, x: Any) -> list[Array]:
        rest = (x[1] - 2) ** 2 + (x[2] - 1) ** 2 + (x[3] - 4) ** 2 + (x[4] - 1) ** 2
        return [-25 * (x[0] - 2) ** 2 - rest, (x**2).sum(0)]

    def constraints(self, x: Array) -> list[Array]:
        return [
            (2 - x[0] - x[1]) / 2,
            (x[0] + x[1] - 6) / 6,
            (x[1] - x[0] - 2) / 2,
            (x[0] - 3 * x[1] - 2) / 2,
            ((x[2] - 3) ** 2 + x[3] - 4) / 4,
            (4 - (x[4] - 3) ** 2 - x[5]) / 4,
        ]

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        pieces = [
            line([5, 1, 5, 0, 5, 0], [5, 1, 1, 0, 5, 0]),
            line([5, 1, 5, 0, 1, 0], [5, 1, 1, 0, 1, 0]),
            line([5, 1, 1, 0, 1, 0], [2, 0, 1, 0, 1, 0]),
            line([0, 2, 5, 0, 1, 0], [0, 2, 1, 0, 1, 0]),
            line([0, 2, 1, 0, 1, 0], [1, 1, 1, 0, 1, 0]),
        ]
        return evenly_along(self, pieces, n)


class WeldedBeam(BaseProblem):
    """A beam's cost against its deflection (Deb and Sundar 2006). No formula gives its front.

    The variables are the weld's thickness and length and the beam's height and width, in inches.
    The constraints limit shear stress, bending stress, the weld's thickness and buckling. The
    objectives differ in range by a factor of over a thousand.
    """

    n_var = 4
    n_obj = 2
    n_constraints = 4

    def bounds(self) -> tuple[Any, Any]:
        return [0.125, 0.1, 0.1, 0.125], [5.0, 10.0, 10.0, 5.0]

    def objectives(self, x: Array) -> list[Array]:
        weld, length, height, width = x
        cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
        return [cost, 2.1952 / (width * height**3)]

    def constraints(self, x: Array) -> list[Array]:
        weld, length, height, width = x
        load, overhang = 6000, 14
        throat = math.sqrt(2) * weld * length
        radius = jnp.sqrt(length**2 + (weld + height) ** 2) / 2
        inertia = throat * (length**2 / 12 + (weld + height) ** 2 / 4)
        direct, twisting = load / throat, load * (overhang + length / 2) * radius / inertia
        shear = jnp.sqrt(direct**2 + twisting**2 + direct * twisting * length / radius)
        bending = 6 * load * overhang / (width * height**2)
        buckling = 64746.022 * (1 - 0.0282346 * height) * height * width**3
        return [shear / 13600 - 1, bending / 30000 - 1, (weld - width) / 4.875, 1 - buckling / load]


def _outside_disc(x: Any) -> Any:
    return 2 * ((x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2) - 1
