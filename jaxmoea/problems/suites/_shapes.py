"""The shapes of the DTLZ and WFG fronts, for JAX or NumPy rows.

Each takes `n_obj - 1` rows of positions in [0, 1], and gives `n_obj` rows of objectives. A first
position of 0 is the corner where only the last objective is positive.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmoea.kernels.trig import sin_pi

Rows = Sequence[Any] | Any


def sine(x: Any) -> Any:
    """sin(pi x). NumPy stays NumPy, so that a true front needs no compiling."""
    return np.sin(np.pi * x) if isinstance(x, np.ndarray) else sin_pi(x)


def linear(positions: Rows) -> list[Any]:
    """The plane on which the objectives sum to 1."""
    return nested(list(positions), [1 - t for t in positions])


def concave(positions: Rows) -> list[Any]:
    """The unit sphere."""
    return nested([sine(t / 2) for t in positions], [sine((1 - t) / 2) for t in positions])


def convex(positions: Rows) -> list[Any]:
    """The surface that bulges towards the origin."""
    return nested([1 - sine((1 - t) / 2) for t in positions], [1 - sine(t / 2) for t in positions])


def nested(along: list[Any], across: list[Any]) -> list[Any]:
    """Objective m, from the last, is `across[m]` times the product of `along[:m]`."""
    objectives, product = [], 1
    for onward, aside in zip(along, across, strict=True):
        objectives.append(product * aside)
        product = product * onward
    return [product, *objectives[::-1]]


def hypervolume_above(ref_point: np.ndarray, corners: np.ndarray, norm: int) -> float | None:
    """The hypervolume of the plane (`norm` 1) or ellipsoid (2) that meets the axes at `corners`.

    None if `ref_point` cuts off part of the surface.
    """
    if (ref_point < corners).any():
        return None
    n_obj = len(corners)
    share_below = math.exp(n_obj * math.lgamma(1 + 1 / norm) - math.lgamma(1 + n_obj / norm))
    return float(np.prod(ref_point) - share_below * np.prod(corners))
