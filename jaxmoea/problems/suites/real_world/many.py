"""The RE problems with four objectives or more."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.fields import static
from jaxmoea.problems.stochastic import Stochastic
from jaxmoea.problems.suites.real_world.base import Design, RealWorld

_THINNEST, _THICKEST = (
    [0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4],
    [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2],
)


class RE41(RealWorld):
    """A car in a side impact: its weight, the force on the pelvis, and how fast the side moves."""

    n_var, n_obj = 7, 4
    _LOWER, _UPPER = _THINNEST, _THICKEST

    def _design(self, *x: Array) -> Design:
        a, b, c, d, e, f, g = x
        weight = 1.98 + 4.9 * a + 6.67 * b + 6.98 * c + 4.01 * d + 1.78 * e + 1e-5 * f + 2.73 * g
        force = 4.72 - 0.5 * d - 0.19 * b * c
        pillar, door = 10.58 - b * (0.674 * a + 0.67275), 16.45 - 0.489 * c * g - 0.843 * e * f
        abdomen = 1.16 - 0.3717 * b * d - 0.0092928 * c
        chest = (
            0.261 - a * (0.0159 * b + 0.06486) - 0.019 * b * g + 0.0144 * c * e + 0.0154464 * f,
            0.214
            - 0.0587118 * a
            + b * (0.03099 * f - 0.018 * (g + b))
            + 0.030408 * c
            + e * (0.00817 - 0.00364 * f),
            0.74 + b * (0.227 * b - 0.61) - 0.031296 * c - 0.031872 * g,
        )
        ribs = (
            28.98 + 3.818 * c - 4.2 * a * b + 1.27296 * f - 2.68065 * g,
            35.31728 + 2.95 * c - b * (5.057 * a + 3.795) - 3.4431 * g,
            46.36 - 9.9 * b - 4.4505 * a,
        )
        margins = [1 - abdomen, 4 - force, 9.9 - pillar, 15.7 - door]
        margins += [*(0.32 - speed for speed in chest), *(32 - bend for bend in ribs)]
        return [weight, force, (pillar + door) / 2], margins


class RE42(RealWorld):
    """A bulk carrier: the cost of transport, its light weight, and its yearly cargo, negated."""

    n_var, n_obj = 6, 4
    _LOWER, _UPPER = [150, 20, 13, 10, 14, 0.63], [274.32, 32.31, 25, 11.71, 18, 0.75]

    def _design(self, *x: Array) -> Design:
        length, beam, depth, draught, knots, block = x
        displacement = 1.025 * length * beam * draught * block
        froude = 0.5144 * knots / jnp.sqrt(9.8065 * length)
        admiralty = 4977.06 * block**2 - 8105.61 * block + 4456.51
        admiralty += froude * (-10847.2 * block**2 + 12817 * block - 6960.32)
        power = displacement ** (2 / 3) * knots**3 / admiralty
        outfit = length**0.8 * beam**0.6 * depth**0.3 * block**0.1
        steel = 0.034 * length**1.7 * beam**0.7 * depth**0.4 * block**0.5
        light = steel + outfit + 0.17 * power**0.9
        deadweight = displacement - light

        # The suite multiplies by the speed here, and published results rest on that.
        sea_days, daily_fuel = 5000 / 24 * knots, 0.19 * 24 / 1000 * power + 0.2
        cargo = deadweight - daily_fuel * (sea_days + 5) - 2 * jnp.sqrt(deadweight)
        trips = 350 / (sea_days + cargo / 4000 + 1)
        capital = 0.26 * (2000 * steel**0.85 + 3500 * outfit + 2400 * power**0.8)
        voyage = 105 * daily_fuel * sea_days + 6.3 * deadweight**0.8
        costs = capital + 40_000 * deadweight**0.3 + voyage * trips
        metacentre = 0.53 * draught + (0.085 * block - 0.002) * beam**2 / (draught * block)
        margins = [length / beam - 6, 15 - length / depth, 19 - length / draught, 0.32 - froude]
        margins += [0.45 * deadweight**0.31 - draught, 0.7 * depth + 0.7 - draught]
        margins += [500_000 - deadweight, deadweight - 3000]
        margins.append(metacentre - 1 - 0.52 * depth - 0.07 * beam)
        return [costs / (cargo * trips), light, -cargo * trips], margins


class RE61(RealWorld):
    """A storm drainage system: three costs of building it, and two of floods."""

    n_var, n_obj = 3, 6
    _LOWER, _UPPER = 0.01, [0.45, 0.1, 0.1]

    def _design(self, *x: Array) -> Design:
        storage, treatment, overflow = x
        lack = 1 / (storage * treatment)
        costs = [
            106_780.37 * (treatment + overflow) + 61_704.67,
            3000 * storage,
            305_700 * 2289 / (0.06 * 2289) ** 0.65 * treatment,
            250 * 2289 * jnp.exp(-39.75 * treatment + 9.9 * overflow + 2.74),
            25 * (1.39 * lack + 4940 * overflow - 80),
        ]
        return costs, [
            1.08 - 0.00139 * lack - 4.94 * overflow,
            1.0986 - 0.000306 * lack - 1.082 * overflow,
            45_948.98 - 12.307 * lack - 49_408.24 * overflow,
            16_696.71 - 2.098 * lack - 8046.33 * overflow,
            10_705.04 - 2.138 * lack - 7883.39 * overflow,
            2136.54 - 0.417 / lack - 1721.26 * overflow,
            604.48 - 0.164 * lack - 631.13 * overflow,
        ]


class RE91(Stochastic, RealWorld):
    """A car's cab: its weight, and eight measures of a side impact as shares of their limits.

    Args:
        noisy: Whether two materials, and the height and place of the impact, are drawn anew for
            each evaluation, as in the suite. If not, they are at their means, as for the front.
    """

    n_var, n_obj = 7, 9
    _LOWER, _UPPER = _THINNEST, _THICKEST
    noisy: bool = static(True)

    @property
    def is_stochastic(self) -> bool:
        return self.noisy

    def pareto_front(self, n: int = 1000) -> Any:
        return RE91(noisy=False).pareto_front(n) if self.noisy else super().pareto_front(n)

    def _design(self, *x: Array) -> Design:
        a, b, c, d, e, f, g = x
        z = self.noisy * jax.random.normal(self._noise_key, (4, *a.shape), a.dtype)
        m, n, h, p = 0.345 + 0.006 * z[0], 0.192 + 0.006 * z[1], 10 * z[2], 10 * z[3]
        weight = 1.98 + 4.9 * a + 6.67 * b + 6.98 * c + 4.01 * d + 1.75 * e + 1e-5 * f + 2.73 * g
        abdomen = 1.16 - 0.3717 * b * d - 0.484 * c * n + h * (0.01343 * f - 0.00931 * b)
        upper = 0.261 - a * (0.0159 * b + 0.188 * m) - 0.019 * b * g + 0.08045 * f * n
        upper += e * (0.0144 * c + 0.87570001 * h) + p * (0.00139 * m + 1.575e-5 * h)
        middle = 0.214 - a * (0.131 * m + 0.0704 * n) + b * (0.03099 * f - 0.018 * (g + b))
        middle += c * (0.0208 * m + 0.121 * n) + e * (0.00817 - 0.00364 * f) + 0.00121 * m * p
        middle += h * (0.0007715 * e - 0.0005354 * f + 0.00184 * n)
        lower = 0.74 + b * (0.227 * b - 0.61) + c * (0.001232 * h - 0.163 * m) - 0.166 * g * n
        ribs = 109.2 + 6.768 * c - b * (9.257 * a + 9.9) + 6.63 * f * n
        ribs += m * (22 * n - 12.9 * a - 11 * b - 17.75 * g)
        ribs += h * (0.1792 + 0.1107 * c - 0.0008 * e + 0.32 * n)
        pelvis = 4.72 - 0.5 * d - 0.19 * b * c + h * (0.009325 * f - 0.0122 * d) + 0.000191 * p**2
        pillar = 10.58 - b * (0.674 * a + 1.95 * m) + h * (0.02054 * c - 0.0198 * d + 0.028 * f)
        door = (
            16.45 - 0.489 * c * g - 0.843 * e * f + n * (0.0432 * h - 0.0556 * p) - 0.000786 * p**2
        )
        shares = [abdomen, upper / 0.32, middle / 0.32, lower / 0.32, ribs / 96]
        shares += [pelvis / 4, pillar / 9.9, door / 15.7]
        return [weight, *(jnp.maximum(share, 0) for share in shares)], []
