"""The RE problems with two objectives."""

import math

import jax.numpy as jnp
from jax import Array

from jaxmoea.problems.suites.real_world.base import Design, RealWorld, nearest

# The total areas of up to 15 reinforcing bars, in square inches, and wire gauges in inches.
# fmt: off
_BAR_AREAS = [
    0.2, 0.31, 0.4, 0.44, 0.6, 0.62, 0.79, 0.8, 0.88, 0.93, 1, 1.2, 1.24, 1.32, 1.4, 1.55, 1.58,
    1.6, 1.76, 1.8, 1.86, 2, 2.17, 2.2, 2.37, 2.4, 2.48, 2.6, 2.64, 2.79, 2.8, 3, 3.08, 3.1, 3.16,
    3.41, 3.52, 3.6, 3.72, 3.95, 3.96, 4, 4.03, 4.2, 4.34, 4.4, 4.65, 4.74, 4.8, 4.84, 5, 5.28, 5.4,
    5.53, 5.72, 6, 6.16, 6.32, 6.6, 7.11, 7.2, 7.8, 7.9, 8, 8.4, 8.69, 9, 9.48, 10.27, 11, 11.06,
    11.85, 12, 13, 14, 15,
]
_WIRES = [
    0.092, 0.105, 0.12, 0.135, 0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307,
    0.331, 0.362, 0.394, 0.4375, 0.5,
]
# fmt: on
_ROOT_2 = math.sqrt(2)


class RE21(RealWorld):
    """A four-bar truss: its volume, and the displacement of its joint."""

    n_var, n_obj = 4, 2
    _LOWER, _UPPER = [1, _ROOT_2, _ROOT_2, 1], 3

    def _design(self, *x: Array) -> Design:
        volume = 200 * (2 * x[0] + _ROOT_2 * x[1] + jnp.sqrt(x[2]) + x[3])
        return [volume, 0.02 * (1 / x[0] + _ROOT_2 / x[1] - _ROOT_2 / x[2] + 1 / x[3])], []


class RE22(RealWorld):
    """A reinforced concrete beam: its cost. A width of 0 is a failed evaluation."""

    n_var, n_obj = 3, 2
    _LOWER, _UPPER = [0.2, 0, 0], [15, 20, 40]

    def _design(self, *x: Array) -> Design:
        steel, width, depth = nearest(x[0], _BAR_AREAS), *x[1:]
        margins = [steel * depth - 7.735 * steel**2 / width - 180, 4 - depth / width]
        return [29.4 * steel + 0.6 * width * depth], margins


class RE23(RealWorld):
    """A pressure vessel: its cost. The two thicknesses count sixteenths of an inch."""

    n_var, n_obj = 4, 2
    _LOWER, _UPPER = [1, 1, 10, 10], [100, 100, 200, 240]

    def _design(self, *x: Array) -> Design:
        shell, head, radius, length = jnp.round(x[0]) / 16, jnp.round(x[1]) / 16, *x[2:]
        material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        cost = material + shell**2 * (3.1661 * length + 19.84 * radius)
        volume = math.pi * radius**2 * (length + 4 / 3 * radius)
        return [cost], [shell - 0.0193 * radius, head - 0.00954 * radius, volume - 1_296_000]


class RE24(RealWorld):
    """A hatch cover: its weight."""

    n_var, n_obj = 2, 2
    _LOWER, _UPPER = 0.5, [4, 50]

    def _design(self, *x: Array) -> Design:
        (flange, height), modulus = x, 700_000
        bending, buckling = 4500 / (flange * height), modulus * flange**2 / 100
        sag = 562_000 / (modulus * flange * height**2)
        shares = bending / 700, 1800 / height / 450, sag / 1.5, bending / buckling
        return [flange + 120 * height], [1 - share for share in shares]


class RE25(RealWorld):
    """A coil spring: its volume. The paper's fifth constraint is always 0, and is left out."""

    n_var, n_obj = 3, 2
    _LOWER, _UPPER = [1, 0.6, 0.09], [70, 3, 0.5]

    def _design(self, *x: Array) -> Design:
        coils, diameter, wire = jnp.round(x[0]), x[1], nearest(x[2], _WIRES)
        index = diameter / wire
        wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
        give = 8 * coils * diameter**3 / (11.5e6 * wire**4)
        stress = 8000 * wahl * diameter / (math.pi * wire**3)
        length = 1000 * give + 1.05 * (coils + 2) * wire
        margins = [189_000 - stress, 14 - length, index - 3, 6 - 300 * give, 1.25 - 700 * give]
        return [math.pi**2 * diameter * wire**2 * (coils + 2) / 4], margins
