"""Measures of a front's quality, for a `Result` or an array of shape `(points, n_obj)`.

Objectives are minimised unless `maximize` says otherwise. Rows with NaN or an infinite value,
such as the padding of a sweep's fronts, are left out.
"""

from jaxmoea.indicators.distances import epsilon, gd, igd, igd_plus, spread
from jaxmoea.indicators.volume import hypervolume, max_hypervolume, relative_hypervolume

__all__ = [
    "epsilon",
    "gd",
    "hypervolume",
    "igd",
    "igd_plus",
    "max_hypervolume",
    "relative_hypervolume",
    "spread",
]
