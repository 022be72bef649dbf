"""Signs in a first population that the search will go badly."""

import numpy as np

from jaxmoea.archives.base import Points
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.problem import BaseProblem

_LEAST_FOR_RANGES = 4


def start_warnings(problem: BaseProblem, algorithm: Algorithm, first: Points) -> dict[str, str]:
    """Warnings by kind, for the `first` points of the runs of a batch."""
    found = {"ties": _of_ties(first), "units": _of_units(problem, algorithm, first)}
    return {kind: text for kind, text in found.items() if text}


def _of_units(problem: BaseProblem, algorithm: Algorithm, first: Points) -> str | None:
    good = first.f[0][np.isfinite(first.violation[0])]
    if len(good) < _LEAST_FOR_RANGES:
        return None
    # Without the tails, where a penalty or a pole may lie.
    ordered, tail = np.sort(good.astype(np.float64), axis=0), len(good) // 4
    return algorithm.warning_about_ranges(problem, ordered[-1 - tail] - ordered[tail])


def _of_ties(first: Points) -> str | None:
    """If float32 cannot tell the first points of some run apart."""
    # Two points rule out nearly every run.
    suspect = (first.f[:, 0] == first.f[:, -1]).all(1)
    x, f, violation = (values[suspect] for values in first)
    tied = (f == f[:, :1]).all((1, 2)) & (violation == violation[:, :1]).all(1)
    tied &= np.isfinite(f).all((1, 2)) & (x != x[:, :1]).any((1, 2))
    if f.dtype != np.float32 or not tied.any():
        return None
    return (
        f"The whole first population has the same objectives in float32, "
        f"{f[tied][0, 0].tolist()}, so the search has nothing to follow. "
        'Pass dtype="float64".'
    )
