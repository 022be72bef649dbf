"""The RE problems with three objectives."""

import math

import jax.numpy as jnp
from jax import Array

from jaxmoea.problems.suites.real_world.base import Design, RealWorld


class RE31(RealWorld):
    """A two-bar truss: its weight, and the stress in one bar."""

    n_var, n_obj = 3, 3
    _LOWER, _UPPER = [1e-5, 1e-5, 1], [100, 100, 3]

    def _design(self, *x: Array) -> Design:
        long, short = jnp.sqrt(16 + x[2] ** 2), jnp.sqrt(1 + x[2] ** 2)
        weight, stress = x[0] * long + x[1] * short, 20 * long / (x[0] * x[2])
        return [weight, stress], [0.1 - weight, 1e5 - stress, 1e5 - 80 * short / (x[1] * x[2])]


class RE32(RealWorld):
    """A welded beam: its cost and its deflection."""

    n_var, n_obj = 4, 3
    _LOWER, _UPPER = [0.125, 0.1, 0.1, 0.125], [5, 10, 10, 5]

    def _design(self, *x: Array) -> Design:
        (weld, length, height, width), load, overhang, modulus = x, 6000, 14, 30e6
        cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
        throat = math.sqrt(2) * weld * length
        radius = jnp.sqrt(length**2 + (weld + height) ** 2) / 2
        inertia = 2 * throat * (length**2 / 12 + (weld + height) ** 2 / 4)
        direct, twisting = load / throat, load * (overhang + length / 2) * radius / inertia
        shear = jnp.sqrt(direct**2 + twisting**2 + direct * twisting * length / radius)
        bending = 6 * load * overhang / (width * height**2)
        slenderness = 1 - height / (2 * overhang) * math.sqrt(modulus / 48e6)
        buckling = 4.013 * modulus * height * width**3 / (6 * overhang**2) * slenderness
        deflection = 4 * load * overhang**3 / (modulus * width * height**3)
        return [cost, deflection], [13_600 - shear, 30_000 - bending, width - weld, buckling - load]


class RE33(RealWorld):
    """A disc brake: its mass and its stopping time."""

    n_var, n_obj = 4, 3
    _LOWER, _UPPER = [55, 75, 1000, 11], [80, 110, 3000, 20]

    def _design(self, *x: Array) -> Design:
        inner, outer, force, faces = x
        area, arm = (outer - inner) * (outer + inner), outer + inner**2 / (outer + inner)
        margins = [
            outer - inner - 20,
            0.4 - force / (3.14 * area),
            1 - 2.22e-3 * force * arm / area,
            2.66e-2 * force * faces * arm - 900,
        ]
        return [4.9e-5 * area * (faces - 1), 9.82e6 / (force * faces * arm)], margins


class RE34(RealWorld):
    """A car's front in a crash: its mass, its acceleration, and how far the toe board intrudes."""

    n_var, n_obj = 5, 3
    _LOWER, _UPPER = 1, 3

    def _design(self, *x: Array) -> Design:
        a, b, c, d, e = x
        mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d
        acceleration = (
            6.5856
            + a * (1.15 - 0.1106 * a - 0.3695 * d + 0.0861 * e)
            + b * (0.3628 * d - 1.0427)
            + c * (0.9738 - 0.3437 * c)
            + d * (0.8364 + 0.1764 * d)
        )
        intrusion = (
            -0.0551
            + a * (0.0181 - 0.0073 * b)
            + b * (0.1024 - 0.0241 * b + 0.024 * c - 0.0118 * d)
            + c * (0.0421 - 0.0204 * d - 0.008 * e)
            + 0.0109 * d**2
        )
        return [mass + 4.4559504 * e, acceleration, intrusion], []


class RE35(RealWorld):
    """A speed reducer: its volume, and the stress in one shaft."""

    n_var, n_obj = 7, 3
    _LOWER, _UPPER = [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5]

    def _design(self, *x: Array) -> Design:
        face, module, teeth = x[0], x[1], jnp.round(x[2])
        pitch, gear = module * teeth, face * module**2
        volume = 0.7854 * gear * (10 * teeth**2 / 3 + 14.933 * teeth - 43.0934)
        margins = [1 / 27 - 1 / (gear * teeth), 1 / 397.5 - 1 / (gear * teeth**2), 40 - pitch]
        margins += [12 - face / module, face / module - 5]
        stresses = []
        shafts = (x[3], x[5], 1.5, 1.69e7, 1300), (x[4], x[6], 1.1, 1.575e8, 1100)
        for span, diameter, clearance, torsion, most in shafts:
            volume += diameter**2 * (7.477 * diameter + 0.7854 * span - 1.508 * face)
            stresses.append(jnp.sqrt((745 * span / pitch) ** 2 + torsion) / (0.1 * diameter**3))
            margins += [1 / 1.93 - span**3 / (pitch * diameter**4), most - stresses[-1]]
            margins.append(span - 1.9 - clearance * diameter)
        return [volume, stresses[0]], margins


class RE36(RealWorld):
    """A gear train: the error of its ratio, and its largest wheel."""

    n_var, n_obj = 4, 3
    _LOWER, _UPPER = 12, 60

    def _design(self, *x: Array) -> Design:
        teeth = jnp.round(jnp.array(x))
        error = abs(6.931 - teeth[2] * teeth[3] / (teeth[0] * teeth[1]))
        return [error, teeth.max(0)], [0.5 - error / 6.931]


class RE37(RealWorld):
    """A rocket injector: two temperatures, and the length of the combustion."""

    n_var, n_obj = 4, 3
    _LOWER, _UPPER = 0, 1

    def _design(self, *x: Array) -> Design:
        # The hydrogen's angle and area, the oxygen's area, and the thickness of the post's tip.
        a, h, o, t = x
        face = (
            0.692
            + a * (0.477 - 0.167 * a - 0.0129 * h - 0.0634 * o - 0.0521 * t)
            + h * (-0.687 + 0.0796 * h - 0.0257 * o + 0.00156 * t)
            + o * (-0.08 + 0.0877 * o + 0.00198 * t)
            + t * (-0.065 + 0.0184 * t)
        )
        length = (
            0.153
            + a * (-0.322 + 0.175 * a + 0.0185 * h - 0.251 * o + 0.0134 * t)
            + h * (0.396 - 0.0701 * h + 0.179 * o + 0.0296 * t)
            + o * (0.424 + 0.015 * o + 0.0752 * t)
            + t * (0.0226 + 0.0192 * t)
        )
        tip = (
            0.37
            + a * (-0.205 - 0.135 * a + 0.0141 * h + 0.208 * o + 0.353 * t)
            + a * (a * (0.202 * h - 0.281 * o) - h * (0.342 * h + 0.281 * o) - 0.184 * t**2)
            + h * (0.0307 + 0.0998 * h - 0.0301 * o - 0.245 * h * o + 0.281 * o**2)
            + o * (0.108 - 0.226 * o - 0.0497 * t)
            + t * (1.019 - 0.423 * t)
        )
        return [face, length, tip], []
